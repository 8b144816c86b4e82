"""A visit's standard LCI and FRC with 95% intervals, from all of its trials.

The log of each trial is the visit's value, plus the variation between trials, plus the error of
its own estimate. Estimates that extrapolate share part of that error, since they share a lung.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from mbwsignal.support.arrays import Bools, Floats

# The SDs between real trials of one visit, and the number of trials that this knowledge is worth.
_LCI_SD, _FRC_SD, _PRIOR_TRIALS = 0.042, 0.05, 8
_SHARED = 0.5  # The correlation between the errors of two extrapolations.
_Z = 1.96


def pooled(trials: Sequence[Any]) -> dict[str, float]:
    """The visit's columns, from rows of results. A trial with no estimate is left out."""
    used = [(row, found) for row in trials if all(map(math.isfinite, found := _estimate(row)))]
    partial = np.array([row["status"] != "ok" for row, _ in used], dtype=bool)
    lci, lci_sd, frc_ml, frc_sd = np.array([found for _, found in used]).reshape(-1, 4).T
    columns: dict[str, float] = {"n_pooled": len(used), "n_partial": int(partial.sum())}
    for name, values, errors, between in (
        ("lci_visit", lci, lci_sd, _LCI_SD),
        ("frc_visit_ml", frc_ml, frc_sd, _FRC_SD),
    ):
        found = _mean(np.log(values), errors, partial, between) if used else [math.nan] * 3
        columns |= dict(
            zip((name, f"{name}_lo", f"{name}_hi"), np.exp(found).tolist(), strict=True)
        )
    return columns


def _estimate(row: Any) -> list[float]:
    """LCI, the SD of its log, FRC and the SD of its log: the fit's if it has them."""
    fitted = [
        row.get(f"trial_{n}", math.nan) for n in ("lci", "lci_log_sd", "frc_ml", "frc_log_sd")
    ]
    if all(map(math.isfinite, fitted)) or row["status"] != "ok":
        return fitted
    spread = math.log(row.get("lci_hi", 1) / row.get("lci_lo", 1)) / (2 * _Z)
    return [row["lci"], spread if math.isfinite(spread) else 0.0, row["frc_ml"], 0.0]


def _mean(logs: Floats, errors: Floats, partial: Bools, between: float) -> list[float]:
    """Generalised least squares. Trials that scatter more than expected widen the interval."""
    shared = _SHARED * np.outer(errors * partial, errors * partial)
    covariance = shared + np.diag(between**2 + errors**2 - np.diag(shared))
    weights = np.linalg.solve(covariance, np.ones(logs.size))
    mean = weights @ logs / weights.sum()
    misfit = (logs - mean) @ np.linalg.solve(covariance, logs - mean)
    degrees = _PRIOR_TRIALS + logs.size - 1
    half = stdtrit(degrees, 0.975) * np.sqrt((_PRIOR_TRIALS + misfit) / degrees / weights.sum())
    return [mean, mean - half, mean + half]
