"""Each trial in a few plain words, as a visit lists it."""

from collections.abc import Sequence

import pandas as pd

from mbwmodel.report.encoding import plain_rows
from mbwmodel.study.flags import FLAGS
from mbwmodel.study.review_queue import standing
from mbwsignal.study import Row, flag_names, number

_USES = {
    "complete": ("Complete", "good"),
    "rescued": ("Rescued", "calm"),
    "rough": ("Rough guess", "warning"),
}
_STATUSES = {"rejected": ("Rejected", "failure"), "error": ("Unreadable", "failure")}
_DECISIONS = {"accept": "Automatic checks overruled", "reject": "Rejected", "cut": "Cut short"}
_CORRECTIONS = ("review_washout_start_s", "review_pre_ml", "review_post_ml")
# Flags that leave a result in place, but that whoever reports it should see.
CAUTIONS = (
    *("low_lci", "maybe_nitrogen", "nitrogen_rough", "result_not_converged", "dead_space_unknown"),
    *("source_missing", "source_unreadable", "review_not_applied", "review_conflict"),
)


def with_results(tests: pd.DataFrame) -> pd.DataFrame:
    """A complete test that has not been fitted has its standard outcomes, as in its visit."""
    unfitted = (tests["status"] == "ok") & tests["trial_lci"].isna()
    standard = {f"trial_{n}": tests.get(n) for n in ("lci", "lci_lo", "lci_hi", "frc_ml")}
    given = {name: value for name, value in standard.items() if value is not None}
    tests = tests.reindex(columns=tests.columns.union(standard, sort=False))
    return tests.assign(
        **{name: tests[name].mask(unfitted, value) for name, value in given.items()},
        trial_use=tests["trial_use"].mask(unfitted, "complete"),
    )


def trial_words(tests: pd.DataFrame, log: Sequence[Row]) -> pd.DataFrame:
    """For rows of `with_results`: what became of each test, why, and what its reviewer said."""
    reviewers = {entry["test_id"]: entry["reviewer"] for entry in standing(log)}
    words = [
        [*_verdict(test), _finding(test), _reviewed(test, reviewers.get(test["test_id"]))]
        for test in plain_rows(tests)
    ]
    return pd.DataFrame(words, tests.index, ["verdict", "verdict_tone", "finding", "reviewed"])


def _verdict(test: Row) -> tuple[str, str]:
    if test.get("duplicate_of"):
        return "Copy", "plain"
    if number(test, "frc_outlier") == 1:
        return "Left out", "warning"
    by_use = _USES.get(str(test["trial_use"]), ("No result", "plain"))
    return _STATUSES.get(str(test["status"]), by_use)


def _finding(test: Row) -> str:
    """Titles only: a flag's own reason can name another subject's test."""
    names = [str(test.get("cause", "")), *(n for n in flag_names(test) if n in CAUTIONS)]
    titles = [FLAGS["test"][name].title for name in dict.fromkeys(names) if name in FLAGS["test"]]
    if test["status"] == "incomplete" and names[0] not in FLAGS["test"]:
        titles.insert(0, "Stopped early")
    if number(test, "frc_outlier") == 1:
        titles.append("FRC far from the other trials'")
    return ". ".join(titles)


def _reviewed(test: Row, reviewer: object) -> str:
    """``reviewer`` is None if the log has nothing on this test."""
    corrected = any(number(test, name) >= 0 for name in _CORRECTIONS)
    note = test.get("review_note", "")
    did = _DECISIONS.get(str(test.get("review")), "Corrected" if corrected else "")
    if not (did or note or reviewer is not None):
        return ""
    return (did or "Checked") + f" by {reviewer}" * bool(reviewer) + f": {note}" * bool(note)
