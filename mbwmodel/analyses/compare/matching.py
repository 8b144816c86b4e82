"""Which row of the table is which test. Never by their results, which would flatter agreement."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import datetime, time, timedelta
from typing import Any

import pandas as pd

from mbwsignal.batch import Known, file_key
from mbwsignal.support.labels import match_labels

_SAME_TIME_S = 61  # A table may leave out the seconds.
_ZONE_STEP_S, _FARTHEST_ZONE_S, _SUMMER_TIME_S = 1800, 14 * 3600, 3600
_VISIT_WORD = re.compile(r"(?i)^v(isit)?[ _-]?(?=\d)")
_RAW_OR_CORRECTED = re.compile(r"(^|/)[ab]-(?=[^/]*$)")
_RESULTS = re.compile(r"[\W_]*(results?|trial ?data|export)$")

Matches = dict[int, tuple[str, str]]  # By line: the test, and how it was told.


def match_rows(
    theirs: pd.DataFrame, known: Mapping[str, Known], originals: Mapping[str, str], table_name: str
) -> Matches:
    """Match by file, or else by subject and visit, and then by time, trial number or order.

    ``originals`` gives the test that counts in place of each duplicate. A test that two rows
    claim is given to neither.
    """
    by_file = _by_file(theirs["file"], known)
    by_subject = _by_subject(theirs["subject"], known)
    theirs = _in_local_time(theirs, by_subject, known)
    groups: dict[tuple[str, frozenset[str]], list[Any]] = {}
    for row in theirs.itertuples():
        if row.file:
            how, tests = "file", by_file.get(row.file, set())
        elif row.subject or row.day:
            own = by_subject.get(row.subject, set()) if row.subject else set(known)
            how, tests = "subject" if row.subject else "date", _on_occasion(row, own, known)
        else:
            how, tests = (
                "the only row",
                _named_like(table_name, known) if len(theirs) == 1 else set(),
            )
        groups.setdefault((how, frozenset(originals.get(t, t) for t in tests)), []).append(row)
    found: Matches = {}
    ours = [(min(t.subjects, default=""), _day(t) or t.visit, t.trial) for t in known.values()]
    others = [(row.subject, row.day or row.visit, row.trial) for row in theirs.itertuples()]
    counting = _counts_on(ours), _counts_on(others)
    for (how, group), rows in groups.items():
        found |= _within(rows, {test_id: known[test_id] for test_id in group}, how, counting)
    claims = Counter(test_id for test_id, _ in found.values())
    return {line: match for line, match in found.items() if claims[match[0]] == 1}


def _by_file(files: Iterable[str], known: Mapping[str, Known]) -> dict[str, set[str]]:
    """By the longest tail of the path that is known. An A-file stands for its B-file."""
    index: dict[str, set[str]] = {}
    for test_id, test in known.items():
        for name in test.names:
            index.setdefault(_either(name), set()).add(test_id)
    tails = {}
    for file in filter(None, files):
        parts = _either(file_key(file)).split("/")
        whole = ["/".join(parts[start:]) for start in range(len(parts))]
        tails[file] = [t for tail in whole for t in (tail, re.sub(r"\.[a-z]{3,4}$", "", tail))]
    spelt = match_labels({tail for own in tails.values() for tail in own}, index)
    return {
        file: next((index[spelt[tail]] for tail in own if tail in spelt), set())
        for file, own in tails.items()
    }


def _either(name: str) -> str:
    spirowares = re.search(r"\d{8}-\d{6}|washout", name)
    return _RAW_OR_CORRECTED.sub(r"\1a-", name) if spirowares else name


def _by_subject(subjects: Iterable[str], known: Mapping[str, Known]) -> dict[str, set[str]]:
    index: dict[str, set[str]] = {}
    for test_id, test in known.items():
        for subject in test.subjects:
            index.setdefault(subject, set()).add(test_id)
    return {theirs: index[ours] for theirs, ours in match_labels(set(subjects), index).items()}


def _in_local_time(
    theirs: pd.DataFrame, by_subject: Mapping[str, set[str]], known: Mapping[str, Known]
) -> pd.DataFrame:
    """With universal times moved to the recordings' clock, by the zone that fits most rows."""
    moments, shifts = {}, {}
    for row in theirs.itertuples():
        if row.utc and row.day and row.time_s >= 0:
            moments[row.Index] = datetime.combine(row.day, time()) + timedelta(seconds=row.time_s)
            own = by_subject.get(row.subject, set()) if row.subject else known
            shifts[row.Index] = _zones_s(moments[row.Index], [known[t].recorded for t in own])
    votes = Counter(shift for own in shifts.values() for shift in own)
    best = [shift for shift, count in votes.items() if count == max(votes.values())]
    theirs = theirs.copy()
    for line, moment in moments.items():
        # Failing the zone itself, the same one in summer or winter.
        fitting = shifts[line].intersection(best) or {
            shift for shift in shifts[line] if any(abs(shift - b) == _SUMMER_TIME_S for b in best)
        }
        if len(fitting) == 1:
            local = moment + timedelta(seconds=min(fitting))
            theirs.at[line, "day"], theirs.at[line, "time_s"] = local.date(), _seconds(local)
    return theirs


def _zones_s(moment: datetime, recorded: Iterable[datetime | None]) -> set[int]:
    """The time zones in which one of the recordings was made at this universal ``moment``."""
    apart_s = [(own - moment).total_seconds() for own in recorded if own]
    zones_s = [_ZONE_STEP_S * round(apart / _ZONE_STEP_S) for apart in apart_s]
    return {
        zone
        for zone, apart in zip(zones_s, apart_s, strict=True)
        if abs(zone) <= _FARTHEST_ZONE_S and abs(apart - zone) < _SAME_TIME_S
    }


def _counts_on(trials: Iterable[tuple[str, Any, float | None]]) -> bool:
    """Whether these (subject, visit, number) go on from visit to visit, and do not start again."""
    numbered = {(who, visit, n) for who, visit, n in trials if who and n is not None and n == n}
    visits = Counter(who for who, _ in {(who, visit) for who, visit, _ in numbered})
    unrepeated = len({(who, n) for who, _, n in numbered}) == len(numbered)
    return unrepeated and max(visits.values(), default=0) > 1


def _day(test: Known) -> str:
    dated = test.visit if re.fullmatch(r"\d{4}-\d\d-\d\d", test.visit) else ""
    return test.recorded.date().isoformat() if test.recorded else dated


def _on_occasion(row: Any, tests: set[str], known: Mapping[str, Known]) -> set[str]:
    """Those of the tests that are not known to be of another day or visit."""

    def fits(test: Known) -> bool:
        if row.day and _day(test):
            return row.day.isoformat() == _day(test)
        if row.visit and test.visit:
            return bool(match_labels(*([_VISIT_WORD.sub("", v)] for v in (row.visit, test.visit))))
        return bool(row.subject)

    return {test_id for test_id in tests if fits(known[test_id])}


def _named_like(table_name: str, known: Mapping[str, Known]) -> set[str]:
    """The tests whose names start as the table's does, as S01_T1-results.csv; or else all."""
    start = re.compile(re.escape(_either(_RESULTS.sub("", file_key(table_name)))) + r"(?![^\W_])")
    names = {t: [*test.names, *map(_either, test.names)] for t, test in known.items()}
    alike = {t for t in known if any(map(start.match, names[t]))}
    return alike or set(known)


def _within(
    rows: list[Any], tests: Mapping[str, Known], how: str, counting: tuple[bool, bool]
) -> Matches:
    """Pair the rows and tests that share a file, or a subject's visit.

    ``counting`` says whether the study's trial numbers, and the table's, go on between visits.
    """
    times = {t: test.recorded for t, test in tests.items() if test.recorded}
    numbered = {test.trial: t for t, test in tests.items() if test.trial is not None}
    in_turn = all(row.trial == row.trial for row in rows)
    if how == "file" and len(rows) == len(tests) == 1:
        return {rows[0].Index: (min(tests), how)}
    if len({(row.day, row.visit) for row in rows}) > 1 or len({*map(_day, tests.values())}) > 1:
        return {}
    # A time that all rows share is the visit's, not the trial's.
    if times and len({row.time_s for row in rows if row.time_s >= 0}) == len(rows):
        near = {row.Index: [t for t in times if _is_at(times[t], row.time_s)] for row in rows}
        if timed := {n: (own[0], f"{how} and time") for n, own in near.items() if len(own) == 1}:
            return timed
    if how == "date":
        return {}
    if in_turn and tests and len(numbered) == len(tests):
        shift = _shift(set(numbered), {row.trial for row in rows}, counting)
        found = {row.Index: numbered.get(row.trial + shift) for row in rows}
        return {line: (test_id, f"{how} and trial") for line, test_id in found.items() if test_id}
    if len(rows) == len(tests) == 1:
        return {rows[0].Index: (min(tests), how)}
    if in_turn and len(times) == len(tests) == len({row.trial for row in rows}) == len(rows):
        pairs = zip(
            sorted(rows, key=lambda r: r.trial), sorted(times, key=times.__getitem__), strict=True
        )
        return {row.Index: (test_id, f"{how} and order") for row, test_id in pairs}
    return {}


def _shift(ours: set[Any], theirs: set[Any], counting: tuple[bool, bool]) -> Any:
    """What takes the table's trial numbers at one visit to the study's; NaN if that is in doubt.

    Where only one side counts on, its trials 3 and 4 are the other's 1 and 2. With a trial
    missing, nothing shows which one it is.
    """
    if counting[0] == counting[1] or min(ours if counting[0] else theirs) == 1:
        return 0
    shift = min(ours) - min(theirs)
    return shift if ours == {number + shift for number in theirs} else math.nan


def _is_at(moment: datetime, time_s: float) -> bool:
    return abs(_seconds(moment) - time_s) < _SAME_TIME_S


def _seconds(moment: datetime) -> int:
    return 3600 * moment.hour + 60 * moment.minute + moment.second
