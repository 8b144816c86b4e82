"""Rules on the tracer: equilibrium before the washout, and leaks in it."""

from collections.abc import Iterator

import numpy as np

from mbwsignal.core.derivation import Flag
from mbwsignal.core.series import Series
from mbwsignal.quality.breathing import artefact
from mbwsignal.quality.ending import noise_gas
from mbwsignal.settings import QualitySettings
from mbwsignal.support.arrays import median
from mbwsignal.washout.balance import Washout

_MAX_VENTILATION_L_MIN = 60.0
_FIRST_BREATHS = 3  # They hold the most of what the last trial left.


def supply_flags(washout: Washout, gas: str, limits: QualitySettings) -> Iterator[Flag]:
    """Whether the lung was full of tracer at the start, and got none afterwards."""
    time_s = float(washout.breaths.start[washout.first - 1] / washout.breaths.rate_hz)
    reason = ""
    if gas == "N2" and washout.start_level < limits.start_n2_fraction:
        reason = (
            f"N2 starts at {washout.start_level:.1%}, under {limits.start_n2_fraction:.0%}: the "
            "lung still held O2 from an earlier test."
        )
    elif gas == "SF6" and washout.shortfall > limits.equilibrium_fraction:
        reason = f"The wash-in stopped {washout.shortfall:.1%} short of equilibrium."
    if reason:
        yield Flag("incomplete_washin", reason, "reject", 0, time_s)
    # The first inspiration is exempt: the switch may fall within it, and it is integrated anyway.
    inspired = washout.inspired[washout.first + 1 : washout.stop] / washout.start_level
    tainted = np.flatnonzero(inspired > limits.leak_inspired_fraction)
    if tainted.size:
        what = f"Inspired tracer at {inspired[tainted[0]]:.1%} of the starting level, a leak,"
        yield artefact("leak", what, washout, washout.first + 1 + int(tainted[0]), 0)


def too_soon_flags(washout: Washout, air: int, gas: str, limits: QualitySettings) -> Iterator[Flag]:
    """Whether a gas analyser's first breaths show the last trial. ``air`` precede any SF6.

    A rested lung gives back as much SF6 as air holds, and very nearly as much nitrogen.
    """
    first = slice(washout.washin, washout.first) if gas == "N2" else slice(air)
    change = (washout.end_tidal - washout.inspired)[first][:_FIRST_BREATHS] / washout.supply_level
    if change.size == 0:
        return
    if gas == "N2":
        left, limit = -change.mean(), limits.leftover_n2_fraction
        what = f"The first breaths give back {left:.1%} less nitrogen than air holds"
    else:
        left, limit = change.mean(), limits.leftover_sf6_fraction
        what = f"The first breaths of air give back SF6 at {left:.1%} of the wash-in's level"
    if left > limit:
        reason = f"{what}, so the lung had not recovered from an earlier trial."
        yield Flag("too_soon", reason, time_s=0.0)


def scale_flags(washout: Washout) -> Iterator[Flag]:
    """Whether the volumes are those of a person, and the dead space fits within a breath."""
    breaths = washout.breaths
    litres_min = 0.06 * breaths.usual_ml / float(median(breaths.duration_s))
    dead_ml = washout.pre_ml + washout.post_ml
    if litres_min > _MAX_VENTILATION_L_MIN:
        reason = (
            f"The flow signal gives a ventilation of {litres_min:.0f} L/min, too much for rest."
        )
        yield Flag("implausible", reason, "reject")
    elif dead_ml > 0.4 * breaths.usual_ml:
        reason = (
            f"Equipment dead space ({dead_ml:g} mL) is {dead_ml / breaths.usual_ml:.0%} of tidal "
            "volume, which distorts LCI."
        )
        yield Flag(
            "large_dead_space", reason, "reject" if dead_ml > 0.8 * breaths.usual_ml else "note"
        )


def jump_flags(series: Series, limits: QualitySettings, phase: str = "washout") -> Iterator[Flag]:
    """The first lasting rise of end-tidal tracer, or fall that ventilation cannot explain."""
    gas, share = series.gas, limits.leak_jump_fraction
    if gas.size < 5:
        return
    following = np.append(gas[1:], gas[-1])
    recent = np.maximum(gas[:-2], gas[1:-1])  # A shallow breath reads low, so two are compared.
    raised = np.minimum(gas[2:], following[2:] * (1 + share))
    rises = np.append([False, False], raised > recent * (1 + share) + noise_gas(series))
    # No lung clears faster than one mixed space of the volume that has been found so far.
    found_ml = np.maximum(series.cevtg[2:-1] / np.maximum(1 - gas[2:-1], 1e-3), 1e-3)
    least = gas[2:-1] / (1 + np.maximum(np.diff(series.cevgm)[2:], 0) / found_ml)
    falls = np.maximum(gas[3:], following[3:]) < least * (1 - share) - noise_gas(series)
    jumps = np.flatnonzero(rises | np.append([False] * 3, falls))
    if jumps.size:
        k = int(jumps[0])
        reason = (
            f"End-tidal tracer jumps from {gas[k - 1]:.1%} to {gas[k]:.1%} of its starting level "
            f"at {phase} breath {k}, the sign of a leak."
        )
        yield Flag("leak", reason, "cut", k)
