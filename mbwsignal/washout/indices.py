"""What labs report beside LCI: LCI at 5%, moment ratios and phase III slopes."""

import numpy as np

from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats
from mbwsignal.washout.balance import USUAL_VOLUME_SHARE, Washout

_EARLY_END_FRACTION = 1 / 20
_SCOND_TURNOVERS = (1.5, 6.0)  # ERS/ATS consensus, 2013.
_SCOND_MIN_BREATHS = 3


def series_outcomes(series: Series) -> dict[str, float]:
    """The outcomes that the three series alone give, as far as the washout went."""
    outcomes = {"n_breaths": float(series.n_breaths)}
    if (early := series.standard(_EARLY_END_FRACTION)) is not None:
        outcomes["lci_5"] = early.lci
    if (end := series.standard()) is not None:
        outcomes |= {"lci": end.lci, "frc_ml": end.frc_ml, "cev_ml": end.cev_ml}
        outcomes |= {"end_breath": float(end.end_breath), **_moment_ratios(series.cut())}
    return outcomes


def turnovers(series: Series) -> Floats:
    """Each breath's cumulative expired volume over the FRC found so far; 0 at breath 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.append(0.0, series.cevgm[1:] * (1 - series.gas[1:]) / series.cevtg[1:])


def _moment_ratios(series: Series) -> dict[str, float]:
    turnover = turnovers(series)
    m0, m1, m2 = (np.trapezoid(series.gas * turnover**power, turnover) for power in range(3))
    return {"m1_m0": float(m1 / m0), "m2_m0": float(m2 / m0)}


def breathing_outcomes(
    washout: Washout, series: Series, slope_window: tuple[float, float]
) -> dict[str, float]:
    """Tidal volume, rate, Scond and Sacin, from the breaths of ``series`` up to its end."""
    series = series.cut()
    during = washout.breaths[washout.first : washout.first + series.n_breaths]
    tidal_ml = float((during.inspired_ml + during.expired_ml).mean() / 2)
    outcomes = {"tidal_volume_ml": tidal_ml, "rate_per_min": 60 / float(during.duration_s.mean())}
    if series.end_breath() is None and turnovers(series)[-1] < _SCOND_TURNOVERS[1]:
        return outcomes
    slope_per_l = 1000 * during.expired_slope_per_ml(washout.tracer, slope_window)
    normalised = slope_per_l / during.expired_level(washout.tracer, slope_window)
    usual = np.abs(during.expired_ml / tidal_ml - 1) <= USUAL_VOLUME_SHARE
    turnover = turnovers(series)[1:]
    used = usual & (turnover >= _SCOND_TURNOVERS[0]) & (turnover <= _SCOND_TURNOVERS[1])
    used &= np.isfinite(normalised)
    if np.count_nonzero(used) >= _SCOND_MIN_BREATHS:
        outcomes["scond"] = max(float(np.polyfit(turnover[used], normalised[used], 1)[0]), 0.0)
        if usual[0]:
            outcomes["sacin"] = max(float(normalised[0] - turnover[0] * outcomes["scond"]), 0.0)
    return outcomes
