"""How end-tidal CO2, and with it molar mass, moves from breath to breath.

A deep or quick breath lowers CO2 by enough to move the end of a test. The relation is learnt where
tracer is steady, in the air breaths and late in the wash-in, and never from the washout.
"""

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.breaths.phases import Phases
from mbwsignal.support.arrays import Floats, Ints

_STEADY_SHARE, _RISING_SHARE = 0.04, 0.25  # Of the step: what the wash-in may still lack.
_DEAD_SHARE = 0.35  # Of a breath, roughly.
_CHANCE_F_RATIO = 2.0  # A relation no stronger than this is dropped, and a stronger one shrunk.
_MIN_STEADY_BREATHS = 10
_LARGEST_LOG_RATIO = 0.4  # The relation is not extrapolated to sighs and pauses.
_MEMORY = (0.0, 0.5, 0.25, 0.125, 0.0625)  # The weight of this breath and of those before it.
_RIDGE = 0.003  # Shrinks the relation where breathing is too even to show it.


def co2_swing(
    end_tidal: Floats, breaths: Breaths, phases: Phases, reference: Ints, step_g_mol: float
) -> Floats:
    """What ventilation adds to each end-tidal molar mass, beyond the reference breaths' mean."""
    if phases.washin is None or phases.washout is None:
        return np.zeros(len(breaths))
    washin = np.arange(phases.washin, phases.washout)
    lacking = (end_tidal[washin[-1]] - end_tidal[washin]) / step_g_mol
    steady = washin[np.flatnonzero(np.abs(lacking) > _STEADY_SHARE).max(initial=-1) + 1 :]
    rising = washin[(lacking > _STEADY_SHARE) & (lacking < _RISING_SHARE)]
    if steady.size < _MIN_STEADY_BREATHS or rising.size < 2:
        return np.zeros(len(breaths))
    size, duration = (
        np.clip(np.log(values / np.median(values)), -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
        for values in (breaths.inspired_ml, breaths.duration_s)
    )
    terms = np.column_stack([size, duration, np.convolve(size - duration, _MEMORY)[: size.size]])
    both = np.column_stack([terms, end_tidal])
    # Tracer still creeps up, about exponentially in ventilation and at the rate it had just before.
    ventilation = np.cumsum(breaths.inspired_ml - _DEAD_SHARE * breaths.usual_ml)
    rate = np.polyfit(ventilation[rising], np.log(lacking[rising - phases.washin]), 1)[0]
    decay = min(rate, 0) * (ventilation[steady] - ventilation[steady[0]])
    trend = np.column_stack([np.ones(steady.size), np.exp(decay), np.exp(decay / 2)])
    rows = both[steady] - trend @ np.linalg.lstsq(trend, both[steady])[0]
    if reference[-1] < phases.washin:
        rows = np.vstack([rows, both[reference] - both[reference].mean(axis=0)])
    x, y = rows[:, :-1], rows[:, -1]
    slopes = np.linalg.solve(x.T @ x + _RIDGE * np.eye(x.shape[1]), x.T @ y)
    explained, left = np.mean((x @ slopes) ** 2), np.mean((y - x @ slopes) ** 2)
    f_ratio = explained / slopes.size / (left / (y.size - slopes.size - trend.shape[1] - 1) + 1e-15)
    swing = terms @ slopes * max(1 - _CHANCE_F_RATIO / max(f_ratio, 1e-9), 0)
    return swing - swing[reference].mean()
