"""The wash-in, as a washout of the air that the tracer's supply replaces.

Its zero is the level of a full lung. The sensor's gain in expired gas sets that level, and is only
roughly known, so the series carries the doubt about it.
"""

from dataclasses import replace

import numpy as np

from mbwsignal.core.series import SensorDoubt, Series
from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel
from mbwsignal.washout.balance import Washout

_AIR_TOLERANCE = 0.03  # Of the supply: the most tracer that the lung may hold at the start.
_SETTLED_SHARE, _SETTLED_GAIN_SD = 0.05, 0.02  # A lung that lacks less than this shows the gain.
_USUAL_GAIN, _USUAL_GAIN_SD = 0.98, 0.03  # Between a corrected export's 1 and a real sensor's 0.96.
_LEAST_WANDER = SensorDoubt(0.001, 0.5, 0.0, 0.0)  # No analyser holds its span better.
_LATE_GAS, _FEWEST_LATE = 0.3, 5


def mirrored(filled: Washout, gain: float = 1.0) -> Washout | None:
    """The wash-in that precedes ``filled``, if it starts from a lung full of air."""
    breaths, supply = filled.breaths, filled.supply_level
    if filled.washin == 0:
        return None
    air = replace(
        filled,
        tracer=_as_air(filled.tracer, breaths.volume_ml, supply, gain),
        inspired=1 - filled.inspired / supply,
        end_tidal=1 - filled.end_tidal / (supply * gain),
        washin=0,
        first=filled.washin,
        stop=filled.first,
        phase="wash-in",
    )
    return air if abs(air.start_level - 1) < _AIR_TOLERANCE else None


@kernel()
def _as_air(tracer: Floats, volume_ml: Floats, supply: float, gain: float) -> Floats:
    """The share of air in each sample. The gain applies to expired gas alone."""
    air = np.empty(tracer.size)
    for i in range(tracer.size):
        inward = volume_ml[i] > (volume_ml[i - 1] if i else 0.0)
        air[i] = 1 - tracer[i] / (supply if inward else supply * gain)
    return air


def washin_series(filled: Washout) -> Series | None:
    """GAS is what the lung still lacks of its full level, and CEVTG the tracer that it has kept."""
    lacking = filled.lacking()
    gain, gain_sd = (
        filled.start_level / filled.supply_level / (1 - min(lacking, 0.5)),
        _SETTLED_GAIN_SD,
    )
    if lacking > _SETTLED_SHARE:
        gain, gain_sd = _USUAL_GAIN, _USUAL_GAIN_SD
    air = mirrored(filled, gain)
    if air is None:
        return None
    series, doubt = air.series, filled.doubt or _LEAST_WANDER
    wander_sd = max(doubt.wander_sd, _LEAST_WANDER.wander_sd)
    doubt = replace(doubt, wander_sd=wander_sd, baseline_sd=gain_sd)
    return replace(series, cevtg=series.cevtg - _drift(series) * series.cevgm, doubt=doubt)


def _drift(series: Series) -> float:
    """What a full lung would seem to keep of each mL.

    The gain is not the same throughout a breath, and every breath of a wash-in carries the whole
    supply, so a small error adds up. Late breaths show it: what they keep is in proportion to GAS.
    """
    late = np.flatnonzero(series.gas[1:] < _LATE_GAS)
    if late.size < _FEWEST_LATE:
        return 0.0
    size_ml: Floats = np.diff(series.cevgm)[late]
    terms = np.column_stack([size_ml, size_ml * series.gas[1:][late]])
    return float(np.linalg.lstsq(terms, np.diff(series.cevtg)[late])[0][0])
