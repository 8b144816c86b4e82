"""Rules on the tracer: equilibrium before the washout, leaks in it, and how it ends."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mbwsignal.derivation import Flag
from mbwsignal.quality.breathing import artefact
from mbwsignal.recording import WIDE_END_TIDAL_WINDOW
from mbwsignal.series import END_FRACTION, END_RUN, Series
from mbwsignal.settings import QualitySettings
from mbwsignal.washout.balance import Washout

_NOISE_GAS = 0.01  # Of the starting level: a change that noise or CO2 cannot explain.
_FRC_RANGE_ML = (10.0, 12_000.0)
_MIN_LCI = 3.0  # One perfectly mixed space without dead space has ln 40 = 3.7.
_MAX_VENTILATION_L_MIN = 60.0
_PLATEAU_MIN_BREATHS, _EARLY_GAS = 8, 0.2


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


def scale_flags(washout: Washout) -> Iterator[Flag]:
    """Whether the volumes are those of a person, and the dead space fits within a breath."""
    breaths = washout.breaths
    litres_min = 0.06 * breaths.usual_ml / float(np.median(breaths.duration_s))
    dead_ml = washout.pre_ml + washout.post_ml
    if litres_min > _MAX_VENTILATION_L_MIN:
        reason = f"Ventilation comes to {litres_min:.0f} L/min. Check flow_unit under [input]."
        yield Flag("implausible", reason, "reject")
    elif dead_ml > 0.4 * breaths.usual_ml:
        reason = (
            f"Equipment dead space ({dead_ml:g} mL) is {dead_ml / breaths.usual_ml:.0%} of tidal "
            "volume, which distorts LCI. Check pre_ml and post_ml."
        )
        yield Flag(
            "large_dead_space", reason, "reject" if dead_ml > 0.8 * breaths.usual_ml else "note"
        )


def jump_flags(series: Series, limits: QualitySettings) -> Iterator[Flag]:
    """The first lasting rise of end-tidal tracer, or fall that ventilation cannot explain."""
    gas, share = series.gas, limits.leak_jump_fraction
    if gas.size < 5:
        return
    following = np.append(gas[1:], gas[-1])
    recent = np.maximum(gas[:-2], gas[1:-1])  # A shallow breath reads low, so two are compared.
    raised = np.minimum(gas[2:], following[2:] * (1 + share))
    rises = np.append([False, False], raised > recent * (1 + share) + _NOISE_GAS)
    # No lung clears faster than one mixed space of the volume that has been found so far.
    found_ml = np.maximum(series.cevtg[2:-1] / np.maximum(1 - gas[2:-1], 1e-3), 1e-3)
    least = gas[2:-1] / (1 + np.maximum(np.diff(series.cevgm)[2:], 0) / found_ml)
    falls = np.maximum(gas[3:], following[3:]) < least * (1 - share) - _NOISE_GAS
    jumps = np.flatnonzero(rises | np.append([False] * 3, falls))
    if jumps.size:
        k = int(jumps[0])
        reason = (
            f"End-tidal tracer jumps from {gas[k - 1]:.1%} to {gas[k]:.1%} of its starting level "
            f"at washout breath {k}, the sign of a leak."
        )
        yield Flag("leak", reason, "cut", k)


def ending_flags(series: Series, limits: QualitySettings) -> Iterator[Flag]:
    """Findings on the series that is kept: its size, and how it meets 1/40."""
    end = series.standard()
    k = series.n_breaths if end is None else end.end_breath
    frc_ml = series.cevtg[k] / max(1 - series.gas[k], 1e-3)
    possible = _FRC_RANGE_ML[0] < frc_ml < _FRC_RANGE_ML[1]
    if (not possible and k >= limits.cut_min_breaths) or (
        end and not (possible and end.lci > _MIN_LCI)
    ):
        lci = f" and LCI to {end.lci:.1f}" if end else ""
        reason = f"FRC comes to {frc_ml:.0f} mL{lci}. Check units, delay and dead space."
        yield Flag("implausible", reason, "reject")
    elif series.gas.min() < -_NOISE_GAS:
        reason = f"End-tidal tracer falls to {series.gas.min():.1%}, so its zero is wrong."
        yield Flag("negative_tracer", reason, "reject", int(np.argmin(series.gas)))
    elif end is not None:
        yield from _near_threshold(series, end.end_breath, limits)
    elif series.gas[-1] <= END_FRACTION:
        under = int(np.argmax(series.gas[::-1] > END_FRACTION))
        reason = f"The washout stops after {under} of the {END_RUN} breaths needed under 1/40."
        yield Flag("end_unconfirmed", reason, "note", k - under + 1)
    else:
        yield from plateau_flags(series, limits)


def _near_threshold(series: Series, end: int, limits: QualitySettings) -> Iterator[Flag]:
    for sign in (1, -1):
        other = series.standard(END_FRACTION * (1 + sign * limits.near_threshold_fraction))
        if other is None or other.end_breath != end:
            k = end if other is None else min(other.end_breath, end)
            outcome = f"LCI would be {other.lci:.2f}" if other else "the test would be incomplete"
            reason = (
                f"Tracer at breath {k} is {series.gas[k]:.2%}, close to 2.5%. With a threshold "
                f"{limits.near_threshold_fraction:.0%} {'higher' if sign > 0 else 'lower'}, "
                f"{outcome}."
            )
            yield Flag("near_threshold", reason, "note", k)
            return


def window_flags(washout: Washout, series: Series) -> Iterator[Flag]:
    """Whether the wide end-tidal window of other software would end the test elsewhere."""
    low, high = WIDE_END_TIDAL_WINDOW
    end_tidal = washout.breaths.expired_level(washout.tracer, WIDE_END_TIDAL_WINDOW)
    other = replace(washout, end_tidal=end_tidal).series.through(series.n_breaths).standard()
    end = series.end_breath()
    if end is not None and other is not None and other.end_breath != end:
        k = min(end, other.end_breath)
        reason = (
            f"Tracer at breath {k} is {series.gas[k]:.2%}, close to 2.5%. Read over {low:.0%} to "
            f"{high:.0%} of each expiration, LCI would be {other.lci:.2f}."
        )
        yield Flag("near_threshold", reason, "note", k)


def plateau_flags(series: Series, limits: QualitySettings) -> Iterator[Flag]:
    """Whether an unfinished washout has stopped falling."""
    # FRC is read early on, because the cause of a plateau goes on adding tracer.
    k = int(np.argmax(series.gas < _EARLY_GAS)) or series.n_breaths
    frc_ml = series.cevtg[k] / max(1 - series.gas[k], 1e-3)
    if series.end_breath() is not None or frc_ml <= 0:
        return
    turnover = series.cevgm / frc_ml
    first = int(np.searchsorted(turnover, turnover[-1] - limits.plateau_turnovers))
    first = min(first, series.n_breaths - _PLATEAU_MIN_BREATHS)
    if first < 1:
        return
    level = float(series.gas[first:].mean())
    fall = -np.polyfit(turnover[first:], series.gas[first:], 1)[0] * limits.plateau_turnovers
    if level > END_FRACTION and fall < limits.plateau_fall_fraction * level:
        reason = (
            f"Tracer flattens at {level:.1%} of its starting level from breath {first}, above "
            "1/40: the sign of a steady leak or a wrong zero."
        )
        yield Flag("plateau", reason, "reject", first)
