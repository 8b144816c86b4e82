"""Rules on the series that is kept: its size, and how it meets 1/40."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import WIDE_END_TIDAL_WINDOW
from mbwsignal.core.series import END_FRACTION, END_RUN, Series
from mbwsignal.settings import QualitySettings
from mbwsignal.support.arrays import Floats
from mbwsignal.washout.balance import Washout
from mbwsignal.washout.lci_range import lci_range

_NOISE_GAS, _NOISE_SDS = 0.01, 4.0
_REPEATABILITY = 0.042  # The SD of LCI between the real trials of one visit.
_FRC_RANGE_ML = (10.0, 12_000.0)
_MIN_LCI = 3.0  # One perfectly mixed space without dead space has ln 40 = 3.7.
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
        reason = f"FRC comes to {frc_ml:.0f} mL{lci}. Check units, delay and dead space."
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
        reason = (
            f"{cause}, so the standard LCI could be anything from {low:.2f} to {high:.2f}. The "
            "volume model uses every breath, and is surer."
        )
        yield Flag("lci_uncertain", reason, "note", end)


def window_flags(washout: Washout, series: Series) -> Iterator[Flag]:
    """Whether other software's wide end-tidal window would move LCI more than a repeat does."""
    low, high = WIDE_END_TIDAL_WINDOW
    end_tidal = washout.breaths.expired_level(washout.tracer, WIDE_END_TIDAL_WINDOW)
    other = replace(washout, end_tidal=end_tidal).series.through(series.n_breaths).standard()
    end = series.standard()
    if end is not None and other is not None and abs(other.lci / end.lci - 1) > _REPEATABILITY:
        k = min(end.end_breath, other.end_breath)
        reason = (
            f"Tracer at breath {k} is {series.gas[k]:.2%}, close to 2.5%. Read over {low:.0%} to "
            f"{high:.0%} of each expiration, LCI would be {other.lci:.2f}."
        )
        yield Flag("near_threshold", reason, "note", k)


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
