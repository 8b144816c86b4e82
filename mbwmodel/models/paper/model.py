"""The individual model of Mahar et al.: two exponentials for GAS, log-normal increments."""

from typing import ClassVar

import numpy as np

from mbwmodel.models.coordinates import POSITIVE, SHARE, Parameters
from mbwmodel.models.observations import Observations
from mbwmodel.models.paper import kernels
from mbwmodel.models.target import CONFLICT, Curves, Draws, Population
from mbwmodel.sampler import noise
from mbwmodel.sampler.smc import Effort, Reference
from mbwsignal.core.series import END_FRACTION, Series
from mbwsignal.support.arrays import Floats

BETA = tuple(f"beta{i}" for i in range(6))
SIGMA = ("sigma_gas", "sigma_cevgm", "sigma_cevtg")
_DIFFUSE_SD = np.array([1, 1, 1000, 1, 100.0])  # β1 to β5, from the paper. Volumes in mL.


def diffuse_sd(frc_ml: float, breath_ml: float) -> Floats:
    """The paper's half-normal scales, with both volumes widened for lungs larger than infants'.

    The factor is the least power of ten that brings FRC and breath size within one SD.
    """
    excess = max(1.0, frc_ml / _DIFFUSE_SD[2], breath_ml / _DIFFUSE_SD[4])
    factor = 10 ** np.ceil(np.log10(excess))
    return _DIFFUSE_SD * [1, 1, factor, 1, factor]


PARAMETERS = {
    "gas_rate": POSITIVE,
    "slow_ratio": SHARE,
    "fast_excess": POSITIVE,
    **dict.fromkeys(("middle_step_ml", "beta4", "beta5", *SIGMA), POSITIVE),
}


class PaperTarget:
    """See `Target`, and ``stan/include/parameters.stan`` for the coordinates."""

    program = "paper"
    definition: ClassVar[str] = "paper"
    washin: Series | None = None
    parameters: Parameters = PARAMETERS
    prior_parameters: ClassVar[tuple[str, ...]] = BETA
    effort = Effort(particles=320, draws=1000, components=4, rounds=1, unmoved=0.02, most_moves=40)

    @staticmethod
    def observe(series: Series) -> Observations:
        return Observations.of(series)

    def __init__(self, observations: Observations, prior: Population | None) -> None:
        self.observations, self.prior = observations, prior
        gas, volume, tracer = observations.gas, observations.volume.line, observations.tracer.line
        self.diffuse_sd = diffuse_sd(observations.series.cevtg.max(), np.exp(volume.y_mean))
        self.seen = kernels.Observed(
            log_gas=gas.by_breath(observations.series.gas.size),
            pivot=float(gas.k @ gas.k / gas.k.sum()),
            n_volume=float(observations.counts[1]),
            volume_mean=volume.y_mean,
            volume_squares=volume.y_squares,
            n_tracer=float(observations.counts[2]),
            middle=tracer.k_mean,
            tracer_mean=tracer.y_mean,
            tracer_slope=tracer.slope,
            tracer_k_squares=tracer.k_squares,
            tracer_squares=tracer.residual_squares,
            noise_tables=np.stack([noise.marginal_table(n) for n in self.noise_counts]),
            informative=prior is not None,
            prior_mean=np.array(prior.mean) if prior else np.zeros(6),
            prior_whitener=prior.whitener if prior else np.diag([0, *1 / self.diffuse_sd]),
        )
        self.reference = self._reference()

    @property
    def noise_counts(self) -> tuple[int, int, int]:
        """Residuals behind each noise SD."""
        return self.observations.counts

    def _reference(self) -> Reference:
        """Least squares and its standard errors; any shape that the GAS curve may take."""
        gas, seen = self.observations.gas, self.seen
        rate = -(gas.k @ gas.y) / (gas.k @ gas.k)
        rate_se = np.sqrt(np.mean((gas.y + rate * gas.k) ** 2) / (gas.k @ gas.k))
        tracer_sd = np.sqrt(seen.tracer_squares / (seen.n_tracer - 2))
        decay_se = tracer_sd / np.sqrt(seen.tracer_k_squares)
        decay = max(-seen.tracer_slope, decay_se)
        # As β4 nears 0 the FRC is free to grow, so a loose β4 has a long lower tail.
        decay_cv = decay_se / decay
        centre, scale = np.transpose(
            [
                (np.log(rate), 1.5 * rate_se / rate),
                (0.0, 3.0),  # Wide enough for a tiny, very slow part, which lies far down both.
                (-1.0, 2.5),
                (seen.tracer_mean, tracer_sd / np.sqrt(seen.n_tracer)),
                (np.log(decay), min(decay_cv * (1 + 10 * decay_cv), 1.5)),
                (seen.volume_mean, np.sqrt(seen.volume_squares) / (seen.n_volume - 1)),
            ]
        )
        return Reference(centre.copy(), scale.copy())

    def stan_data(self) -> dict[str, object]:
        shared = ("pivot", "middle", "prior_mean", "prior_whitener")
        return (
            self.observations.stan_data()
            | {name: getattr(self.seen, name) for name in shared}
            | {"informative": int(self.seen.informative), "diffuse_sd": self.diffuse_sd}
        )

    def sample(self, effort: Effort, rng: np.random.Generator) -> tuple[Floats, float]:
        z, unmoved = kernels.sample(self.seen, self.reference, effort, rng)
        squares = kernels.squares(z, self.beta(z), self.seen)
        return np.vstack([z, self._log_sigma(squares, rng)]), unmoved

    def beta(self, z: Floats) -> Floats:
        """β0 to β5 as rows."""
        return kernels.curve_parameters(z, self.seen, np.empty(z.shape[1]))

    def _log_sigma(self, squares: Floats, rng: np.random.Generator) -> Floats:
        pairs = zip(self.noise_counts, squares, strict=True)
        return np.stack([noise.draw_log_sd(n, row, rng) for n, row in pairs])

    def quantities(self, z: Floats, rng: np.random.Generator) -> Draws:
        beta = self.beta(z)
        return (
            outcomes(beta)
            | dict(zip(BETA, beta, strict=True))
            | dict(zip(SIGMA, np.exp(z[6:9]), strict=True))
        )

    def conflicts(self, z: Floats) -> bool:
        """Distance from the prior, plus the misfit to the volumes that the prior forces.

        Far from its prior a test does not pull β along: it inflates σ. The second part sees that.
        """
        seen, beta = self.seen, self.beta(z[:, ::8].copy())
        distance = np.sum((seen.prior_whitener @ (beta - seen.prior_mean[:, None])) ** 2, axis=0)
        volume, tracer = self.observations.volume, self.observations.tracer
        for logged, fitted, least in (
            (volume, np.log(beta[5, :, None]), seen.volume_squares),
            (tracer, log_tracer_step(beta, tracer.k), seen.tracer_squares),
        ):
            misfit = np.sum((logged.y - fitted) ** 2, axis=1) / least
            distance += (logged.k.size - 2) * np.log(misfit)
        return bool(distance.min() > CONFLICT)

    def curves(self, draws: Draws, n_breaths: int, rng: np.random.Generator | None) -> Curves:
        beta, k = np.stack([draws[name] for name in BETA]), np.arange(n_breaths + 1.0)
        errors = self._errors(draws, k.size, rng) if rng else np.zeros((3, 1, k.size))
        volume = beta[5, :, None] * np.exp(errors[1, :, 1:])
        tracer = np.exp(log_tracer_step(beta, k[:-1]) + errors[2, :, 1:])
        cevgm, cevtg = (np.pad(np.cumsum(s, axis=1), ((0, 0), (1, 0))) for s in (volume, tracer))
        return Curves(gas_curve(beta, k) * np.exp(errors[0]), cevgm, cevtg)

    def _errors(self, draws: Draws, n: int, rng: np.random.Generator) -> Floats:
        sigma = np.stack([draws[name] for name in SIGMA])[:, :, None]
        return sigma * rng.standard_normal((3, sigma.shape[1], n))


def gas_curve(beta: Floats, k: Floats) -> Floats:
    """Equation 2, a row for each column of ``beta``."""
    weight, slow, fast = beta[:3, :, None]
    return weight * np.exp(-slow * k) + (1 - weight) * np.exp(-fast * k)


def log_tracer_step(beta: Floats, k: Floats) -> Floats:
    """Equation 7, a row for each column of ``beta``."""
    frc_ml, rate = beta[3:5, :, None]
    return np.log(-frc_ml * np.expm1(-rate)) - rate * k


def outcomes(beta: Floats) -> Draws:
    """Equations 10 to 15, and their values at the first whole breath past 1/40."""
    theta = kernels.solve_theta(np.ascontiguousarray(beta), END_FRACTION)
    frc_ml, rate, breath_ml = beta[3:]
    frc_theta_ml = -frc_ml * np.expm1(-rate * theta) / (1 - END_FRACTION)
    whole = np.ceil(theta)
    return {
        "lci_model": breath_ml * theta / frc_ml,
        "frc_model_ml": frc_ml,
        "cev_model_ml": breath_ml * theta,
        "theta": theta,
        "lci_theta": breath_ml * theta / frc_theta_ml,
        "frc_theta_ml": frc_theta_ml,
        "theta_whole": whole,
        "cev_whole_ml": breath_ml * whole,
        "lci_whole": breath_ml * whole / frc_ml,
    }
