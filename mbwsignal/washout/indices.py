"""What labs report beside LCI: LCI at 5%, moment ratios and phase III slopes."""

import numpy as np

from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.kernel import kernel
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
    normalised = _normalised_slopes(
        during.volume_ml, washout.tracer, during.turn, during.end, *slope_window
    )
    usual = np.abs(during.expired_ml / tidal_ml - 1) <= USUAL_VOLUME_SHARE
    turnover = turnovers(series)[1:]
    used = usual & (turnover >= _SCOND_TURNOVERS[0]) & (turnover <= _SCOND_TURNOVERS[1])
    used &= np.isfinite(normalised)
    if np.count_nonzero(used) < _SCOND_MIN_BREATHS:
        return outcomes
    for suffix, slopes in (("", normalised), ("_vt", normalised * during.expired_ml / 1000)):
        centred = turnover[used] - turnover[used].mean()
        outcomes[f"scond{suffix}"] = scond = max(
            float(centred @ slopes[used] / (centred @ centred)), 0.0
        )
        if usual[0]:
            outcomes[f"sacin{suffix}"] = max(float(slopes[0] - turnover[0] * scond), 0.0)
    return outcomes


@kernel()
def _normalised_slopes(
    volume_ml: Floats, tracer: Floats, turn: Ints, end: Ints, low: float, high: float
) -> Floats:
    """Each phase III slope over its mean tracer, per litre.

    As in Spiroware, every sample counts alike, so slow flow late in a breath weighs the most.
    Each end of the window is the first sample to reach it.
    """
    slopes = np.full(turn.size, np.nan)
    for j in range(turn.size):
        expired_l = (volume_ml[turn[j]] - volume_ml[end[j]]) / 1000
        n, x, y, xx, xy = 0, 0.0, 0.0, 0.0, 0.0
        for i in range(turn[j], end[j] + 1):
            litres = (volume_ml[turn[j]] - volume_ml[i]) / 1000
            if litres >= low * expired_l:
                n, x, y = n + 1, x + litres, y + tracer[i]
                xx, xy = xx + litres * litres, xy + litres * tracer[i]
            if litres >= high * expired_l:
                break
        if n > 1 and y != 0 and n * xx > x * x:
            slopes[j] = (n * xy - x * y) / (n * xx - x * x) / (y / n)
    return slopes
