"""The standard outcomes of a complete test, with what its measurement leaves uncertain."""

from dataclasses import replace

import numpy as np

from mbwmodel.fitting.result.outcome import Interval, Z
from mbwmodel.fitting.result.trial import Trial
from mbwmodel.models.volume.balance import pooled_balance
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats


def standard_intervals(trial: Trial) -> tuple[Interval, Interval]:
    """LCI and FRC. The intervals allow for the breath at which the test ends, and for noise in FRC.

    They leave out the change from one trial to the next, and the device's calibration.
    """
    series, end = trial.series, trial.series.standard()
    assert end is not None
    lci_range = np.array(trial.lci_range or (end.lci, end.lci))
    noise = Z * pooled_balance(replace(series.cut(), washin=None))[1]
    frc_range = np.interp(lci_range, *_by_breath(series, end.end_breath))
    sensor = Z * series.doubt.scale_sd if series.doubt else 0.0  # The range of LCI has it already.
    return _about(end.lci, lci_range, noise), _about(end.frc_ml, frc_range, np.hypot(noise, sensor))


def turnover_reached(series: Series, level: float) -> float:
    """The turnover at the last breath above ``level``. The test can only end at a later one."""
    last = np.flatnonzero(series.gas > level)[-1]
    return float(series.cevgm[last] * (1 - series.gas[last]) / series.cevtg[last])


def _by_breath(series: Series, end_breath: int) -> tuple[Floats, Floats]:
    """The turnover and the FRC that a test would have, were it to end at each later breath."""
    late = ((series.gas < 0.5) & (series.cevtg > 0)) | (series.k == end_breath)
    frc_ml = series.cevtg[late] / (1 - series.gas[late])
    return np.maximum.accumulate(series.cevgm[late] / frc_ml), frc_ml


def _about(value: float, ends: Floats, noise: float) -> Interval:
    down, up = np.hypot(np.log(ends / value), noise)
    return Interval(float(value * np.exp(-down)), value, float(value * np.exp(up)))
