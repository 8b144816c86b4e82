"""Which tests need a reviewer's eye, why, which curve shows it, and in what order.

To invite the rejection of sound trials would bias a study. So a trial that passed every check is
queued only if it lies further from its visit than trials usually do.
"""

import math
import statistics
from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple

from mbwsignal.batch import FLAG_HELP
from mbwsignal.study import Row, filled, flag_names, number

Curve = Literal["signals", "washout", "washin"]

_FAR_SDS = 2.576  # One sound trial in a hundred lies this far from the others of its visit.
# The ranks, the most pressing first. Within one, a trial that is further from its visit leads.
_RETURNED, _DOUBTED, _NEEDED, _SPARE = 3, 2, 1, 0
_RETURNED_WHY = {
    "review_conflict": "Two reviewers decided differently, each without seeing the other's choice.",
    "copy_rejected": "A reviewer rejected another copy of this recording.",
    "review_lost": "A decision on this test was lost, because its file is damaged.",
    "review_outdated": "The recording has changed since it was reviewed.",
}
# Flags that leave a result in place, though it may well be wrong.
_DOUBTS: dict[str, tuple[str, Curve]] = {
    "low_lci": ("Its LCI is too low to be true.", "washout"),
    "maybe_nitrogen": ("It was read as an SF6 test, but may be a nitrogen test.", "signals"),
    "result_not_converged": ("The fit behind its result failed its checks.", "washout"),
    "result_fallback": ("The usual fit failed its checks, so its result is less sure.", "washout"),
    "frc_mismatch": ("Its wash-in and its washout give different lung volumes.", "washin"),
    "correction_withdrawn": ("Its flow and timing could not be corrected.", "signals"),
    "sensor_unusual": ("Its signals are unlike the device's other recordings.", "signals"),
}
_SEEN_IN_WASHOUT = ("plateau", "negative_tracer", "implausible", "stopped_early")
_DECISION_COLUMNS = (
    *("review", "review_note"),
    *("review_washout_start_s", "review_pre_ml", "review_post_ml"),
)


class Queued(NamedTuple):
    """A test's place in the review. ``flag`` is the one that ``curve`` should be opened at."""

    state: Literal["due", "done", ""] = ""
    why: str = ""
    curve: Curve = "washout"
    flag: str = ""
    priority: float = 0.0


def review_queue(rows: Sequence[Row], reviewed: Collection[str], lci_sd: float) -> list[Queued]:
    """The place of each row of ``results.csv``, given with the rest of its visit.

    ``reviewed`` are the tests with a decision in the log, and ``lci_sd`` is the study's SD of log
    LCI between trials.
    """
    visits: dict[tuple[object, object], list[Row]] = {}
    for row in rows:
        visits.setdefault(_visit(row), []).append(row)
    return [_place(row, visits[_visit(row)], row["test_id"] in reviewed, lci_sd) for row in rows]


def standing(log: Sequence[Row]) -> list[Row]:
    """The entries of the log of decisions, without those that were undone and their undoing."""
    undone = {entry["undoes"] for entry in log if entry["undoes"]}
    return [entry for entry in log if not entry["undoes"] and entry["entry"] not in undone]


def _visit(row: Row) -> tuple[object, object]:
    return (row["subject"], row["visit"]) if row["subject"] else (None, row["test_id"])


def _place(test: Row, visit: list[Row], is_logged: bool, lci_sd: float) -> Queued:
    if test["status"] == "error":  # No decision can apply to it.
        return Queued()
    found = next(_findings(test, visit, lci_sd), Queued())
    for name in flag_names(test):
        if name in _RETURNED_WHY:
            return found._replace(state="due", why=_RETURNED_WHY[name], priority=_RETURNED)
    # A study of release 0.2.0 has decisions and no log.
    if is_logged or filled({name: test.get(name, "") for name in _DECISION_COLUMNS}):
        return found._replace(state="done", why="")
    return found


def _findings(test: Row, visit: list[Row], lci_sd: float) -> Iterator[Queued]:
    """Each reason to look at a test, the strongest first."""
    if test.get("duplicate_of"):
        return
    others = [row for row in visit if row is not test and _counts(row)]
    ratio = _lci(test) / statistics.geometric_mean(map(_lci, others)) if others else math.nan
    apart = 0.0 if math.isnan(ratio) else 1 - min(ratio, 1 / ratio)
    is_needed = not others or "too_few_trials" in str(test.get("visit_flags"))
    left_out = (_NEEDED if is_needed else _SPARE) + apart

    for name in (name for name in _DOUBTS if name in flag_names(test) and _lci(test) > 0):
        yield Queued("due", *_DOUBTS[name], name, _DOUBTED + apart)
    cause = str(test.get("cause", ""))
    if test["status"] != "ok" and cause not in ("stopped_early", "review"):
        what = "rejected the trial" if test["status"] == "rejected" else "cut the washout short"
        title = f"{FLAG_HELP[cause].title}. " if cause in FLAG_HELP else ""
        curve: Curve = "washout" if cause in _SEEN_IN_WASHOUT else "signals"
        yield Queued("due", f"{title}The automatic checks {what}.", curve, cause, left_out)
    if number(test, "frc_outlier") == 1:
        why = "Its FRC is far from that of the visit's other trials, so the visit leaves it out."
        yield Queued("due", why, "signals", "", left_out)
    if test.get("trial_use") == "rough" and number(test, "pooled") == 1:
        why = "The washout stopped early, and the visit's LCI rests on a rough guess."
        yield Queued("due", why, "washout", "", _NEEDED)
    if _is_far(test, visit, lci_sd):
        side, rest = "above" if ratio > 1 else "below", "trials" if others[1:] else "trial"
        why = (
            f"Its LCI is {abs(ratio - 1):.0%} {side} that of the visit's other {rest}. Trials in "
            "this study seldom differ so much."
        )
        yield Queued("due", why, "washout", "", _DOUBTED + apart)


def _is_far(test: Row, visit: list[Row], lci_sd: float) -> bool:
    """An odd trial drags the others' mean with it, so only the furthest can be to blame."""
    trials = [row for row in visit if _counts(row)]
    if len(trials) < 2 or not _counts(test):
        return False
    furthest = max(_distance(row, trials, lci_sd) for row in trials)
    return furthest > _FAR_SDS and math.isclose(_distance(test, trials, lci_sd), furthest)


def _distance(test: Row, trials: list[Row], lci_sd: float) -> float:
    """From the mean log LCI of the other trials, in SDs of that difference."""
    others = [row for row in trials if row is not test]

    def variance(row: Row) -> float:
        error = number(row, "trial_lci_log_sd")
        return lci_sd**2 + (error**2 if error > 0 else 0)

    difference = math.log(_lci(test)) - statistics.fmean(math.log(_lci(row)) for row in others)
    of_mean = statistics.fmean(map(variance, others)) / len(others)
    return abs(difference) / math.sqrt(variance(test) + of_mean)


def _counts(row: Row) -> bool:
    return number(row, "pooled") == 1 and row.get("trial_use") != "rough" and _lci(row) > 0


def _lci(row: Row) -> float:
    """The test's result or, in a study that has not been fitted, its standard LCI."""
    result = number(row, "trial_lci")
    return result if result > 0 else number(row, "lci")
