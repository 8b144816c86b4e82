"""The molar-mass sensor's slow step response and drift, estimated from the recording.

Gas lingers in the transducers' side chambers, so measured = (1 − a)·true + a·lowpass(true, τ).
Equivalently, measured = (1 − a)·true + a·lowpass(measured, (1 − a)·τ). Inspired gas is known to
be constant between switches, which makes that a linear regression for each τ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.conditioning.correction import MIN_BREATHS, Correction
from mbwsignal.conditioning.filters import lead_lag
from mbwsignal.core.derivation import Flag
from mbwsignal.support.arrays import Bools, Floats

_LAGS_S = np.geomspace(1.5, 45.0, 12)
_ONSET_WINDOW, _COOLING_S = (0.02, 0.08), 0.15
_BLOCK_S = 0.05  # The low-pass is slow, so it is fitted on means over this time.
_NEGLIGIBLE_SHARE, _PLAUSIBLE_SHARE = 0.004, 0.3
_SIGNIFICANT_SE = 4.0
_NEGLIGIBLE_DRIFT_G_MOL = 0.004  # Over the recording. The end of a test is at 0.15 g/mol.
_MISFIT_G_MOL = 0.02


@dataclass(frozen=True, eq=False)
class _Fit:
    lag_s: float
    share: float
    drift_g_mol_s: float
    significant: tuple[bool, bool]  # The share, and the drift.
    residuals: Floats


def undo_step_response(molar_mass: Floats, breaths: Breaths, loaded: Bools) -> Correction:
    """Remove the slow response and a linear drift, each only where the recording shows it."""
    constants = {"step_share": 0.0, "step_tau_s": 0.0, "molar_mass_drift_g_mol_per_min": 0.0}
    settled = np.append(False, loaded[1:] == loaded[:-1])  # A switch can fall within a breath.
    if settled.sum() < MIN_BREATHS or not 2 < loaded[settled].sum() < settled.sum() - 2:
        return Correction(molar_mass, constants)
    rest = float(molar_mass[breaths.start[0] : breaths.end[0]].mean())
    fit = _fit(molar_mass, rest, breaths[settled], loaded[settled])
    doubt = _doubt(fit)
    if doubt:
        reason = f"The sensor's slow response was not corrected: {doubt}. LCI may be off."
        return Correction(molar_mass, constants, (Flag("step_response_uncertain", reason),))
    rate_hz, share = breaths.rate_hz, 0.0
    if fit.significant[0] and fit.share > _NEGLIGIBLE_SHARE:
        share, tau_s = fit.share, fit.lag_s / (1 - fit.share)
        molar_mass = lead_lag(molar_mass, tau_s, fit.lag_s, rate_hz, rest)
        constants |= {"step_share": share, "step_tau_s": tau_s}
    drift = fit.drift_g_mol_s / (1 - share)
    if fit.significant[1] and abs(drift) * molar_mass.size / rate_hz > _NEGLIGIBLE_DRIFT_G_MOL:
        molar_mass = molar_mass - drift / rate_hz * np.arange(molar_mass.size)
        constants["molar_mass_drift_g_mol_per_min"] = 60 * drift
    return Correction(molar_mass, constants)


def _doubt(fit: _Fit) -> str:
    misfit = float(np.sqrt(np.mean(fit.residuals**2)))
    if misfit > _MISFIT_G_MOL:
        return f"inspired molar mass strays {misfit:.3f} g/mol from any such response"
    if not fit.significant[0] or abs(fit.share) < 2.5 * _NEGLIGIBLE_SHARE:
        return ""
    if fit.share < 0:
        return f"the signal overshoots by {-fit.share:.1%}, as if corrected too much already"
    if fit.share > _PLAUSIBLE_SHARE or not _LAGS_S[0] < fit.lag_s < _LAGS_S[-1]:
        return f"the estimate ({fit.share:.0%} over {fit.lag_s:.0f} s) is implausible"
    return ""


def _fit(molar_mass: Floats, rest: float, breaths: Breaths, loaded: Bools) -> _Fit:
    """``rest`` is what the side chambers held at the start, if that was in air."""
    rate_hz = breaths.rate_hz
    plateau = breaths.inspired_level(molar_mass)
    clock_s = np.arange(molar_mass.size) / rate_hz
    time_s = breaths.inspired_level(clock_s)
    # A quick inspiration has not quite cooled the sensor by its plateau.
    warmth = np.exp((breaths.inspired_level(clock_s, _ONSET_WINDOW) - time_s) / _COOLING_S)
    block = max(round(_BLOCK_S * rate_hz), 1)
    means = (
        molar_mass[: molar_mass.size // block * block].reshape(-1, block) @ np.ones(block) / block
    )
    block_s = (np.arange(means.size) * block + (block - 1) / 2) / rate_hz

    def design(lag_s: float) -> Floats:
        slow = np.interp(time_s, block_s, lead_lag(means, 0.0, lag_s, rate_hz / block, rest))
        unknown_start = loaded[0] * np.exp((time_s[0] - time_s) / lag_s)
        return np.array([slow - rest, time_s, unknown_start, warmth, loaded, ~loaded]).T

    designs = np.array([design(lag_s) for lag_s in _LAGS_S])
    used = np.ones(plateau.size, bool)
    for _ in range(2):  # The second pass is without the odd breath that holds other gas.
        errors = (_regress(designs[:, used], plateau[used])[1] ** 2).sum(axis=1)
        lag_s = _vertex(errors)
        terms = design(lag_s)[used]
        (coefficients,), (residuals,), (inverse,) = _regress(terms[None], plateau[used])
        odd = np.abs(residuals) > max(7 * np.median(np.abs(residuals)), _MISFIT_G_MOL)
        if not odd.any():
            break
        used[np.flatnonzero(used)[odd]] = False
    se = np.sqrt(
        np.diag(inverse) * (residuals @ residuals) / max(residuals.size - terms.shape[1] - 1, 1)
    )
    share, drift = (np.abs(coefficients) > _SIGNIFICANT_SE * se)[:2].tolist()
    return _Fit(lag_s, float(coefficients[0]), float(coefficients[1]), (share, drift), residuals)


def _regress(designs: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Coefficients, residuals and the inverse normal matrix, for a stack of designs."""
    transposed = designs.transpose(0, 2, 1)
    inverse: Any = np.linalg.inv(transposed @ designs + 1e-10 * np.eye(designs.shape[2]))
    centred = values - values.mean()
    coefficients = inverse @ (transposed @ centred)[..., None]
    return coefficients[..., 0], centred - (designs @ coefficients)[..., 0], inverse


def _vertex(errors: Floats) -> float:
    """The lag of least error, by a parabola through the best three of the grid."""
    best = int(np.argmin(errors))
    if not 0 < best < errors.size - 1:
        return float(_LAGS_S[best])
    before, at, after = errors[best - 1 : best + 2]
    steps = (before - after) / (2 * (before - 2 * at + after))
    return float(_LAGS_S[best] * (_LAGS_S[1] / _LAGS_S[0]) ** steps)
