"""The flow of subjects, visits and trials, from enrolment to the visits that may be reported."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mbwmodel.analyses.summary.model import VISIT, is_used
from mbwmodel.analyses.summary.terms import as_groups, in_order

WHOLE = "all"
_Count = tuple[str, str, str, int, int]  # The unit, step and cause, the count, and its denominator.


def flow_table(
    tests: pd.DataFrame, visits: pd.DataFrame, enrolled: pd.DataFrame, by: str | None
) -> pd.DataFrame:
    """The counts of the whole study, and then of each group. The gain from rescue comes first."""
    planned = _planned(visits, enrolled)
    parts = {WHOLE: (tests, planned)}
    if by:
        groups = as_groups(planned[by])
        for group in in_order(groups):
            own = planned[groups == group]
            parts[f"{by}: {group}"] = tests.merge(own[VISIT]), own
    table = pd.DataFrame(
        [(name, *count) for name, part in parts.items() for count in _counts(*part)],
        columns=["group", "unit", "step", "cause", "n", "of"],
    )
    return table.assign(percent=100 * table["n"] / table["of"].where(table["of"] > 0))


def count(flow: pd.DataFrame, unit: str, step: str, group: str = WHOLE) -> int:
    """One total of a `flow_table`."""
    rows = _rows(flow, unit, step, group)
    return int(rows.loc[rows["cause"] == "", "n"].sum())


def causes(flow: pd.DataFrame, step: str) -> dict[str, int]:
    """The whole study's trials at a step by their cause, in words, the commonest first."""
    rows = _rows(flow, "trials", step, WHOLE)
    return {c.replace("_", " "): n for c, n in zip(rows["cause"], rows["n"], strict=True) if c}


def _rows(flow: pd.DataFrame, unit: str, step: str, group: str) -> pd.DataFrame:
    return flow[(flow["group"] == group) & (flow["unit"] == unit) & (flow["step"] == step)]


def _planned(visits: pd.DataFrame, enrolled: pd.DataFrame) -> pd.DataFrame:
    """The tested visits, and those that only a manifest names, which have no ``reportable``."""
    only_a_name = (enrolled["visit"] == "") & enrolled["subject"].isin(visits["subject"])
    together = pd.concat([visits, enrolled[~only_a_name]], ignore_index=True)
    return together.drop_duplicates(VISIT)


def _counts(tests: pd.DataFrame, planned: pd.DataFrame) -> Iterator[_Count]:
    verdict = planned["reportable"]
    steps = {
        "enrolled": planned,
        "tested": planned[verdict.notna()],
        "reportable_by_consensus": planned[verdict == "consensus"],
        "reportable_with_rescue": planned[verdict.isin(["consensus", "rescue"])],
    }
    visits = {step: len(rows) for step, rows in steps.items()}
    subjects = {step: rows["subject"].nunique() for step, rows in steps.items()}
    for unit, n in (("visits", visits), ("subjects", subjects)):
        gained = n["reportable_with_rescue"] - n["reportable_by_consensus"]
        yield unit, "gained_by_rescue", "", gained, n["tested"]
        for step in ("reportable_with_rescue", "reportable_by_consensus"):
            yield unit, step, "", n[step], n["tested"]
        for step in ("tested", "enrolled"):
            yield unit, step, "", n[step], n["enrolled"]
    yield from _trial_counts(tests)


def _trial_counts(tests: pd.DataFrame) -> Iterator[_Count]:
    trials = tests[(tests["duplicate_of"] == "") | (tests["pooled"] == 1)]
    used, lost = trials[is_used(trials)], trials[~is_used(trials)]
    rescued = used[used["trial_use"] == "rescued"]
    yield "trials", "recorded", "", len(trials), len(trials)
    yield "trials", "used", "", len(used), len(trials)
    yield "trials", "complete", "", len(used) - len(rescued), len(used)
    yield "trials", "rescued", "", len(rescued), len(used)
    yield from _by_cause("rescued", rescued["cause"].replace("", "stopped_early"))
    yield "trials", "lost", "", len(lost), len(trials)
    yield from _by_cause("lost", _why_lost(lost))
    yield "trials", "rough_guess", "", int((lost["trial_use"] == "rough").sum()), len(lost)
    yield "files", "duplicate", "", len(tests) - len(trials), len(tests)


def _why_lost(lost: pd.DataFrame) -> pd.Series:
    """A trial with a sound result was lost at its visit. Any other was lost to its flag."""
    sound = lost["trial_use"].isin(["complete", "rescued"])
    reasons = {
        "no_subject": sound & (lost["subject"] == ""),
        "frc_outlier": sound,
        "unreadable": lost["status"] == "error",
        "stopped_early": (lost["status"] == "incomplete") & (lost["cause"] == ""),
        "no_result": lost["cause"] == "",
    }
    return pd.Series(np.select(list(reasons.values()), list(reasons), lost["cause"].to_numpy(str)))


def _by_cause(step: str, reasons: pd.Series) -> Iterator[_Count]:
    counted = reasons.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    for cause, n in counted.items():
        yield "trials", step, str(cause), n, len(reasons)
