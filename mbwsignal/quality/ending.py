"""Rules on the series that is kept: its size, and how it meets 1/40."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mbwsignal.core.derivation import Derivation, Flag
from mbwsignal.core.recording import WIDE_END_TIDAL_WINDOW
from mbwsignal.core.series import END_FRACTION, END_RUN, Series
from mbwsignal.settings import QualitySettings
from mbwsignal.support.arrays import Floats
from mbwsignal.washout.balance import Washout
from mbwsignal.washout.lci_range import lci_range

_NOISE_GAS, _NOISE_SDS = 0.01, 4.0
_REPEATABILITY = 0.042  # The SD of LCI between the real trials of one visit.
_FRC_RANGE_ML = (10.0, 12_000.0)
_MIXED_LCI = np.log(40)  # Of one perfectly mixed space without dead space, such as a model lung.
_MIN_LCI = 3.0  # So far under that as to be no result at all.
LOW_LCI = 4.7  # Three SDs under the mean of the healthy infants in Mahar et al. (2018).
_PLATEAU_MIN_BREATHS, _EARLY_GAS = 8, 0.2
_PLATEAU_SDS = 2.0
_PLATEAU_SPANS = (1, 2, 3)  # Of `plateau_turnovers`: a noisy plateau takes longer to show.


def noise_gas(series: Series) -> float:
    """The share of the starting level beyond which neither noise nor CO2 moves a breath's GAS."""
    return max(_NOISE_GAS, _NOISE_SDS * series.doubt.gas_sd if series.doubt else 0)


def student(sds: float, freedom: float) -> float:
    """How many estimated SDs are as rare as ``sds`` known ones (Fisher's expansion of t)."""
    return sds * (1 + (sds**2 + 1) / (4 * freedom))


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
        reason = f"FRC comes to {frc_ml:.0f} mL{lci}. No lung has such values."
        yield Flag("implausible", reason, "reject")
    elif series.gas.min() < -noise_gas(series):
        reason = f"End-tidal tracer falls to {series.gas.min():.1%}, so its zero is wrong."
        yield Flag("negative_tracer", reason, "reject", int(np.argmin(series.gas)))
    elif end is not None:
        yield from _wide_range(series, end.end_breath, limits)
    elif series.gas[-1] <= END_FRACTION:
        under = int(np.argmax(series.gas[::-1] > END_FRACTION))
        reason = f"The washout stops after {under} of the {END_RUN} breaths needed under 1/40."
        yield Flag("end_unconfirmed", reason, "note", k - under + 1)
    else:
        yield from plateau_flags(series, limits)


def _wide_range(series: Series, end: int, limits: QualitySettings) -> Iterator[Flag]:
    low, high = lci_range(series, limits.near_threshold_fraction)
    if high > low * (1 + limits.lci_range_fraction):
        cause = (
            f"CO2 and the baseline leave tracer uncertain by {series.doubt.gas_sd:.2%} (SD)"
            if series.doubt
            else "Tracer lingers close to 2.5%"
        )
        reason = f"{cause}, so the standard LCI could be anything from {low:.2f} to {high:.2f}."
        yield Flag("lci_uncertain", reason, "note", end)


def with_wide_window(derivation: Derivation, washout: Washout) -> Derivation:
    """Widen the range of LCI to what other software's end-tidal window would give.

    It is flagged if that window would move LCI more than a repeat of the test does.
    """
    series, outcomes = derivation.series, derivation.outcomes
    if series is None or (end := series.standard()) is None:
        return derivation
    low, high = WIDE_END_TIDAL_WINDOW
    end_tidal = washout.breaths.expired_level(washout.tracer, WIDE_END_TIDAL_WINDOW)
    other = replace(washout, end_tidal=end_tidal).series.through(series.n_breaths).standard()
    if other is None:
        return derivation
    flags = derivation.flags
    if abs(other.lci / end.lci - 1) > _REPEATABILITY:
        k = min(end.end_breath, other.end_breath)
        reason = (
            f"Tracer at breath {k} is {series.gas[k]:.2%}, close to 2.5%. Read over {low:.0%} to "
            f"{high:.0%} of each expiration, LCI would be {other.lci:.2f}."
        )
        flags += (Flag("near_threshold", reason, "note", k),)
    wider = {
        "lci_lo": min(outcomes["lci_lo"], other.lci),
        "lci_hi": max(outcomes["lci_hi"], other.lci),
    }
    return replace(derivation, flags=flags, outcomes=outcomes | wider)


def low_lci_flags(lci: float, washout: Washout) -> Iterator[Flag]:
    """Whether LCI is lower than a person's, as it is when too much dead space is taken off."""
    dead_ml = washout.pre_ml + washout.post_ml
    if lci < (LOW_LCI if dead_ml else _MIXED_LCI):
        reason = (
            f"LCI comes to {lci:.2f}, which is lower than in any healthy lung. The equipment dead "
            f"space that was taken off each breath is {dead_ml:g} mL."
        )
        yield Flag("low_lci", reason)


def plateau_flags(series: Series, limits: QualitySettings) -> Iterator[Flag]:
    """Whether an unfinished washout has stopped falling, beyond what its scatter could hide."""
    # FRC is read early on, because the cause of a plateau goes on adding tracer.
    k = int(np.argmax(series.gas < _EARLY_GAS)) or series.n_breaths
    frc_ml = series.cevtg[k] / max(1 - series.gas[k], 1e-3)
    if series.end_breath() is not None or frc_ml <= 0:
        return
    turnover = series.cevgm / frc_ml
    feigned = 2 * series.doubt.gas_sd if series.doubt else 0
    for span in _PLATEAU_SPANS:
        first = int(np.searchsorted(turnover, turnover[-1] - span * limits.plateau_turnovers))
        first = min(first, series.n_breaths - _PLATEAU_MIN_BREATHS)
        if first < 1:
            return
        level = float(series.gas[first:].mean())
        fall = _steepest_fall(turnover[first:], series.gas[first:]) * limits.plateau_turnovers
        if level - feigned > END_FRACTION and fall < limits.plateau_fall_fraction * level:
            reason = (
                f"Tracer flattens at {level:.1%} of its starting level from breath {first}, above "
                "1/40: the sign of a steady leak or a wrong zero."
            )
            yield Flag("plateau", reason, "reject", first)
            return


def _steepest_fall(turnover: Floats, gas: Floats) -> float:
    """The upper confidence limit of the fall in GAS for each turnover."""
    (slope, _), covariance = np.polyfit(turnover, gas, 1, cov=True)
    return float(student(_PLATEAU_SDS, gas.size - 2) * np.sqrt(covariance[0, 0]) - slope)
