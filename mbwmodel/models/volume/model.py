"""Washout over expired volume, with FRC from the tracer balance. See docs/models.md."""

from typing import ClassVar

import numpy as np

from mbwmodel.models.coordinates import POSITIVE, SHARE, Parameters, within
from mbwmodel.models.observations import Observations
from mbwmodel.models.target import CONFLICT, Curves, Draws, Population
from mbwmodel.models.volume import kernels, sensor
from mbwmodel.sampler.smc import Effort, Reference
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError

PARAMETERS = {
    **dict.fromkeys(("tenth_ml", "sigma_gas", "efficiency", "spread"), POSITIVE),
    **dict.fromkeys(("slow_share", "slow_ratio"), SHARE),
    "background": within(kernels.MOST_BACKGROUND),
    "start_level": POSITIVE,
}
# Size and noise have one wide prior for all; a population prior is on the shape that follows.
SHAPE = slice(2, None)
DIFFUSE_MEAN = np.array([8.0, -3.5, -0.3, -1.8, -1.0, -0.4, 0.05, 0.0])
DIFFUSE_SD = np.array([3.0, 1.0, 0.3, 1.0, 1.4, 0.8, 0.15, 0.05])
_LEAST_BALANCE_SE = 0.002
# Molar mass means infants, whose washouts can be all but one exponential. A prior that left such
# lungs out would take an error in the baseline for a slow tail. And no tissue gives off SF6.
_INFANT_MEAN = np.array([8.0, -3.5, -0.3, -2.9, -1.0, 0.4, 0.0, 0.0])
_INFANT_SD = np.array([3.0, 1.0, 0.3, 1.2, 1.6, 1.0, 0.01, 0.05])
_BACKGROUND = 6
_TAIL = 2.0  # How far past its apparent end a sensor's washout is read, in multiples of that end.


class VolumeTarget:
    """See `Target`, and ``stan/volume.stan`` for the coordinates."""

    parameters: ClassVar[Parameters] = PARAMETERS
    prior_parameters: ClassVar[tuple[str, ...]] = (
        *("log_efficiency", "log_spread", "logit_slow_share", "logit_slow_ratio"),
        *("atanh_background", "log_start_level"),
    )
    effort: ClassVar[Effort] = Effort(
        particles=384, draws=1000, components=4, rounds=2, unmoved=0.02, most_moves=40
    )

    def __init__(self, observations: Observations, prior: Population | None) -> None:
        self.observations, self.prior = observations, prior
        self.series = _breaths_used(observations)
        doubt, gas = self.series.doubt, self.series.gas[1:]
        mean, sd, whitener = _prior(prior, molar_mass=doubt is not None)
        used = (gas > 0) | (doubt is not None)
        errors = (doubt.wander_sd, doubt.wander_memory, doubt.baseline_sd) if doubt else ()
        balance, balance_se = self._balance()
        self.seen = kernels.Observed(
            self.series.cevgm[1:][used],
            gas[used],
            np.array(errors, np.float64),
            balance,
            balance_se,
            mean,
            whitener,
        )
        volume, log_gas = self.series.cevgm[1:][gas > 0], np.log(gas[gas > 0])
        near = np.argsort(np.abs(log_gas - np.log(0.1)))[:4]
        tenth_ml = np.log(0.1) * volume[near].sum() / min(log_gas[near].sum(), -1e-3)
        unsure = 0.05 + 0.3 * abs(log_gas[near[0]] - np.log(0.1))
        centre, scale = mean.copy(), sd.copy()
        centre[:3], scale[:3] = (
            (np.log(tenth_ml) + unsure / 2, -3.6, balance),
            (unsure, 0.4, balance_se),
        )
        self.reference = Reference(centre, scale)

    def _balance(self) -> tuple[float, float]:
        """The log of tracer expired over what end-tidal gas would carry, and its error."""
        series = self.observations.series
        carried, expired = series.gas[1:] * np.diff(series.cevgm), np.diff(series.cevtg)
        if min(carried.sum(), expired.sum()) <= 0:
            raise InputError("No tracer is expired. Check the cevgm and cevtg columns.")
        ratio = expired.sum() / carried.sum()
        error = np.linalg.norm(expired - ratio * carried) / expired.sum()
        return float(np.log(ratio)), max(float(error), _LEAST_BALANCE_SE)

    def stan_data(self) -> dict[str, object]:
        sizes = {"n_gas": self.seen.volume.size, "molar_mass": int(self.seen.doubt.size > 0)}
        return self.seen._asdict() | sizes | {"doubt": np.append(self.seen.doubt, [0, 0, 0])[:3]}

    def sample(self, effort: Effort, rng: np.random.Generator) -> tuple[Floats, float]:
        return kernels.sample(self.seen, self.reference, effort, rng)

    def quantities(self, z: Floats, rng: np.random.Generator) -> Draws:
        p = kernels.parameters(z)
        gas, cevtg = self._without_sensor(p, rng)
        theta, cev_ml, frc_ml = kernels.finish(p, gas, self.series.cevgm, cevtg, rng)
        if self.series.doubt:
            frc_ml *= np.exp(self.series.doubt.scale_sd * rng.standard_normal(theta.size))
        # Of the scatter in the tracer balance, any share may be error in the measured CEVTG.
        frc_ml *= np.exp((z[2] - self.seen.balance) * np.sqrt(rng.random(theta.size)))
        outcomes = {"lci_model": cev_ml / frc_ml, "frc_model_ml": frc_ml, "cev_model_ml": cev_ml}
        return outcomes | {"theta": theta} | dict(zip(PARAMETERS, p, strict=True))

    def _without_sensor(self, p: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """GAS and CEVTG by breath, less a draw of the sensor's errors for each column of ``p``."""
        series, seen = self.series, self.seen
        gas, cevtg = (np.repeat(v[:, None], p.shape[1], 1) for v in (series.gas, series.cevtg))
        if series.doubt:
            fitted = kernels.curves(seen.volume, p)
            errors = sensor.draw_errors(seen.gas, fitted, p[1], seen.doubt, rng)
            gas[1:] -= errors
            cevtg[1:] -= p[2] * np.cumsum(errors * np.diff(series.cevgm)[:, None], axis=0)
        return gas, cevtg

    def conflicts(self, z: Floats) -> bool:
        """Whether every draw of the shape lies far out in the population prior."""
        white = self.seen.prior_whitener @ (z[:, ::8] - self.seen.prior_mean[:, None])
        return bool(np.sum(white[SHAPE] ** 2, axis=0).min() > CONFLICT)

    def curves(self, draws: Draws, n_breaths: int, rng: np.random.Generator | None) -> Curves:
        p, measured = np.stack([draws[name] for name in PARAMETERS]), self.observations.series.cevgm
        beyond = np.arange(1, max(n_breaths - measured.size + 2, 1)) * np.diff(measured).mean()
        volume = np.append(measured, measured[-1] + beyond)[: n_breaths + 1]
        cevgm, gas = np.tile(volume[:, None], p.shape[1]), np.ones((volume.size, p.shape[1]))
        gas[1:] = kernels.curves(volume[1:], p)
        if rng:
            gas[1:] *= np.exp(p[1] * rng.standard_t(sensor.DEGREES, gas[1:].shape))
        if rng and (doubt := self.series.doubt):
            apart = np.abs(np.subtract.outer(*2 * [np.arange(n_breaths)]))
            lasting = (1 - sensor.WHITE_SHARE) * doubt.wander_memory**apart
            covariance = doubt.wander_sd**2 * np.where(apart, lasting, 1) + doubt.baseline_sd**2
            gas[1:] += rng.multivariate_normal(np.zeros(n_breaths), covariance, p.shape[1]).T
        steps = p[2] * gas * np.diff(volume, prepend=volume[0])[:, None]
        return Curves(gas.T, cevgm.T, np.cumsum(steps, axis=0).T)


def _breaths_used(observations: Observations) -> Series:
    """The test proper or, since a sensor's errors can end that early, some breaths beyond it."""
    if observations.series.doubt is None:
        return observations.series
    return observations.recorded.through(round(_TAIL * observations.series.n_breaths))


def _prior(prior: Population | None, molar_mass: bool) -> tuple[Floats, Floats, Floats]:
    """The mean, the SDs and the whitener of the prior on z."""
    mean, sd = np.array((_INFANT_MEAN, _INFANT_SD) if molar_mass else (DIFFUSE_MEAN, DIFFUSE_SD))
    whitener = np.diag(1 / sd)
    if prior:
        mean[SHAPE], sd[SHAPE], whitener[SHAPE, SHAPE] = prior.mean, prior.sd, prior.whitener
    if prior and molar_mass:
        covariance = np.linalg.inv(whitener.T @ whitener)
        covariance[_BACKGROUND] = covariance[:, _BACKGROUND] = mean[_BACKGROUND] = 0
        sd[_BACKGROUND] = _INFANT_SD[_BACKGROUND]
        covariance[_BACKGROUND, _BACKGROUND] = sd[_BACKGROUND] ** 2
        whitener = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    return mean, sd, whitener
