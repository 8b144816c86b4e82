"""The molar-mass sensor's slow step response and drift, estimated from the recording.

Gas lingers in the transducers' side chambers, so measured = (1 − a)·true + a·lowpass(true, τ).
Equivalently, true = measured + b·(measured − lowpass(measured, (1 − a)·τ)), with b = a/(1 − a).
Inspired gas is known to be constant between switches, which makes that a linear regression for
each τ. It reads three stretches of each inspiration, since a short τ shows only within one.
Gas diffuses into a chamber at more than one rate, so a second such term is added if it shows.
"""

from dataclasses import dataclass

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.conditioning.correction import MIN_BREATHS, Correction
from mbwsignal.conditioning.filters import lead_lag
from mbwsignal.core.derivation import Flag
from mbwsignal.settings import SignalSettings
from mbwsignal.settings.device import UNKNOWN_DEVICE, Device
from mbwsignal.support.arrays import Bools, Floats, Ints, median
from mbwsignal.support.kernel import kernel

_LAGS_S = np.geomspace(0.12, 45.0, 16)
_FINER = np.geomspace(0.82, 1 / 0.82, 5)
_REFINEMENTS, _NUDGE, _LONGEST_STEP = 4, 0.01, 0.25  # The last two are in log lag.
# Shares of inspired volume: where flow has got going, then the edges of the three stretches.
_MARKS = np.array([0.05, 0.50, 0.68, 0.84, 0.96])
_STRETCHES = _MARKS.size - 2
_COOLING_S, _FADING_S = 0.15, 20.0
_SWITCH_SHARE = 0.22  # Of the signal's range. The quick part of a step is at least 0.3 of it.
_NEGLIGIBLE_SHARE, _PLAUSIBLE_SHARE = 0.004, 0.7
_FALLING_SHARE, _STEADY_BREATHS = 0.04, 8  # Of that range; and how many breaths end a wash-in.
_SIGNIFICANT_SE = 4.0
# The end of a test is at 0.15 g/mol.
_NEGLIGIBLE_DRIFT_G_MOL, _RESIDUE_G_MOL, _ODD_G_MOL, _MISFIT_G_MOL = 0.004, 0.012, 0.03, 0.04
_OWN_ENOUGH = 0.8  # A recording with this much of the weight gains nothing from its device.
_LIKE_GIVEN = 0.03  # How far the recording's own share may lie from the one in the settings.


@dataclass(frozen=True)
class Response:
    """A slow response with one or two time constants, and how well it fits a recording."""

    lags_s: Floats
    odds: Floats  # b, for each lag.
    share_se: float
    drift_g_mol_s: float = 0.0  # 0 unless it is significant.
    misfit_g_mol: float = 0.0
    both_ways: bool = True  # Whether it rests on a washout as well as a wash-in.

    @property
    def share(self) -> float:
        """The share of a step that arrives slowly."""
        return float(self.odds.sum() / (1 + self.odds.sum()))

    @property
    def tau_s(self) -> float:
        """The time constant, or the mean of two by their shares."""
        return float(np.average(self.lags_s, weights=self.odds + 1e-30)) / (1 - self.share)

    @property
    def significant(self) -> bool:
        """Whether the share is more than chance, and enough to matter."""
        return abs(self.share) > max(_SIGNIFICANT_SE * self.share_se, _NEGLIGIBLE_SHARE)

    @property
    def fits(self) -> bool:
        """Whether it leaves inspired gas flat."""
        return self.misfit_g_mol <= _MISFIT_G_MOL

    @property
    def shown(self) -> bool:
        """Whether it is significant, and such as side chambers can cause."""
        return self.significant and 0 < self.share < _PLAUSIBLE_SHARE and _within_grid(self.lags_s)


def undo_step_response(
    molar_mass: Floats,
    breaths: Breaths,
    fit: Response | None,
    settings: SignalSettings,
    device: Device = UNKNOWN_DEVICE,
) -> Correction:
    """Remove the slow response and a linear drift. ``fit`` is the recording's own evidence.

    A response that the settings give is removed in any case, and held against the recording's own.
    """
    removed = weighed(fit, settings, device)
    rest, rate_hz = _rest(molar_mass, breaths), breaths.rate_hz
    share, tau_s = removed.share, removed.tau_s if removed.share else 0.0
    constants = {"step_share": share, "step_tau_s": tau_s, "step_share_se": removed.share_se}
    if share:
        molar_mass = molar_mass + sum(
            odds * (molar_mass - lead_lag(molar_mass, 0.0, lag_s, rate_hz, rest))
            for odds, lag_s in zip(removed.odds, removed.lags_s, strict=True)
        )
    drift_g_mol_s = fit.drift_g_mol_s if fit else 0.0
    if abs(drift_g_mol_s) * molar_mass.size / rate_hz > _NEGLIGIBLE_DRIFT_G_MOL:
        molar_mass = molar_mass - drift_g_mol_s / rate_hz * np.arange(molar_mass.size)
    else:
        drift_g_mol_s = 0.0
    constants["molar_mass_drift_g_mol_per_min"] = 60 * drift_g_mol_s
    doubt = _doubt(fit, share, tau_s, bool(settings.step_share)) if fit else ""
    done = "corrected" if share else "not corrected"
    reason = f"The sensor's slow response was {done}, but {doubt}. FRC and LCI may be off."
    flags = (Flag("step_response_uncertain", reason),) if doubt else ()
    return Correction(molar_mass, constants, flags)


def _single(share: float, tau_s: float, share_se: float) -> Response:
    return Response(np.array([(1 - share) * tau_s]), np.array([share / (1 - share)]), share_se)


def weighed(own: Response | None, settings: SignalSettings, device: Device) -> Response:
    """The response of the settings, or else the recording's and the device's by their precision.

    The errors of share and time constant go together, so one weight serves both. A device has one
    time constant, so a recording that shows two keeps its own.
    """
    if settings.step_share is not None:
        return _single(settings.step_share, settings.step_tau_s or 1.0, 0.0)
    usual = _single(device.step_share, device.step_tau_s, device.step_share_sd)
    if own is None or not own.shown or (device.step_share and not own.fits):
        return usual if device.step_share else _single(0.0, 1.0, 0.0)
    weight = usual.share_se**2 / (usual.share_se**2 + own.share_se**2)
    if weight > _OWN_ENOUGH or own.lags_s.size > 1 or not device.step_share:
        return own
    share = weight * own.share + (1 - weight) * usual.share
    tau_s = own.tau_s**weight * usual.tau_s ** (1 - weight)
    return _single(share, tau_s, weight**0.5 * own.share_se)


def _rest(molar_mass: Floats, breaths: Breaths) -> float:
    """What the side chambers start with: what an ordinary breath leaves in them."""
    return float(molar_mass[: breaths.end[0] if len(breaths) else None].mean())


def _doubt(fit: Response, share: float, tau_s: float, given: bool) -> str:
    """What speaks against having removed this response."""
    if not fit.fits:
        return f"inspired molar mass strays {fit.misfit_g_mol:.3f} g/mol from any such response"
    found = fit.share if fit.significant else 0.0
    if found < -2.5 * _NEGLIGIBLE_SHARE:
        return f"the signal overshoots by {-found:.1%}, as if corrected too much already"
    other_pace = share * abs(np.log(fit.tau_s / tau_s)) if share and found > 0 else 0.0
    if abs(found - share) + other_pace > (_LIKE_GIVEN if share else 2.5 * _NEGLIGIBLE_SHARE):
        shown = f"{found:.0%} over {fit.tau_s:.1f} s" if found else "none"
        return f"the recording shows {shown}"
    if fit.lags_s.size > 1 and given:
        return "the recording shows two time constants, where the settings give one"
    if fit.lags_s.size > 1 and not fit.both_ways:
        return "it has two time constants, and a wash-in alone tells little of the slower"
    return ""


def find_response(molar_mass: Floats, breaths: Breaths, least_step: float) -> Response | None:
    """The response that best flattens inspired gas, if the supply ever changes."""
    if len(breaths) <= MIN_BREATHS:
        return None
    loaded = _loaded(molar_mass, breaths, least_step)
    settled = np.append(False, loaded[1:] == loaded[:-1])  # A switch can fall within a breath.
    if loaded[0]:  # What the side chambers held at the start is unknown, and must fade first.
        first_run = int(np.argmin(loaded))
        settled[: min(breaths.at(_FADING_S), first_run // 2)] = False
    settled &= ~_still_falling(breaths.inspired_level(molar_mass), loaded)
    if not 2 < loaded[settled].sum() < settled.sum():
        return None
    marks = _crossings(breaths.volume_ml, breaths.start, breaths.turn, _MARKS)
    washed = ~loaded & np.logical_or.accumulate(loaded)
    for _ in range(2):  # The second pass is without the odd breath that holds other gas.
        plateaus = _Plateaus(
            molar_mass, _rest(molar_mass, breaths), breaths.rate_hz, marks[settled]
        )
        fit, residuals = plateaus.fit(loaded[settled], washed[settled])
        worst = np.abs(residuals).reshape(-1, _STRETCHES).max(axis=1)
        odd = worst > max(5 * median(worst), _ODD_G_MOL)
        if not odd.any():
            break
        settled[np.flatnonzero(settled)[odd]] = False
    return fit


def _still_falling(inspired: Floats, loaded: Bools) -> Bools:
    """All but the last breaths of a wash-in whose supply falls, as it does with rebreathing."""
    last = np.flatnonzero(loaded)[-_STEADY_BREATHS:]
    fall = inspired.max() - median(inspired[last]) if last.size else 0.0
    early = loaded & ~np.isin(np.arange(loaded.size), last)
    return early & (fall > _FALLING_SHARE * np.ptp(inspired))


def _loaded(molar_mass: Floats, breaths: Breaths, least_step: float) -> Bools:
    """Which inspirations hold tracer. Levels lag in a slow sensor, but its jumps are prompt."""
    inspired = breaths.inspired_level(molar_mass)
    if np.ptp(inspired) < least_step:
        return np.zeros(inspired.size, bool)
    contrast = inspired[1:] - breaths.expired_level(molar_mass, (0.65, 0.95))[:-1]
    jumps = np.append(0, np.sign(contrast) * (np.abs(contrast) > _SWITCH_SHARE * np.ptp(inspired)))
    seen = np.flatnonzero(jumps)
    if seen.size == 0:
        return np.zeros(inspired.size, bool)
    jumps[0] = -jumps[seen[0]] if seen[0] > 1 else jumps[seen[0]]
    return jumps[np.maximum.accumulate(np.where(jumps != 0, np.arange(jumps.size), 0))] > 0


@dataclass(frozen=True, eq=False)
class _Plateaus:
    """The stretches of fresh gas. ``marks`` has the samples at `_MARKS`, a row for each breath."""

    molar_mass: Floats
    rest: float
    rate_hz: float
    marks: Ints

    def fit(self, loaded: Bools, washed: Bools) -> tuple[Response, Floats]:
        """The fit and its residuals. ``washed`` marks the breaths of air that follow tracer."""
        others = self._other_terms(loaded)
        # Tracer left in the washout's supply is no drift of the sensor, and must stay to be seen.
        with_residue = np.column_stack([others, np.repeat(washed, _STRETCHES)])
        left, sizes, _ = np.linalg.svd(with_residue, full_matrices=False)
        basis = left[:, sizes > 1e-9 * sizes[0]]
        lags_s, evident = self._best_lags(basis)
        level, slow = self._means(lags_s)
        terms, n = slow if evident else slow - level[:, None], lags_s.size
        coefficients, errors, residuals = _regress(np.column_stack([terms, with_residue]), level)
        scores = coefficients / np.sqrt(np.abs(np.diag(errors)) + 1e-30)
        # The two look so alike that neither may be significant. Then the better one stays.
        shown = abs(scores[-1]) > _SIGNIFICANT_SE or scores[-1] > abs(scores[n])
        if not shown or abs(coefficients[-1]) < _RESIDUE_G_MOL * _prompt(coefficients[:n], evident):
            coefficients, errors, residuals = _regress(np.column_stack([terms, others]), level)
        prompt = _prompt(coefficients[:n], evident)
        odds, drift = np.maximum(coefficients[:n] / prompt, -0.5 / n), coefficients[n]
        fit = Response(
            lags_s,
            odds,
            float(abs(errors[:n, :n].sum()) ** 0.5 / (prompt * (1 + odds.sum())) ** 2),
            float(drift / prompt) if abs(drift) > _SIGNIFICANT_SE * errors[n, n] ** 0.5 else 0.0,
            float(np.sqrt(np.mean(residuals**2)) / prompt),
            bool(washed.sum() >= MIN_BREATHS),
        )
        return fit, residuals / prompt

    def _other_terms(self, loaded: Bools) -> Floats:
        """Time, the warmth left by the last expiration, and a level for each gas and stretch."""
        time_s = (self.marks[:, 1:-1] + self.marks[:, 2:]) / (2 * self.rate_hz)
        warmth = np.exp((self.marks[:, :1] / self.rate_hz - time_s) / _COOLING_S)
        levels = np.eye(2 * _STRETCHES)[_STRETCHES * loaded[:, None] + np.arange(_STRETCHES)]
        return np.column_stack([time_s.ravel(), warmth.ravel(), levels.reshape(time_s.size, -1)])

    def _means(self, lags_s: Floats) -> tuple[Floats, Floats]:
        """Each stretch's level, and for each lag that of the low-passed signal."""
        steps = 1 / (2 * self.rate_hz * lags_s + 1)
        first, stop = self.marks[:, 1:-1].flatten(), self.marks[:, 2:].flatten()
        means = _stretch_means(self.molar_mass, self.rest, steps, first, stop)
        return means[:, -1] - self.rest, means[:, :-1] - self.rest

    def _unexplained(self, lags_s: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """`_means`, less what the other terms account for."""
        level, slow = (v - basis @ (basis.T @ v) for v in self._means(lags_s))
        return level, slow

    def _best_lags(self, basis: Floats) -> tuple[Floats, bool]:
        """The best lag, or two if better by more than chance, and whether a response is evident.

        The search regresses each level on how far the low-passed signal is above it. That has the
        level's noise on both sides, so it never invents a response, but it understates one. An
        evident response is therefore refined on the low-passed signal alone.
        """
        level, slow = self._unexplained(_LAGS_S, basis)
        behind = slow - level[:, None]
        one = _best_lag(_LAGS_S, level, behind)
        if _within_grid(one):
            near = self._unexplained(one * _FINER, basis)[1]
            one = _best_lag(one * _FINER, level, near - level[:, None])
        alone = self._unexplained(one, basis)[1][:, 0] - level
        error = level @ level - (level @ alone) ** 2 / (alone @ alone + 1e-30)
        chance = _SIGNIFICANT_SE**2 * _STRETCHES / max(level.size - basis.shape[1] - 4, 1e-3)
        if not (_within_grid(one) and level @ alone > 0 and level @ level > (1 + chance) * error):
            return one, False
        two, less = _best_pair(_LAGS_S, level, behind)
        if error > (1 + chance) * less:
            two, shares = self._refined(two, basis)
            if _within_grid(two) and shares.min() > 0:
                return two, True
        return self._refined(one, basis)[0], True

    def _refined(self, lags_s: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """Better lags, by Gauss-Newton steps in their logs, and the share of each."""
        for _ in range(_REFINEMENTS):
            level, slow = self._unexplained(np.append(lags_s, lags_s * np.exp(_NUDGE)), basis)
            here, there = np.hsplit(slow, 2)
            solved = np.linalg.lstsq(np.hstack([here, (there - here) / _NUDGE]), level)[0]
            shares, moves = np.split(solved, 2)
            steps = np.clip(moves / np.maximum(shares, 1e-9), -_LONGEST_STEP, _LONGEST_STEP)
            lags_s = lags_s * np.exp(steps)
            if np.abs(steps).max() < _NUDGE:
                break
        return lags_s, shares


def _prompt(coefficients: Floats, are_shares: bool) -> float:
    """What the regression's terms are scaled by: 1 − a if it gives a, and 1 if it gives b."""
    return max(1 - float(coefficients.sum()), 0.1) if are_shares else 1.0


def _within_grid(lags_s: Floats) -> bool:
    return bool(_LAGS_S[0] < lags_s.min() and lags_s.max() < _LAGS_S[-1])


def _best_lag(lags_s: Floats, level: Floats, terms: Floats) -> Floats:
    """The one lag of least error, by a parabola through the best three of a geometric grid."""
    errors = -((level @ terms) ** 2) / (np.sum(terms**2, axis=0) + 1e-30)
    best = int(np.argmin(errors))
    if not 0 < best < errors.size - 1:
        return lags_s[[best]]
    before, at, after = errors[best - 1 : best + 2]
    steps = (before - after) / (2 * (before - 2 * at + after))
    return lags_s[[best]] * (lags_s[1] / lags_s[0]) ** steps


def _best_pair(lags_s: Floats, level: Floats, terms: Floats) -> tuple[Floats, float]:
    """The two lags of least squared error that both hold gas back, and that error."""
    gram, along = terms.T @ terms, level @ terms
    i, j = np.triu_indices(lags_s.size, 1)
    determinant = gram[i, i] * gram[j, j] * (1 + 1e-12) - gram[i, j] ** 2 + 1e-30
    first = (along[i] * gram[j, j] - along[j] * gram[i, j]) / determinant
    second = (along[j] * gram[i, i] - along[i] * gram[i, j]) / determinant
    explained = (first * along[i] + second * along[j]) * ((first > 0) & (second > 0))
    best = int(np.argmax(explained))
    return lags_s[[i[best], j[best]]], float(level @ level - explained[best])


def _regress(terms: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Coefficients, their covariance and residuals. A breath's stretches count as one reading."""
    inverse = np.linalg.inv(terms.T @ terms + 1e-9 * np.eye(terms.shape[1]))
    coefficients = inverse @ (terms.T @ values)
    residuals = values - terms @ coefficients
    variance = _STRETCHES * (residuals @ residuals) / max(values.size - terms.shape[1] - 1, 1)
    return coefficients, inverse * variance, residuals


@kernel()
def _crossings(volume: Floats, first: Ints, last: Ints, shares: Floats) -> Ints:
    """The first sample of each inspiration at which each share of its volume is in."""
    marks = np.empty((first.size, shares.size), np.int64)
    for j in range(first.size):
        i, origin = first[j], volume[first[j]]
        for m in range(shares.size):
            while i < last[j] and volume[i] - origin < shares[m] * (volume[last[j]] - origin):
                i += 1
            marks[j, m] = i
    return marks


@kernel(fastmath=True)
def _stretch_means(signal: Floats, rest: float, steps: Floats, first: Ints, stop: Ints) -> Floats:
    """Over each stretch: the mean of a bilinear low-pass for each step, then the signal's own."""
    means, slow = np.zeros((first.size, steps.size + 1)), np.full(steps.size, rest)
    i, previous = 0, rest
    for j in range(first.size):
        end, row = max(stop[j], first[j] + 1), means[j]
        i = min(i, end - 1) if i > first[j] else i
        count = end - max(i, first[j])
        while i < end:
            both, previous = signal[i] + previous, signal[i]
            for lag in range(steps.size):
                slow[lag] += steps[lag] * (both - 2 * slow[lag])
            if i >= first[j]:
                for lag in range(steps.size):
                    row[lag] += slow[lag]
                row[-1] += previous
            i += 1
        row /= count
    return means
