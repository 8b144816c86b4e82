"""The two checks that the paper makes on its model: autocorrelated and cumulative errors."""

import numpy as np

from mbwmodel.models.coordinates import Parameters, within
from mbwmodel.models.observations import Observations
from mbwmodel.models.paper import variant_kernels
from mbwmodel.models.paper.model import PARAMETERS, PaperTarget
from mbwmodel.models.target import Curves, Draws, Population
from mbwmodel.sampler.smc import Effort, Reference
from mbwsignal.support.arrays import Floats

RHO = ("rho_gas", "rho_cevgm", "rho_cevtg")


class _Variant(PaperTarget):
    effort = Effort(particles=768, draws=1000, components=4, rounds=3, unmoved=0.01, most_moves=60)
    values: variant_kernels.Observed

    def sample(self, effort: Effort, rng: np.random.Generator) -> tuple[Floats, float]:
        particles, unmoved = variant_kernels.sample(self.values, self.reference, effort, rng)
        z, _ = variant_kernels.coordinates(particles, self.values)
        squares = variant_kernels.squares(z, self.beta(z), self.values)
        return np.vstack([z[:6], self._log_sigma(squares, rng), z[6:]]), unmoved


class Ar1Target(_Variant):
    """The paper's model with first-order autoregressive errors in each series."""

    program = "ar1"
    parameters: Parameters = PARAMETERS | dict.fromkeys(RHO, within(1))

    def __init__(self, observations: Observations, prior: Population | None) -> None:
        super().__init__(observations, prior)
        n = observations.series.n_breaths
        steps = (observations.volume.by_breath(n), observations.tracer.by_breath(n))
        self.values = variant_kernels.Observed(self.seen, True, *steps)
        centre, scale = self.reference
        self.reference = Reference(np.append(centre, [0.0] * 3), np.append(scale, [0.5] * 3))

    def quantities(self, z: Floats, rng: np.random.Generator) -> Draws:
        return super().quantities(z, rng) | dict(zip(RHO, np.tanh(z[9:]), strict=True))

    def _errors(self, draws: Draws, n: int, rng: np.random.Generator) -> Floats:
        errors, rho = super()._errors(draws, n, rng), np.stack([draws[name] for name in RHO])
        errors[:, :, 0] /= np.sqrt(1 - rho**2)
        for k in range(1, n):
            errors[:, :, k] += rho * errors[:, :, k - 1]
        return errors


class CumulativeTarget(_Variant):
    """Independent normal errors on CEVGM and CEVTG themselves, which the paper rejects."""

    program = "cumulative"

    def __init__(self, observations: Observations, prior: Population | None) -> None:
        super().__init__(observations, prior)
        series = observations.series
        after_zero = (np.append(np.nan, values[1:]) for values in (series.cevgm, series.cevtg))
        self.values = variant_kernels.Observed(self.seen, False, *after_zero)

    @property
    def noise_counts(self) -> tuple[int, int, int]:
        n = self.observations.series.n_breaths
        return self.observations.counts[0], n, n

    def stan_data(self) -> dict[str, object]:
        series = self.observations.series
        volumes = {"cevgm": series.cevgm[1:], "cevtg": series.cevtg[1:]}
        return super().stan_data() | volumes | {"n_breaths": series.n_breaths}

    def curves(self, draws: Draws, n_breaths: int, rng: np.random.Generator | None) -> Curves:
        fitted = super().curves(draws, n_breaths, None)
        if rng is None:
            return fitted
        errors = self._errors(draws, n_breaths + 1, rng)
        errors[1:, :, 0] = 0
        return Curves(
            fitted.gas * np.exp(errors[0]), fitted.cevgm + errors[1], fitted.cevtg + errors[2]
        )
