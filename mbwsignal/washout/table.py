"""The row that each breath gets in a derivation."""

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.breaths.phases import Phases
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats

_BEFORE, _WASHIN, _WASHOUT = 0.0, 1.0, 2.0
_MEASURED = ("start_s", "expiration_s", "end_s", "inspired_ml", "expired_ml", "end_tidal")
_SERIES = ("gas", "cevgm", "cevtg")


def recorded_rows(
    breaths: Breaths, end_tidal: Floats, phases: Phases, series: Series | None, *, washed_in: bool
) -> dict[str, Floats]:
    """Every breath of a recording. ``washed_in`` is false for a tracer that air holds."""
    times_s = [edge / breaths.rate_hz for edge in (breaths.start, breaths.turn, breaths.end)]
    measured = [*times_s, breaths.inspired_ml, breaths.expired_ml, end_tidal]
    rows = {name: np.full(len(breaths), np.nan) for name in ("k", *_SERIES)}
    rows["phase"] = np.full(len(breaths), _BEFORE)
    if washed_in and phases.washin is not None:
        rows["phase"][phases.washin : phases.washout] = _WASHIN
    if phases.washout is not None:
        rows["k"] = np.arange(len(breaths)) - (phases.washout - 1.0)
        rows["phase"][phases.washout : phases.stop] = _WASHOUT
        for name in _SERIES if series is not None else ():
            rows[name][phases.washout - 1 : phases.stop] = getattr(series, name)
    return rows | dict(zip(_MEASURED, measured, strict=True))


def series_rows(series: Series) -> dict[str, Floats]:
    """The same columns for a ready series; those that need signals are NaN."""
    rows = {"k": series.k.astype(np.float64), "phase": np.where(series.k > 0, _WASHOUT, _BEFORE)}
    rows |= {name: getattr(series, name) for name in _SERIES}
    return rows | {name: np.full(series.gas.size, np.nan) for name in _MEASURED}
