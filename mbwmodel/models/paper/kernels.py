"""``stan/paper.stan`` over many particles at once, with the noise SDs integrated out."""

from typing import NamedTuple

import numpy as np

from mbwmodel.sampler import mixture, noise, smc, vectormath
from mbwmodel.sampler.vectormath import SUMS, exp, log
from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel


class Observed(NamedTuple):
    """A test and its prior. CEVGM and CEVTG enter through their least-squares sums alone."""

    log_gas: Floats  # By breath, NaN where there is none.
    pivot: float
    n_volume: float
    volume_mean: float
    volume_squares: float
    n_tracer: float
    middle: float
    tracer_mean: float
    tracer_slope: float
    tracer_k_squares: float
    tracer_squares: float
    noise_tables: Floats
    informative: bool
    prior_mean: Floats
    prior_whitener: Floats


@kernel(uses=[vectormath, smc], fastmath=SUMS)
def curve_parameters(z: Floats, seen: Observed, out: Floats) -> Floats:
    """β for each particle. ``out`` gets the log prior density of z."""
    n = z.shape[1]
    beta = np.empty((6, n))
    for i in range(n):
        r, odds, gap = exp(z[0, i]), exp(z[1, i]), exp(z[2, i])
        below = r / (1 + odds)
        fast = exp(-r * gap * seen.pivot)
        spread = exp(below * seen.pivot) - fast
        beta[0, i], beta[1, i], beta[2, i] = (1 - fast) / spread, below * odds, r * (1 + gap)
        out[i] = 3 * z[0, i] + z[1, i] + z[2, i] - log(spread * (1 + odds) ** 2)
    for i in range(n):
        rate = exp(z[4, i])
        log_frc = z[3, i] + rate * seen.middle - log(1 - exp(-rate))
        beta[3, i], beta[4, i], beta[5, i] = exp(log_frc), rate, exp(z[5, i])
        out[i] += log_frc + z[4, i] + z[5, i]
    if not seen.informative:
        for i in range(n):
            out[i] += log(beta[0, i] * (1 - beta[0, i]))
    # The diffuse half-normals are a diagonal case of the informative prior.
    smc.add_normal_prior(beta, seen.prior_mean, seen.prior_whitener, out)
    return beta


@kernel(uses=[vectormath], fastmath=SUMS)
def gas_squares(beta: Floats, log_gas: Floats, out: Floats) -> None:
    """The inner loop: squared GAS residuals, with each exponential by recurrence."""
    n = out.size
    slow, fast, slow_ratio, fast_ratio = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        slow[i], fast[i], out[i] = beta[0, i], 1 - beta[0, i], 0.0
        slow_ratio[i], fast_ratio[i] = exp(-beta[1, i]), exp(-beta[2, i])
    for y in log_gas:
        present, level = (1.0, y) if y == y else (0.0, 0.0)
        for i in range(n):
            out[i] += present * (level - log(slow[i] + fast[i])) ** 2
            slow[i] *= slow_ratio[i]
            fast[i] = fast[i] * fast_ratio[i] + 1e-100  # Subnormal numbers are slow.


@kernel(uses=[vectormath], fastmath=SUMS)
def squares(z: Floats, beta: Floats, seen: Observed) -> Floats:
    """The sum of squared residuals of GAS, CEVGM and CEVTG, a row each."""
    out = np.empty((3, z.shape[1]))
    gas_squares(beta, seen.log_gas, out[0])
    for i in range(z.shape[1]):
        out[1, i] = seen.volume_squares + seen.n_volume * (z[5, i] - seen.volume_mean) ** 2
        out[2, i] = (
            seen.tracer_squares
            + seen.n_tracer * (z[3, i] - seen.tracer_mean) ** 2
            + seen.tracer_k_squares * (beta[4, i] + seen.tracer_slope) ** 2
        )
    return out


@kernel(uses=[vectormath, noise, smc])
def log_density(z: Floats, seen: Observed, out: Floats) -> None:
    """The log posterior of z[0:6], up to a constant."""
    beta = curve_parameters(z, seen, out)
    noise.add_marginals(seen.noise_tables, squares(z, beta, seen), out)


@kernel(uses=[vectormath, noise, mixture, smc])
def sample(
    seen: Observed, reference: smc.Reference, effort: smc.Effort, rng: np.random.Generator
) -> tuple[Floats, float]:
    """One run of the sampler."""
    return smc.run(log_density, seen, reference, effort, rng)


@kernel(uses=[vectormath], fastmath=SUMS)
def solve_theta(beta: Floats, fraction: float) -> Floats:
    """The breath at which the GAS curve reaches ``fraction``, with no cap.

    The log of the curve is convex, so Newton's method from breath 0 never overshoots.
    """
    theta, level = np.zeros(beta.shape[1]), np.log(fraction)
    for _ in range(100):
        unsettled = 0.0
        for i in range(theta.size):
            slow = beta[0, i] * exp(-beta[1, i] * theta[i])
            fast = (1 - beta[0, i]) * exp(-beta[2, i] * theta[i])
            miss = log(slow + fast) - level
            theta[i] += miss * (slow + fast) / (beta[1, i] * slow + beta[2, i] * fast)
            unsettled += 1.0 if miss > 1e-7 else 0.0
        if unsettled == 0:
            break
    return theta
