"""``stan/ar1.stan`` and ``stan/cumulative.stan`` over many particles, noise SDs integrated out.

Both are checks on the paper's model and share its curves and priors.
"""

from typing import NamedTuple

import numpy as np

from mbwmodel.models.paper import kernels
from mbwmodel.sampler import mixture, noise, smc, vectormath
from mbwmodel.sampler.vectormath import SUMS, exp, log
from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel

_USES = [vectormath, noise, smc, kernels]


class Observed(NamedTuple):
    """The paper's view of a test, and the values by breath that these models need too.

    Under ``ar1`` they are log increments, NaN where there is none; otherwise cumulative volumes.
    """

    paper: kernels.Observed
    ar1: bool
    volume: Floats
    tracer: Floats


@kernel(uses=_USES, fastmath=SUMS)
def _median(series: int, k: int, z: Floats, beta: Floats, seen: Observed, out: Floats) -> None:
    """One series' curve at breath k, on the scale of its errors."""
    if series == 0:
        for i in range(out.size):
            slow, fast = exp(-beta[1, i] * k), exp(-beta[2, i] * k)
            out[i] = log(beta[0, i] * slow + (1 - beta[0, i]) * fast)
    elif series == 1:
        for i in range(out.size):
            out[i] = z[5, i] if seen.ar1 else beta[5, i] * k
    elif seen.ar1:
        for i in range(out.size):
            out[i] = z[3, i] - beta[4, i] * (k - seen.paper.middle)
    else:
        for i in range(out.size):
            out[i] = beta[3, i] * (1 - exp(-beta[4, i] * k))


@kernel(uses=_USES, fastmath=SUMS)
def squares(z: Floats, beta: Floats, seen: Observed) -> Floats:
    """Each series' sum of squared innovations; z[6:9] is atanh ρ under ``ar1``."""
    n = z.shape[1]
    out, rho, median, before = np.zeros((3, n)), np.zeros(n), np.empty(n), np.empty(n)
    for series, values in enumerate((seen.paper.log_gas, seen.volume, seen.tracer)):
        total, first = out[series], 1.0
        before.fill(0.0)
        for i in range(n if seen.ar1 else 0):
            rho[i] = 1 - 2 / (1 + exp(2 * z[6 + series, i]))
        for k, value in enumerate(values):
            if not np.isnan(value):
                _median(series, k, z, beta, seen, median)
                for i in range(n):
                    residual = value - median[i]
                    total[i] += (1 - first * rho[i] ** 2) * (residual - rho[i] * before[i]) ** 2
                    before[i] = residual
                first = 0.0
    return out


@kernel(uses=_USES, fastmath=SUMS)
def coordinates(particles: Floats, seen: Observed) -> tuple[Floats, Floats]:
    """z for each particle, and the log Jacobian. They differ under ``ar1`` alone.

    As ρ nears 1 a series says ever less about its level, which makes a funnel that the proposals
    do not fill: intervals come out short. So a particle holds each level of the increments as if
    ρ were 0, and its distance from least squares is stretched here by the ratio of standard errors.
    """
    z, log_jacobian, sums = particles.copy(), np.zeros(particles.shape[1]), seen.paper
    if seen.ar1:
        for row, rho_row, level, n in (
            (5, 7, sums.volume_mean, sums.n_volume),
            (3, 8, sums.tracer_mean, sums.n_tracer),
        ):
            for i in range(z.shape[1]):
                gap = 2 / (1 + exp(2 * z[rho_row, i]))  # 1 − ρ
                stretch = np.sqrt(n / (gap * (2 + (n - 2) * gap)))
                z[row, i] = level + (z[row, i] - level) * stretch
                log_jacobian[i] += log(stretch)
    return z, log_jacobian


@kernel(uses=_USES, fastmath=SUMS)
def log_density(particles: Floats, seen: Observed, out: Floats) -> None:
    """The log posterior, up to a constant."""
    z, log_jacobian = coordinates(particles, seen)
    beta = kernels.curve_parameters(z, seen.paper, out)
    out += log_jacobian
    noise.add_marginals(seen.paper.noise_tables, squares(z, beta, seen), out)
    for a in range(6, z.shape[0]):  # (1 − ρ²)^2.5: the prior, the Jacobian and the first point.
        for i in range(out.size):
            out[i] -= 5 * log(exp(z[a, i]) + exp(-z[a, i]))


@kernel(uses=[*_USES, mixture])
def sample(
    seen: Observed, reference: smc.Reference, effort: smc.Effort, rng: np.random.Generator
) -> tuple[Floats, float]:
    """One run of the sampler."""
    return smc.run(log_density, seen, reference, effort, rng)
