"""The range of the standard LCI that doubt about the tracer's level allows."""

import numpy as np

from mbwsignal.core.series import END_FRACTION, END_RUN, Series

_Z = 1.96
_ALVEOLAR_SHARE = 0.8  # Of CEVGM: the part that holds CO2.
_LATE_GAS, _SLOWING = 0.2, 0.6  # A tail beyond the recording falls at this share of the late rate.


def lci_range(series: Series, threshold_share: float) -> tuple[float, float]:
    """The least and the greatest LCI of a complete test, were every breath's GAS a little off.

    It is off by a share of 1/40, or by the sensor's errors at the ends of their 95% range if those
    are larger. The sensor's errors move CEVTG too.
    """
    end, doubt = series.standard(), series.doubt
    assert end is not None
    gas_error, zero_error, scale_error = threshold_share * END_FRACTION, 0.0, 0.0
    if doubt:
        gas_error = max(gas_error, _Z * doubt.gas_sd)
        lasting = min((1 + doubt.wander_memory) / (1 - doubt.wander_memory) / end.end_breath, 1)
        wandered = _ALVEOLAR_SHARE * end.lci * doubt.wander_sd * np.sqrt(lasting)
        scale_error = _Z * float(np.hypot(doubt.scale_sd, wandered))
        zero_error = _Z * _ALVEOLAR_SHARE * doubt.baseline_sd
    moves = [
        np.log(_lci(series, sign * gas_error, sign * zero_error) / end.lci) for sign in (-1, 1)
    ]
    down, up = np.hypot([min(*moves, 0), max(*moves, 0)], scale_error)
    return float(end.lci * np.exp(-down)), float(end.lci * np.exp(up))


def _lci(series: Series, gas_added: float, zero_added: float) -> float:
    other = Series(series.gas + gas_added, series.cevgm, series.cevtg + zero_added * series.cevgm)
    if (end := other.standard()) is not None:
        return end.lci
    # The test would not have been over, so it is carried on from its last breaths.
    late, k = int(np.argmax(series.gas < _LATE_GAS)), series.end_breath() or 0
    fall = np.log(max(series.gas[late - 1] / END_FRACTION, 2))
    rate = _SLOWING * fall / (series.cevgm[k] - series.cevgm[late - 1])
    level = max(other.gas[-END_RUN:].mean(), END_FRACTION)
    cev_ml = other.cevgm[-2] + np.log(level / END_FRACTION) / rate
    return float(cev_ml * (1 - other.gas[-2]) / other.cevtg[-2])
