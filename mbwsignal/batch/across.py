"""The last step of an update: all that spans tests, as a pure function of their facts."""

import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from mbwsignal.batch.duplicates import find_duplicates
from mbwsignal.batch.jobs import decision_mark, to_derive
from mbwsignal.batch.reviews.log import Log, review_columns
from mbwsignal.core.derivation import Decision, Flag
from mbwsignal.core.rows import Row, flag_names, number
from mbwsignal.quality.verdict import reviewer_flags
from mbwsignal.settings import Settings
from mbwsignal.study.layout import Facts
from mbwsignal.visits.reference import reference_applies, z_scores
from mbwsignal.visits.table import FitColumns, by_visit, carried, visits_of

_UNDECIDED = Decision()
_WAIT_WASHOUTS = 2  # Between trials, as a multiple of the earlier washout's time (ERJ, 2015).
_NOTES = {
    "data_lost": "Its stored curves are lost, and so is its recording. Only its numbers remain.",
    "review_outdated": "Its recording has changed since it was reviewed. The decision still holds.",
    "review_not_applied": "Its review needs the recording, and is not in these numbers.",
    "review_lost": "A decision on this test lies in a damaged file, and is not applied.",
    "copy_rejected": "A reviewer rejected another copy of this recording. This one still counts.",
    "not_fitted": "It has not been fitted yet.",
    "no_z_scores": "There are no z-scores: this test is not known to have the cross-talk "
    "correction of Spiroware 3.3.1, without which nitrogen LCI reads about 12% higher. Derive it "
    "from its A-file, with the current correction.",
}


@dataclass(frozen=True)
class Outcome:
    """The rows of ``results`` and ``fits`` by test id, and the visits.

    ``flags`` are those that the rest of the study, or a reviewer's rejection, adds to each test.
    """

    rows: dict[str, Row]
    fits: dict[str, Row]
    flags: dict[str, list[Flag]]
    visits: list[Row]


def across_tests(
    facts: Mapping[str, Facts],
    log: Log,
    settings: Settings,
    fitted: bool,
    fit_columns: FitColumns | None,
) -> Outcome:
    """Apply rejections, count each recording once, flag what stands out, and pool the visits."""
    decisions, duplicates = log.in_force(), find_duplicates(facts, log.claims())
    rows: dict[str, Row] = {}
    flags: dict[str, list[Flag]] = {}
    unreviewed = review_columns(_UNDECIDED)
    for test_id, test in sorted(facts.items()):
        decision, original = decisions.get(test_id), duplicates.get(test_id, "")
        if original and test.kept:  # Its file is gone, and it had no result of its own.
            continue
        row = test.row | (review_columns(decision) if decision else unreviewed)
        row["duplicate_of"], row["test_date"] = (
            original,
            row.get("test_date") or row.get("_day", ""),
        )
        flags[test_id] = _rejections(row, decision or _UNDECIDED, original)
        rows[test_id] = _rejected(row, flags[test_id][0]) if flags[test_id] else row
    for test_id, flag in _notes(rows, facts, log, fitted):
        flags[test_id].append(flag)
    for test_id, added in flags.items():
        _add(rows[test_id], added)
    fits = {t: facts[t].fit for t, row in rows.items() if facts[t].fit and row["series_sha256"]}
    return Outcome(rows, fits, flags, visits_of(rows.values(), fits, settings, fit_columns))


def usable_tests(facts: Mapping[str, Facts], log: Log, among: Collection[str] | None) -> list[str]:
    """The tests that count and have a series: all, or those ``among`` some and their repeats."""
    decisions, duplicates = log.in_force(), find_duplicates(facts, log.claims())
    wanted = facts.keys() if among is None else {duplicates.get(t, t) for t in among} & facts.keys()
    return [
        test_id
        for test_id in sorted(wanted - duplicates.keys())
        if facts[test_id].row["series_sha256"]
        and decisions.get(test_id, _UNDECIDED).action != "reject"
    ]


def is_applied(row: Row, decision: Decision) -> bool:
    """Whether a test was derived under this decision. Formats 1 and 2 derived rejections too."""
    return row["_decision"] in (decision_mark(to_derive(decision)), decision_mark(decision))


def enrolled_table(named: Sequence[Row]) -> list[Row]:
    """One row for each subject and visit that a manifest names, with the manifest's own columns."""
    rows: dict[tuple[object, object], Row] = {}
    for row in named:
        person = {name: row[name] for name in ("subject", "visit")}
        rows[row["subject"], row["visit"]] = (
            person | carried(row) | rows.get((row["subject"], row["visit"]), {})
        )
    return sorted(rows.values(), key=json.dumps)


def _rejections(row: Row, decision: Decision, original: str) -> list[Flag]:
    if row["status"] == "error":
        return []
    found = reviewer_flags(decision) if decision.action == "reject" else []
    if original:
        reason = f"This is the same recording as {original}, which is the one that counts."
        found.insert(0, Flag("duplicate", reason, "reject"))
    return found


def _rejected(row: Row, why: Flag) -> Row:
    outcomes = set(str(row["_outcomes"]).split())
    left = {name: value for name, value in row.items() if name not in outcomes}
    left |= {"status": "rejected", "reason": why.reason, "cause": why.name, "n_breaths": 0.0}
    left |= {"auto_status": "rejected"} if row["duplicate_of"] else {}
    return left | {"series_sha256": "", "consensus_unmet": ""}


def _notes(
    rows: Mapping[str, Row], facts: Mapping[str, Facts], log: Log, fitted: bool
) -> Iterator[tuple[str, Flag]]:
    """The flags that change no status. The rows gain their z-scores."""
    decisions, outdated, lost = log.in_force(), log.outdated(), log.lost()
    doubted = {row["duplicate_of"] for row in rows.values() if row["review"] == "reject"}
    for test_id, row in rows.items():
        test = facts[test_id]
        if test.kept:
            yield (
                test_id,
                Flag(test.kept[0], f"The result of an earlier run is kept: {test.kept[1]}"),
            )
        found = {
            "data_lost": not test.file,
            "review_outdated": test_id in outdated,
            "review_not_applied": test.kept
            and not is_applied(row, decisions.get(test_id, _UNDECIDED)),
            "review_lost": test_id in lost,
            "copy_rejected": test_id in doubted and test_id not in decisions,
            "not_fitted": fitted and row["series_sha256"] and not test.fit,
            "no_z_scores": not _score(row),
        }
        yield from ((test_id, Flag(name, _NOTES[name])) for name, holds in found.items() if holds)
    for test_id, pair in log.conflicts().items():
        who = " and by ".join(record.reviewer or "someone" for record in pair)
        reason = (
            f"It was decided differently by {who}, without sight of each other. The later holds."
        )
        yield from [(test_id, Flag("review_conflict", reason))] if test_id in rows else ()
    timed = (row for row in rows.values() if "_clock_s" in row and row["subject"])
    for tests in by_visit(row for row in timed if not row["duplicate_of"]).values():
        for earlier, later in pairwise(sorted(tests, key=lambda row: number(row, "_clock_s"))):
            yield from _too_soon(earlier, later)


def _score(row: Row) -> bool:
    """Give a row its z-scores. Returns False if they have to be withheld."""
    lci, frc_ml, age, height = (number(row, n) for n in ("lci", "frc_ml", "age_years", "height_cm"))
    scores = z_scores(lci, frc_ml, age, str(row["sex"]), height)
    given = reference_applies(row) or math.isnan(scores["lci_z"])
    row |= scores if given else dict.fromkeys(scores, math.nan)
    return given


def _too_soon(earlier: Row, later: Row) -> Iterator[tuple[str, Flag]]:
    """By the files' own times. Times that overlap are not those of the recordings."""
    apart_s = number(later, "_clock_s") - number(earlier, "_clock_s")
    washout_s = number(earlier, "_washout_s")
    # Before a nitrogen washout the subject breathes air, which counts as waiting.
    on_air_s = number(later, "_washout_start_s") if later["tracer"] == "N2" else 0
    waited_s = apart_s + on_air_s - number(earlier, "_washout_start_s") - washout_s
    known = earlier["test_date"] == later["test_date"] and apart_s >= number(earlier, "duration_s")
    if known and waited_s < _WAIT_WASHOUTS * washout_s and "too_soon" not in flag_names(later):
        reason = (
            f"It began {waited_s:.0f} s after the washout of {earlier['test_id']}, which took "
            f"{washout_s:.0f} s. The consensus asks for a wait of twice that."
        )
        if "meets_consensus" in later:
            later["meets_consensus"] = 0.0
            later["consensus_unmet"] = f"{later['consensus_unmet']};wait".lstrip(";")
        yield str(later["test_id"]), Flag("too_soon", reason)


def _add(row: Row, flags: Sequence[Flag]) -> None:
    if flags:
        row["flags"] = ";".join(dict.fromkeys([*flag_names(row), *(flag.name for flag in flags)]))
        notes = (flag.reason for flag in flags if flag.effect == "note")
        row["reason"] = " ".join([str(row["reason"]), *notes]).strip()
