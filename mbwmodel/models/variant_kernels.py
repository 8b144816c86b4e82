"""``stan/ar1.stan`` and ``stan/cumulative.stan`` over many particles, noise SDs integrated out.

Both are checks on the paper's model and share its curves and priors.
"""

from typing import NamedTuple

import numpy as np

from mbwmodel.models import paper_kernels
from mbwmodel.sampler import mixture, noise, smc, vectormath
from mbwmodel.sampler.vectormath import exp, log
from mbwsignal.arrays import Floats
from mbwsignal.kernel import kernel

_USES = [vectormath, noise, smc, paper_kernels]


class Observed(NamedTuple):
    """The paper's view of a test, and the values by breath that these models need too.

    Under ``ar1`` they are log increments, NaN where there is none; otherwise cumulative volumes.
    """

    paper: paper_kernels.Observed
    ar1: bool
    volume: Floats
    tracer: Floats


@kernel(uses=_USES)
def _median(series: int, k: int, z: Floats, beta: Floats, i: int, seen: Observed) -> float:
    if series == 0:
        slow, fast = exp(-beta[1, i] * k), exp(-beta[2, i] * k)
        return log(beta[0, i] * slow + (1 - beta[0, i]) * fast)
    if series == 1:
        return z[5, i] if seen.ar1 else beta[5, i] * k
    if seen.ar1:
        return z[3, i] - beta[4, i] * (k - seen.paper.middle)
    return beta[3, i] * (1 - exp(-beta[4, i] * k))


@kernel(uses=_USES)
def squares(z: Floats, beta: Floats, seen: Observed) -> Floats:
    """Each series' sum of squared innovations; z[6:9] is atanh ρ under ``ar1``."""
    out = np.zeros((3, z.shape[1]))
    for series, values in enumerate((seen.paper.log_gas, seen.volume, seen.tracer)):
        for i in range(z.shape[1]):
            rho, before = np.tanh(z[6 + series, i]) if seen.ar1 else 0.0, np.nan
            for k in range(values.size):
                if not np.isnan(values[k]):
                    residual = values[k] - _median(series, k, z, beta, i, seen)
                    first = np.isnan(before)
                    out[series, i] += (
                        (1 - rho**2) * residual**2 if first else (residual - rho * before) ** 2
                    )
                    before = residual
    return out


@kernel(uses=_USES)
def log_density(z: Floats, seen: Observed, out: Floats) -> None:
    """The log posterior, up to a constant."""
    beta = paper_kernels.curve_parameters(z, seen.paper, out)
    noise.add_marginals(seen.paper.noise_tables, squares(z, beta, seen), out)
    for a in range(6, z.shape[0]):  # ρ: its prior, its Jacobian, and the stationary first point.
        for i in range(out.size):
            out[i] += 2.5 * log(1 - np.tanh(z[a, i]) ** 2)


@kernel(uses=[*_USES, mixture])
def sample(
    seen: Observed, reference: smc.Reference, effort: smc.Effort, rng: np.random.Generator
) -> tuple[Floats, float]:
    """One run of the sampler."""
    return smc.run(log_density, seen, reference, effort, rng)
