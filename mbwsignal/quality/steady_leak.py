"""Tracer that comes in with every breath of the washout, too little to show in any one.

It matters because the test ends at 2.5%: inspired tracer of 0.5% raises LCI by about a tenth.
"""

from collections.abc import Iterator

import numpy as np

from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import Recording
from mbwsignal.core.side_stream import AIR_O2
from mbwsignal.quality.breathing import artefact
from mbwsignal.settings import QualitySettings
from mbwsignal.support.arrays import Floats, median
from mbwsignal.washout.balance import Washout

_MIN_BREATHS, _JUDGED_BREATHS = 3, 10
_CARRY_OVER = 0.01  # Of end-tidal tracer: what a sensor may still show in the next inspiration.
# Shares of the limit from which a note is given. The zero of molar mass is the less sure, and so
# is that of O2 before its drift is corrected.
_NOTE_SHARE, _UNSURE_NOTE_SHARE = 0.5, 0.75
_AIR_BREATHS, _DRIFT_BREATHS = 5, 3


def steady_leak_flags(
    washout: Washout, recording: Recording, limits: QualitySettings
) -> Iterator[Flag]:
    """Judge the median of the breaths that lead up to the end of the test."""
    gas = washout.series.cut().gas
    n = min(gas.size // 2, _JUDGED_BREATHS)
    if n < _MIN_BREATHS:
        return
    span = slice(washout.first, washout.first + gas.size - 1)
    inspired = washout.inspired[span] / washout.start_level
    level = float(median(inspired[-n:]))
    allowed = _CARRY_OVER * float(median(gas[-n:]))
    limit = limits.leak_steady_fraction
    share = _NOTE_SHARE if recording.molar_mass_g_mol is None else _UNSURE_NOTE_SHARE
    if level - allowed > limit:
        onset = 1 + int(np.argmin(np.cumsum(np.append(0, inspired[1:-1] > level / 2) - 0.5)))
        what = f"Inspired tracer that stays at {level:.1%} of the starting level, a steady leak,"
        yield artefact("leak", what, washout, washout.first + onset, 0)
    elif level - allowed > share * limit:
        reason = (
            f"Inspired tracer stays at {level:.2%} of the starting level, from a small steady leak "
            "or a wrong zero. Each 0.1% raises LCI by about 2%."
        )
        yield Flag("leak", reason)
    elif (hidden := _hidden(washout, recording, span, n)) - allowed > _UNSURE_NOTE_SHARE * limit:
        reason = (
            f"Before its drift correction, inspired O2 reads as if {hidden:.1%} of it were room "
            "air: a steady leak, or an O2 sensor that needs calibrating. The correction takes "
            "that nitrogen off every breath."
        )
        yield Flag("leak", reason)


def _hidden(washout: Washout, recording: Recording, span: slice, n: int) -> float:
    """The share of room air in the last ``n`` inspirations that the O2 drift correction removed.

    Drift is gradual, and shows in the air breaths too. A leak is a step.
    """
    gases = recording.side_stream
    if gases is None or gases.o2_before_drift is None or recording.tracer_gas != "N2":
        return 0.0
    o2 = washout.breaths[: span.stop].inspired_level(gases.o2_before_drift)
    air = float(median(o2[washout.washin : washout.first][-_AIR_BREATHS:]))
    # The error in air may be one of gain or one of offset: the leak must show either way.
    pure = min(air / AIR_O2, 1 + air - AIR_O2)
    during = o2[span] - _drift(o2[span]) * np.arange(o2[span].size)
    return float(pure - median(during[-n:])) / (1 - AIR_O2)


def _drift(levels: Floats) -> float:
    """The usual change from breath to breath, which one step does not move."""
    return float(median(levels[_DRIFT_BREATHS:] - levels[:-_DRIFT_BREATHS])) / _DRIFT_BREATHS
