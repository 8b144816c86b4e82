"""Reviewing one test at a time, with its new results at once."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.study.fit import FITTING
from mbwmodel.study.mending import mends_study
from mbwsignal import Decision, Study
from mbwsignal.batch import review_test
from mbwsignal.support.arguments import expect


class Reviewed(NamedTuple):
    """A test and its visit after a decision.

    Attributes
    ----------
    test
        Its row of ``results.csv``.
    visit
        Its visit's row of ``visits.csv``, or None if its subject is unknown.

    Examples
    --------
    >>> Reviewed(pd.Series({"test_id": "S001_T1"}), None).test["test_id"]
    'S001_T1'
    """

    test: pd.Series
    visit: pd.Series | None


@checks_arguments
def decide(source: Path | str, test_id: str, decision: Decision, reviewer: str = "") -> Reviewed:
    """Store a decision, and derive and fit its test again as the study remembers.

    ``study.h5`` has the result at once, and later runs apply the decision. The CSV files
    beside it follow at the next run or `save_decisions`. It is safe during a run.

    Parameters
    ----------
    source
        A study file, or its folder.
    test_id
        The test.
    decision
        It replaces the test's earlier one whole; ``Decision()`` withdraws that.
    reviewer
        Who decided, for the log; unset, the name under which the user is logged in.

    Returns
    -------
    Reviewed
        The test's new row, and its visit's.

    Raises
    ------
    InputError
        If the decision cannot apply, or needs a recording that is gone. Nothing is stored then.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=1)
    >>> _ = derive_study("recordings", "study")
    >>> decide("study", "S001_T1", Decision("reject", note="Mask slipped"), "AB").test["status"]
    'rejected'
    """
    expect("test_id", test_id, str)
    expect("decision", decision, Decision)
    return _review(source, test_id, decision, reviewer)


@checks_arguments
def undo(source: Path | str, test_id: str | None = None, reviewer: str = "") -> Reviewed:
    """Take back the latest decision that stands. The log keeps both it and its undoing.

    Parameters
    ----------
    source, reviewer
        As for `decide`.
    test_id
        The test; unset, the one that was decided last.

    Returns
    -------
    Reviewed
        The test under the decision that it had before.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=1)
    >>> _ = derive_study("recordings", "study")
    >>> _ = decide("study", "S001_T1", Decision("reject"))
    >>> undo("study").test["status"]
    'ok'
    """
    return _review(source, test_id, None, reviewer)


@mends_study
def store_decision(
    source: Path | str, test_id: str | None, decision: Decision | None, reviewer: str
) -> tuple[str, Study]:
    """As `decide` or, for None, `undo`. Returns the test's id, and the study after it, open."""
    return review_test(source, test_id, decision, reviewer, FITTING)


def _review(
    source: Path | str, test_id: str | None, decision: Decision | None, reviewer: str
) -> Reviewed:
    expect("reviewer", reviewer, str)
    test_id, study = store_decision(source, test_id, decision, reviewer)
    test, visits = study.results([test_id]).iloc[0], study.visits()
    own = visits[(visits["subject"] == test["subject"]) & (visits["visit"] == test["visit"])]
    return Reviewed(test, own.iloc[0] if len(own) else None)
