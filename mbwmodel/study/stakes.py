"""How much a reviewer's decision on each test could matter to its visit's LCI."""

import math
import statistics
from typing import Any

import pandas as pd

# What a visit's need adds to the stake, in percent of its LCI: with no other complete trial the
# whole result is at stake, and a missing trial counts as much as a clear change in LCI.
_NEEDS = {"only": 100.0, "short": 10.0, "": 0.0}


def stakes(results: pd.DataFrame) -> pd.DataFrame:
    """For each row of ``results.csv``, given with the rest of its visit:

    ``shift_percent``, by which the test moves the mean LCI of the visit's other complete trials;
    ``need``, which is ``only`` if there are none, and ``short`` if the visit lacks a trial that
    this one could be; and ``stake``, which ranks the two together. Nothing is at stake in an
    unreadable file or a duplicate.
    """
    rows = results.assign(converged=results["converged"].fillna(False)).to_dict("records")
    visits: dict[tuple[Any, ...], list[Any]] = {}
    for row in rows:
        visits.setdefault(_visit(row), []).append(row)
    found = [_stake(row, visits[_visit(row)]) for row in rows]
    return pd.DataFrame(found, results.index, ["stake", "shift_percent", "need"])


def _visit(row: Any) -> tuple[Any, ...]:
    return (row["subject"], row.get("visit")) if row["subject"] else (row["test_id"],)


def _counts(row: Any) -> bool:
    return row["status"] == "ok" and not row.get("frc_outlier")


def _stake(test: Any, visit: list[Any]) -> tuple[float, float, str]:
    if test["status"] == "error" or (test.get("duplicate_of") and test["status"] == "rejected"):
        return math.nan, math.nan, ""
    others = [row["lci"] for row in visit if row is not test and _counts(row)]
    if not others:
        return _NEEDS["only"], math.nan, "only"
    modelled = test["lci_model"] if test["converged"] else math.nan
    lci = test["lci"] if test["status"] == "ok" else modelled
    shift = 100 * abs(statistics.fmean([*others, lci]) / statistics.fmean(others) - 1)
    need = "short" if "too_few_trials" in test.get("visit_flags", "") and not _counts(test) else ""
    return _NEEDS[need] + (0 if math.isnan(shift) else shift), shift, need
