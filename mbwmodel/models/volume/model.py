"""Washout over expired volume, with FRC from the tracer balance. See docs/models.md."""

from typing import ClassVar

import numpy as np

from mbwmodel.models.coordinates import POSITIVE, SHARE, Parameters, within
from mbwmodel.models.observations import Observations
from mbwmodel.models.target import CONFLICT, Curves, Draws, Population
from mbwmodel.models.volume import kernels
from mbwmodel.sampler.smc import Effort, Reference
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
        mean, sd, whitener = DIFFUSE_MEAN.copy(), DIFFUSE_SD.copy(), np.diag(1 / DIFFUSE_SD)
        if prior:
            mean[SHAPE], sd[SHAPE], whitener[SHAPE, SHAPE] = prior.mean, prior.sd, prior.whitener
        washout = observations.gas.k > 0
        volume = observations.series.cevgm[observations.gas.k[washout].astype(int)]
        log_gas = observations.gas.y[washout]
        balance, balance_se = self._balance()
        self.seen = kernels.Observed(volume, log_gas, balance, balance_se, mean, whitener)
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
        return self.seen._asdict() | {"n_gas": self.seen.volume.size}

    def sample(self, effort: Effort, rng: np.random.Generator) -> tuple[Floats, float]:
        return kernels.sample(self.seen, self.reference, effort, rng)

    def quantities(self, z: Floats, rng: np.random.Generator) -> Draws:
        p, series = kernels.parameters(z), self.observations.series
        theta, cev_ml, frc_ml = kernels.finish(p, series.gas, series.cevgm, series.cevtg, rng)
        # Of the scatter in the tracer balance, any share may be error in the measured CEVTG.
        frc_ml *= np.exp((z[2] - self.seen.balance) * np.sqrt(rng.random(theta.size)))
        outcomes = {"lci_model": cev_ml / frc_ml, "frc_model_ml": frc_ml, "cev_model_ml": cev_ml}
        return outcomes | {"theta": theta} | dict(zip(PARAMETERS, p, strict=True))

    def conflicts(self, z: Floats) -> bool:
        """Whether every draw of the shape lies far out in the population prior."""
        white = self.seen.prior_whitener @ (z[:, ::8] - self.seen.prior_mean[:, None])
        return bool(np.sum(white[SHAPE] ** 2, axis=0).min() > CONFLICT)

    def curves(self, draws: Draws, n_breaths: int, rng: np.random.Generator | None) -> Curves:
        p, measured = np.stack([draws[name] for name in PARAMETERS]), self.observations.series.cevgm
        beyond = np.arange(1, max(n_breaths - measured.size + 2, 1)) * np.diff(measured).mean()
        volume = np.append(measured, measured[-1] + beyond)[: n_breaths + 1]
        cevgm, gas = np.tile(volume[:, None], p.shape[1]), np.ones((volume.size, p.shape[1]))
        terms = kernels.terms(p)
        for k in range(1, volume.size):
            kernels.curve(cevgm[k], terms, gas[k])
        if rng:
            gas[1:] *= np.exp(p[1] * rng.standard_t(kernels.DEGREES, gas[1:].shape))
        steps = p[2] * gas * np.diff(volume, prepend=volume[0])[:, None]
        return Curves(gas.T, cevgm.T, np.cumsum(steps, axis=0).T)
