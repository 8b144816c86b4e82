"""Washout over expired volume, with FRC from the tracer balance. See docs/models.md."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from mbwmodel.models.coordinates import POSITIVE, SHARE, Parameters, within
from mbwmodel.models.observations import Observations
from mbwmodel.models.phases import share_left
from mbwmodel.models.target import CONFLICT, Curves, Draws, Population
from mbwmodel.models.volume import kernels, sensor
from mbwmodel.models.volume.balance import pooled_balance
from mbwmodel.models.volume.prior import SHAPE, moments
from mbwmodel.sampler.smc import Effort, Reference
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError

_SAMPLED = {
    **dict.fromkeys(("tenth_ml", "sigma_gas", "efficiency", "unevenness"), POSITIVE),
    **dict.fromkeys(("from_slow", "slow_ratio"), SHARE),
    "background": within(kernels.MOST_BACKGROUND),
    "start_level": POSITIVE,
}
_REPORTED = (
    *("tenth_ml", "sigma_gas", "efficiency", "spread", "slow_share", "slow_ratio"),
    *("background", "start_level"),
)
_BOTH_PHASES = (*_REPORTED, "washin_scale")
_FEWEST_BREATHS, _FEWEST_SIZES = 2, 8
_EFFORT = Effort(particles=384, draws=1000, components=4, rounds=2, unmoved=0.02, most_moves=40)
# Twice the data make a thinner ridge: it takes more particles to learn, and is slower to jump on.
_BOTH_EFFORT = _EFFORT._replace(particles=640, unmoved=0.04)
_TAIL = 2.0  # How far past its apparent end a sensor's washout is read, in multiples of that end.
# Where the sampler starts on the log of sigma_gas, and how widely. A sensor's errors take up much
# of the scatter. These change its speed, and not the posterior.
_LOG_SIGMA, _LOG_SIGMA_BESIDE_SENSOR = (-3.6, 0.4), (-4.8, 0.6)


class VolumeTarget:
    """See `Target`, and ``stan/volume.stan`` for the coordinates."""

    definition: ClassVar[str] = "standard"
    prior_parameters: ClassVar[tuple[str, ...]] = (
        *("log_efficiency", "log_spread", "logit_slow_share", "logit_slow_ratio"),
        *("atanh_background", "log_start_level"),
    )

    @staticmethod
    def observe(series: Series) -> Observations:
        positive = np.count_nonzero(series.cut().gas[1:] > 0)
        if series.washin is None and positive < _FEWEST_BREATHS:
            raise InputError(
                f"The model needs {_FEWEST_BREATHS} washout breaths with positive GAS, or a "
                f"wash-in; this test has {positive}. Record a longer washout."
            )
        if series.washin is None and series.gas[1:].mean() >= 1:
            raise InputError("GAS does not fall, so this is no washout. Check the gas column.")
        return Observations.unchecked(series)

    def __init__(self, observations: Observations, prior: Population | None) -> None:
        self.observations, self.prior = observations, prior
        self.series = series = _breaths_used(observations.recorded)
        self.washin = washin = series.washin and _breaths_used(series.washin)
        self.program = "volume_washin" if washin else "volume"
        self.parameters: Parameters = _SAMPLED | ({"washin_scale": POSITIVE} if washin else {})
        self.effort = _BOTH_EFFORT if washin else _EFFORT
        self.sizes_ml = np.diff(series.cevgm)
        if washin and series.n_breaths < _FEWEST_SIZES:
            self.sizes_ml = np.append(self.sizes_ml, np.diff(washin.cevgm))
        mean, covariance = moments(prior, observations, float(np.median(self.sizes_ml)))
        used = (series.gas[1:] > 0) | (series.doubt is not None)
        if washin and series.end_breath() is not None:
            washin = _thinned(washin)
        balance, balance_se = pooled_balance(observations.series)
        self.seen = kernels.Observed(
            volume=series.cevgm[1:][used],
            gas=series.gas[1:][used],
            doubt=_errors(series),
            washin_volume=washin.cevgm[1:] if washin else np.empty(0),
            washin_gas=washin.gas[1:] if washin else np.empty(0),
            washin_doubt=_errors(washin) if washin else np.empty(0),
            balance=balance,
            balance_se=balance_se,
            prior_mean=mean,
            prior_whitener=np.tril(np.linalg.inv(np.linalg.cholesky(covariance))),
        )
        centre, scale = _sampled_moments(mean, covariance)
        centre[0], scale[0] = min(map(_tenth, filter(None, (series, washin))), key=lambda t: t[1])
        centre[1], scale[1] = _LOG_SIGMA_BESIDE_SENSOR if series.doubt else _LOG_SIGMA
        centre[2], scale[2] = balance, balance_se
        self.reference = Reference(centre, scale)

    def stan_data(self) -> dict[str, object]:
        seen = self.seen
        data = seen._asdict() | {"n_gas": seen.gas.size, "molar_mass": int(seen.doubt.size > 0)}
        data |= {
            "doubt": np.append(seen.doubt, [0, 0, 0])[:3],
            "washin_n_gas": seen.washin_gas.size,
        }
        return {k: v for k, v in data.items() if self.washin or not k.startswith("washin")}

    def sample(self, effort: Effort, rng: np.random.Generator) -> tuple[Floats, float]:
        return kernels.sample(self.seen, self.reference, effort, rng)

    def quantities(self, z: Floats, rng: np.random.Generator) -> Draws:
        p = kernels.parameters(kernels.unbounded(z))
        gas, cevtg = self._without_sensor(p, rng)
        theta, cev_ml, frc_ml = kernels.finish(p, gas, self.series.cevgm, cevtg, self.sizes_ml, rng)
        if self.series.doubt:
            frc_ml *= np.exp(self.series.doubt.scale_sd * rng.standard_normal(theta.size))
        # Of the scatter in the tracer balance, any share may be error in the measured CEVTG.
        measured = 1.0 if self.series.end_breath() else max(1 - self.series.gas[-1], 0)
        frc_ml *= np.exp(measured * (z[2] - self.seen.balance) * np.sqrt(rng.random(theta.size)))
        if self.washin:
            lci = self.observations.phases.lci
            cev_ml *= np.exp(-share_left(self.series) * rng.normal(lci.bias, lci.sd, theta.size))
        outcomes = {"lci_model": cev_ml / frc_ml, "frc_model_ml": frc_ml, "cev_model_ml": cev_ml}
        names = _BOTH_PHASES if self.washin else _REPORTED
        draws = outcomes | {"theta": theta} | dict(zip(names, p, strict=True))
        return draws | ({"washin_gain": self._gain(p, rng)} if self.washin else {})

    def _gain(self, p: Floats, rng: np.random.Generator) -> Floats:
        """A draw, for each column of ``p``, of the gain that the likelihood integrates out."""
        seen, n = self.seen, p.shape[1]
        fitted = kernels.washin_curves(seen.washin_volume, p)
        state = sensor.log_likelihood(
            seen.washin_gas, fitted, p[1], seen.washin_doubt, 1.0, np.zeros(n)
        )
        return 1 - rng.normal(state[1], np.sqrt(np.maximum(state[4], 0)))

    def _without_sensor(self, p: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """GAS and CEVTG by breath, less a draw of the sensor's errors for each column of ``p``."""
        series, seen = self.series, self.seen
        gas, cevtg = (np.repeat(v[:, None], p.shape[1], 1) for v in (series.gas, series.cevtg))
        if series.doubt and series.n_breaths:
            fitted = kernels.curves(seen.volume, p)
            errors = sensor.draw_errors(seen.gas, fitted, p[1], seen.doubt, rng)
            gas[1:] -= errors
            cevtg[1:] -= p[2] * np.cumsum(errors * np.diff(series.cevgm)[:, None], axis=0)
        return gas, cevtg

    def conflicts(self, z: Floats) -> bool:
        """Whether every draw of the shape lies far out in the population prior."""
        u = kernels.unbounded(z[:, ::8].copy())
        white = self.seen.prior_whitener @ (u - self.seen.prior_mean[:, None])
        return bool(np.sum(white[SHAPE] ** 2, axis=0).min() > CONFLICT)

    def curves(self, draws: Draws, n_breaths: int, rng: np.random.Generator | None) -> Curves:
        p, measured = np.stack([draws[name] for name in _REPORTED]), self.observations.series.cevgm
        beyond = np.arange(1, max(n_breaths - measured.size + 2, 1)) * self.sizes_ml.mean()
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


def washin_curves(draws: Draws, volumes_ml: Floats) -> Floats:
    """The wash-in's fitted GAS after each of ``volumes_ml`` (rows), for each draw."""
    p = np.stack([draws[name] for name in _BOTH_PHASES])
    return 1 - draws["washin_gain"] * (1 - kernels.washin_curves(volumes_ml, p))


def _breaths_used(series: Series) -> Series:
    """The test proper or, since a sensor's errors can end that early, some breaths beyond it."""
    proper = series.cut()
    return series.through(round(_TAIL * proper.n_breaths)) if series.doubt else proper


def _thinned(washin: Series) -> Series:
    """Every other breath. Beside a whole washout the rest add little, since their errors last."""
    assert washin.doubt is not None
    doubt = replace(washin.doubt, wander_memory=washin.doubt.wander_memory**2)
    return Series(washin.gas[::2], washin.cevgm[::2], washin.cevtg[::2], doubt)


def _errors(series: Series) -> Floats:
    doubt = series.doubt
    return np.array((doubt.wander_sd, doubt.wander_memory, doubt.baseline_sd) if doubt else ())


def _sampled_moments(mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Roughly the prior's centre and SDs in the sampled coordinates, from steps of one SD."""
    centre = kernels.sampled(mean[:, None])
    steps = kernels.sampled(mean[:, None] + np.linalg.cholesky(covariance)) - centre
    return centre[:, 0], np.linalg.norm(steps, axis=1)


def _tenth(series: Series) -> tuple[float, float]:
    """A first guess at the log of the volume that takes GAS to 1/10, and its SD."""
    positive = np.flatnonzero(series.gas[1:] > 0) + 1
    if positive.size == 0:
        return 0.0, np.inf
    volume, log_gas = series.cevgm[positive], np.log(series.gas[positive])
    near = np.argsort(np.abs(log_gas - np.log(0.1)))[:4]
    tenth_ml = np.log(0.1) * volume[near].sum() / min(log_gas[near].sum(), -1e-3)
    unsure = 0.05 + 0.3 * abs(log_gas[near[0]] - np.log(0.1))
    return float(np.log(tenth_ml) + unsure / 2), float(unsure)
