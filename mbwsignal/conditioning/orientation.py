"""Which way flow points, and whether the flow column is flow at all.

These rules are our own. They assume only that the supply of gas changes before the lung does.
"""

import numpy as np

from mbwsignal.breaths.detection import PLATEAU_WINDOW, Breaths
from mbwsignal.breaths.phases import supply_levels
from mbwsignal.conditioning.correction import MIN_BREATHS
from mbwsignal.core.derivation import Flag
from mbwsignal.support.arrays import Floats

_BETWEEN_LEVELS = (0.15, 0.5)  # Of the step between the two gases. Rebreathing can give any more.
_CLEAR_LEAD = 0.05  # Of the gas signal's range, squared. One switch of supply gives 0.2 to 1.


def is_reversed(breaths: Breaths, gas: Floats, least_step: float) -> bool:
    """Whether gas changes in the expirations first. However slow the sensor, the supply leads."""
    inspired, expired = _levels(breaths, gas)
    if inspired.size < 4 or (size := np.ptp([inspired, expired])) < least_step:
        return False
    lead = inspired[1:-1] - (expired[:-2] + expired[1:-1]) / 2
    trend = expired[2:] - expired[:-2]
    return bool(lead @ trend < -_CLEAR_LEAD * size**2)


def orientation_flags(
    flow: Floats, gas: Floats, breaths: Breaths, least_step: float
) -> tuple[Flag, ...]:
    """Whether the inspirations that were found are none. ``gas`` is free of any slow response."""
    if _is_volume(flow, breaths):
        reason = "The flow column peaks as each half-breath ends, so it holds volume."
        return (Flag("not_flow", reason, "reject"),)
    levels = _levels(breaths, gas)
    if levels.size == 0 or np.ptp(levels) < least_step:
        return ()
    # True inspirations hardly ever end between the two gases, which expirations slowly cross.
    low, high = supply_levels(levels.ravel(), least_step)
    share = (levels - low) / (high - low)
    inspirations, expirations = ((share > _BETWEEN_LEVELS[0]) & (share < _BETWEEN_LEVELS[1])).sum(1)
    if inspirations <= max(expirations / 2, 2):
        return ()
    reason = "What the flow marks as inspiration does not hold fresh gas."
    return (Flag("misaligned", reason, "reject"),)


def _levels(breaths: Breaths, gas: Floats) -> Floats:
    return np.array([breaths.inspired_level(gas), breaths.expired_level(gas, PLATEAU_WINDOW)])


def _is_volume(flow: Floats, breaths: Breaths) -> bool:
    """Whether the signal is greatest as half-breaths end, like a volume that restarts with each."""
    if len(breaths) < MIN_BREATHS:
        return False
    some = breaths[:MIN_BREATHS]
    levels = some.inspired_level, some.expired_level
    return all(
        level(flow, (0.8, 0.95)).sum() / level(flow, (0.3, 0.6)).sum() > 1.1 for level in levels
    )
