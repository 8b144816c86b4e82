"""A visit's LCI or FRC with its 95% interval, and the SD between trials that this rests on.

The log of each trial's result is the visit's value, plus the variation between trials, plus the
error of the result itself. Trials share part of that error, since they share a lung and a sensor.
The method is generalised least squares; the model is our own.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from mbwsignal.settings.learnt import TrialScatter

ASSUMED = TrialScatter()
# However many trials fix the study's SD, subjects differ in theirs. So a visit's own scatter still
# counts against at most this many degrees of freedom.
_MOST_DEGREES = 20
_CANDIDATE_SDS = np.geomspace(0.005, 0.5, 400)


class Trial(NamedTuple):
    """The log of one outcome, the SD of its error, and how that correlates between like trials."""

    log: float
    error: float
    correlation: float


class Pooled(NamedTuple):
    """An outcome, the ends of its interval, and the SD of its log that gives the same interval."""

    value: float = math.nan
    lo: float = math.nan
    hi: float = math.nan
    log_sd: float = math.nan


def pooled(trials: Sequence[Trial], between_sd: float, degrees: int) -> Pooled:
    """Pool trials, given an SD between trials that is known with these degrees of freedom.

    Trials that scatter more than expected widen the interval.
    """
    if not trials:
        return Pooled()
    mean, precision, misfit, _ = _least_squares(trials, between_sd)
    prior = min(degrees, _MOST_DEGREES)
    total = prior + len(trials) - 1
    half = t_quantile(total) * math.sqrt((prior + misfit) / total / precision)
    return Pooled(math.exp(mean), math.exp(mean - half), math.exp(mean + half), half / 1.96)


def standard_error(trials: Sequence[Trial], between_sd: float) -> float:
    """The SD of the pooled log that is to be expected of such trials, whatever their values."""
    return float(_least_squares(trials, between_sd)[1] ** -0.5)


def learn_sd(visits: Sequence[Sequence[Trial]], assumed_sd: float) -> tuple[float, int]:
    """The SD between trials that these visits show, and its degrees of freedom.

    The restricted likelihood is weighed with the assumed SD, which counts as a few trials.
    """
    sds = _CANDIDATE_SDS
    log_density = -ASSUMED.degrees * (np.log(sds) + 0.5 * (assumed_sd / sds) ** 2)
    for trials in visits:
        _, precision, misfit, factors = _least_squares(trials, sds)
        log_density -= 0.5 * (misfit + np.log([precision, *factors]).sum(axis=0))
    weights = np.exp(log_density - log_density.max())
    mean = np.average(np.log(sds), weights=weights)
    spread = np.average((np.log(sds) - mean) ** 2, weights=weights)
    degrees = round(0.5 / max(spread, 1e-4))  # The log of an SD has the variance 1 / (2 degrees).
    return round(float(np.average(sds**-2, weights=weights) ** -0.5), 4), max(degrees, 1)


def _least_squares(trials: Sequence[Trial], between_sd: Any) -> tuple[Any, Any, Any, Any]:
    """The mean, its precision, the weighted sum of squares, and the determinant's factors.

    The covariance is diagonal but for the shared error, so Sherman and Morrison's formula inverts
    it. ``between_sd`` is one number, or an array of them.
    """
    origin, factors = trials[0].log, []
    ones = logs = squares = shared_ones = shared_logs = 0.0
    shared_squares = 1.0
    for log, error, correlation in trials:
        y, shared = log - origin, math.sqrt(correlation) * error
        weight = 1 / (between_sd**2 + error**2 - shared**2)
        ones, logs, squares = ones + weight, logs + weight * y, squares + weight * y * y
        shared_ones = shared_ones + weight * shared
        shared_logs = shared_logs + weight * shared * y
        shared_squares = shared_squares + weight * shared**2
        factors.append(1 / weight)
    precision = ones - shared_ones**2 / shared_squares
    total = logs - shared_ones * shared_logs / shared_squares
    misfit = squares - shared_logs**2 / shared_squares - total**2 / precision
    return origin + total / precision, precision, misfit, [*factors, shared_squares]


@cache
def t_quantile(degrees: int) -> float:
    """The 97.5% point of Student's t."""
    return float(stdtrit(degrees, 0.975))
