"""What a washout that stopped early shows of itself, with no model."""

from dataclasses import dataclass

import numpy as np

from mbwsignal.core.series import END_RUN, Series
from mbwsignal.support.arrays import Floats

PREDICTORS = ("turnover", "flattening", "late_share")
_LEAST_GAS = 1e-3  # A lower reading is noise, and may have no logarithm.
_LEAST_FALL = 0.2  # In log GAS, that the line is taken to make over the whole test.
# The line has Student t errors, so that a breath too shallow to reach the lung barely moves it.
_DEGREES, _REWEIGHTINGS, _LEAST_SCATTER = 4, 3, 0.02
_SD_PER_MAD = 1.48


@dataclass(frozen=True)
class Reading:
    """A washout where a line through the last half of its log GAS passes some level.

    ``turnover`` is expired volume over ``frc_seen_ml``, the FRC so far. ``flattening`` is the mean
    rate of the washout over that of the line. ``late_share`` is the part of the tracer that came
    out in the second half of the volume. ``breath_share`` is the mean breath over the FRC so far.
    """

    turnover: float
    flattening: float
    late_share: float
    frc_seen_ml: float
    breath_share: float


def depth(series: Series) -> float:
    """The lowest threshold that the last three breaths confirm."""
    return float(max(series.gas[-END_RUN:].max(), 1e-6))


def read_curve(series: Series, level: float) -> Reading | None:
    """Read a washout that has confirmed about ``level``; None if its volumes make no sense."""
    n = series.n_breaths
    if n < END_RUN or np.any(np.diff(series.cevgm) <= 0):
        return None
    last = slice(min(n // 2, n - END_RUN + 1), None)
    centre_ml, log_gas, slope = _robust_line(
        series.cevgm[last], np.log(np.maximum(series.gas[last], _LEAST_GAS))
    )
    rate = max(-slope, _LEAST_FALL / series.cevgm[-1])
    volume_ml = np.clip(centre_ml + (log_gas - np.log(level)) / rate, *series.cevgm[[1, -1]])
    early_ml, tracer_ml = np.interp([volume_ml / 2, volume_ml], series.cevgm, series.cevtg)
    if not 0 < early_ml < tracer_ml:
        return None
    frc_ml = tracer_ml / (1 - level)
    flattening = -np.log(level) / volume_ml / rate
    late_share, breath_ml = 1 - early_ml / tracer_ml, series.cevgm[-1] / n
    return Reading(volume_ml / frc_ml, flattening, late_share, frc_ml, breath_ml / frc_ml)


def _robust_line(x: Floats, y: Floats) -> tuple[float, float, float]:
    """A point on the line, and its slope."""
    weights = np.ones(x.size)
    for _ in range(1 + _REWEIGHTINGS):
        x_mean, y_mean = weights @ x / weights.sum(), weights @ y / weights.sum()
        slope = (weights * (x - x_mean)) @ y / (weights @ (x - x_mean) ** 2)
        errors = np.abs(y - y_mean - slope * (x - x_mean))
        scatter = max(_SD_PER_MAD * float(np.median(errors)), _LEAST_SCATTER)
        weights = 1 / (1 + (errors / scatter) ** 2 / _DEGREES)
    return x_mean, y_mean, slope
