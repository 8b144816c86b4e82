"""What end-tidal molar mass is made of, as the terms of a linear regression and their priors.

It is the zero, which creeps and follows the breathing, plus the tracer in the lung. The lung is
taken as parts that each follow the supply at a rate of their own. The model is our own, and
docs/molar-mass.md has its equations.
"""

from dataclasses import dataclass

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.breaths.phases import Phases
from mbwsignal.support.arrays import Bools, Floats, Ints, median
from mbwsignal.support.kernel import kernel

# The columns. Those up to GAIN make the zero. UNEXPLAINED is a constant in the washout alone, so
# that the level at which the washout ends tells nothing of the zero.
LEVEL, CREEP, BREATHING = 0, 1, slice(2, 5)
GAIN, LEFTOVER, UNEXPLAINED = 5, 6, 7
_QUICK, _SLOW, _UNLIKE = slice(8, 11), slice(11, 15), slice(15, 18)
ZERO, COUNT = slice(0, GAIN), 18

_CREEP_BREATHS, _CREEP_SD_G_MOL = 100, 0.05  # The creep over so many breaths: 0.4% of CO2.
# What breathing adds, in g/mol for each unit of log size, log earlier ventilation and log flow.
# CO2 reads 0.55 g/mol, and a breath replaces a fifth of the lung's gas; blood buffers half of that.
# Quick gas also reaches the sensor warmer, and 1 K reads as 0.1 g/mol less.
_SLOPES, _SLOPE_SD = (-0.05, -0.05, -0.03), 0.05
_EARLIER = 0.3 * 0.7 ** np.arange(8)  # The weight of each earlier breath.
_LARGEST_RATIO = 1.8  # The relation is not extrapolated to sighs and pauses.
_DEAD_SHARE = 0.35  # Of a breath, roughly.
# The parts' rates, as multiples of the whole lung's: three quick ones, then four slow ones.
_RATES = np.array([1.5, 1.0, 0.7, 0.45, 0.3, 0.2, 0.12])
_SLOW_VOLUMES = (0.05, 0.25)  # Of the lung: the sizes that are tried for one slow part.
_EVEN_CHANCE = 0.5  # That there is no slow part.
_UNLIKE_PARTS, _UNLIKE_SDS = [0, 2, 3], (0.1, 0.05, 0.01)  # The phases may differ in these shares.
_LEFTOVER_RATE = 0.6  # What the last trial left is mostly in the slower parts.
_RATE_READ = (0.12, 0.6)  # The shares of a step still to come, between which the rate is read.
_USUAL_RATE = 0.15  # For each breath, where no phase shows it.
_MOST_TO_COME = 0.3  # Of a step: breaths that are further from their supply are not fitted.
_LUNG_CV = 0.03  # The scatter of what is still to come, as in the steadier real washouts.
_NEARLY_FULL, _LEAK_FALL = 0.8, 0.05  # Of the step. CO2 cannot fall so far.
_RECOVERY_BREATHS = 15  # After a leak, until the lung is full again.
_MOST_AIR_BREATHS = 20
# So many breaths of air part two trials in one recording, and the last of them open the second.
_BETWEEN_TRIALS, _OPENING_BREATHS = 12, 8
_FREE_SD = 10.0


@dataclass(frozen=True, eq=False)
class Terms:
    """A row of terms for every breath, the breaths that are fitted, and the lung's scatter."""

    table: Floats
    fitted: Ints
    scatter_g_mol: Floats


def breathing_terms(breaths: Breaths, end_tidal_flow: Floats) -> Floats:
    """The logs of each breath's size, the ventilation before it, and its end-tidal flow."""
    size, duration, flow = (
        np.log(np.clip(values / median(values), 1 / _LARGEST_RATIO, _LARGEST_RATIO))
        for values in (breaths.inspired_ml, breaths.duration_s, end_tidal_flow)
    )
    ventilation = size / (1 - _DEAD_SHARE) - duration
    earlier = np.convolve(np.append(0, ventilation), _EARLIER)[: size.size]
    terms = np.nan_to_num(np.column_stack([size, earlier, flow]))
    return terms - terms.mean(axis=0)


def air_breaths(phases: Phases) -> tuple[int, int]:
    """The first of the air breaths that open the trial, and one past the last."""
    washin = phases.washin or 0
    if (
        washin > max(phases.air, _BETWEEN_TRIALS)
        and not phases.loaded[:washin][-_BETWEEN_TRIALS:].any()
    ):
        return washin - _OPENING_BREATHS, washin
    return max(phases.air - _MOST_AIR_BREATHS, 0), phases.air


def build_terms(
    end_tidal: Floats,
    supply: Floats,
    sizes: Floats,
    breathing: Floats,
    phases: Phases,
    step_g_mol: float,
) -> Terms:
    """The terms of a recording that has a wash-in.

    ``end_tidal`` and ``supply`` are each breath's expired and inspired level, as shares of the step
    above inspired air. ``sizes`` are the inspired volumes, as shares of the usual one.
    """
    breath, (first, air) = np.arange(end_tidal.size), air_breaths(phases)
    supply = supply * (breath >= first)  # What an earlier trial left counts as leftover.
    washout, stop = phases.washout or breath.size, phases.stop or breath.size
    fresh = np.maximum(sizes - _DEAD_SHARE, 0) / (1 - _DEAD_SHARE)
    ventilation = np.cumsum(fresh)
    rate = _rate(end_tidal, ventilation, slice(phases.washin, washout), slice(washout, stop))
    # A recording that starts within the wash-in finds each part on its way.
    start = 1 - np.clip(1 - end_tidal[0], 1e-3, 1) ** _RATES * (air == 0) - (air > 0)
    to_come = _to_come(supply, fresh, rate * _RATES, start)
    in_washout = breath >= washout

    table = np.zeros((breath.size, COUNT))
    table[:, LEVEL], table[:, CREEP] = 1, (breath - washout) / _CREEP_BREATHS
    table[:, BREATHING], table[:, GAIN] = breathing, step_g_mol * supply
    if air:
        left = np.exp(-_LEFTOVER_RATE * rate * (ventilation[first:] - ventilation[first]))
        table[first:, LEFTOVER] = left / left[: air - first].mean()
    table[:, UNEXPLAINED] = in_washout
    table[:, _QUICK.start : _SLOW.stop] = -step_g_mol * to_come
    table[:, _UNLIKE] = -step_g_mol * to_come[:, _UNLIKE_PARTS] * in_washout[:, None]

    unsettled = np.abs(to_come[:, 1:3]).mean(axis=1)
    unsettled[:air] += np.abs(end_tidal[:air] - end_tidal[air - 1])
    fitted = (unsettled < _MOST_TO_COME) & (breath >= first) & (breath < stop)
    fitted[phases.washin : washout] &= ~_after_leak(end_tidal[phases.washin : washout])
    return Terms(table, np.flatnonzero(fitted), _LUNG_CV * step_g_mol * unsettled)


def lung_priors() -> tuple[Floats, Floats, Floats]:
    """For an even lung and each kind of uneven one: the means, the SDs, and the log of its chance.

    The level, the gain, the leftover and the unexplained constant are left free.
    """
    mean, sd = np.zeros(COUNT), np.full(COUNT, _FREE_SD)
    sd[CREEP], mean[BREATHING], sd[BREATHING] = _CREEP_SD_G_MOL, _SLOPES, _SLOPE_SD
    mean[GAIN], mean[_QUICK], sd[_QUICK] = 1, (0, 1, 0), (0.5, 0.5, 0.2)
    sd[_SLOW], sd[_UNLIKE] = 1e-3, _UNLIKE_SDS
    # A part's share of the ventilation is its share of the volume times its rate.
    shares = np.diag(_RATES[3:])
    slow = np.vstack([0 * shares[0], *(volume * shares for volume in _SLOW_VOLUMES)])
    means, sds = np.tile(mean, (len(slow), 1)), np.tile(sd, (len(slow), 1))
    means[:, _SLOW] += slow
    sds[:, _SLOW] += 0.6 * slow
    uneven = np.full(len(slow) - 1, (1 - _EVEN_CHANCE) / (len(slow) - 1))
    return means, sds, np.log(np.append(_EVEN_CHANCE, uneven))


def _after_leak(washin: Floats) -> Bools:
    """The breaths that follow a sudden fall in a nearly full lung, which no supply accounts for."""
    reached = np.maximum.accumulate(np.minimum(washin, np.append(0, washin[:-1])))
    fallen = (reached > _NEARLY_FULL) & (washin < reached - _LEAK_FALL)
    return np.convolve(fallen, np.ones(_RECOVERY_BREATHS))[: washin.size] > 0


def _rate(end_tidal: Floats, ventilation: Floats, *phases: slice) -> float:
    """How fast the whole lung follows its supply, for each usual breath."""
    for phase in phases:
        levels = end_tidal[phase]
        to_come = np.abs(levels - median(levels[-5:]))
        read = (to_come > _RATE_READ[0]) & (to_come < _RATE_READ[1])
        read &= np.logical_and.accumulate(to_come > _RATE_READ[0] / 2)  # Not after a later leak.
        if read.sum() > 1:
            x = ventilation[phase][read] - ventilation[phase][read].mean()
            if (rate := -x @ np.log(to_come[read]) / (x @ x)) > 0:
                return float(rate)
    return _USUAL_RATE


@kernel()
def _to_come(supply: Floats, fresh: Floats, rates: Floats, start: Floats) -> Floats:
    """After each breath (rows), how far each part of the lung (columns) is under the supply."""
    to_come, level = np.empty((supply.size, rates.size)), start.copy()
    for breath in range(supply.size):
        for part in range(rates.size):
            gap = (supply[breath] - level[part]) * np.exp(-rates[part] * fresh[breath])
            to_come[breath, part], level[part] = gap, supply[breath] - gap
    return to_come
