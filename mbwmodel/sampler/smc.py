"""One run of tempered sequential Monte Carlo.

Particles start from a wide reference q and pass through q^(1-λ) p^λ to the posterior p. Each
step in λ reweights and resamples them, which is what gives each mode its mass, and then moves
them by Metropolis-Hastings, which leaves that mass as it should be.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mbwmodel.sampler import mixture, vectormath
from mbwmodel.sampler.vectormath import SUMS, exp, log
from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel

_KEPT_SHARE = 0.55  # Of the effective sample size, at each step in λ.
_UNMOVED_ON_THE_WAY = 0.3  # The share of particles that need not jump at a step before the last.
_MOST_STEPS = 200
_LOG_P, _LOG_Q, _LOG_PROPOSAL, _STAYED = range(4)  # Rows of a particle's record.


class Effort(NamedTuple):
    """How hard a run works.

    At λ = 1 it makes ``rounds`` of fitting the proposal anew and moving the particles until all
    but a share ``unmoved`` have jumped.
    """

    particles: int
    draws: int
    components: int
    rounds: int
    unmoved: float
    most_moves: int


class Reference(NamedTuple):
    """Independent Student t distributions with 2 degrees of freedom, covering the posterior.

    Too wide costs a step in λ; too narrow leaves the tails short of particles.
    """

    centre: Floats
    scale: Floats


@kernel(uses=[vectormath], fastmath=SUMS)
def add_normal_prior(x: Floats, mean: Floats, whitener: Floats, out: Floats) -> None:
    """Add a multivariate normal log density, given the inverse of its Cholesky factor."""
    white = np.empty(out.size)
    for a in range(mean.size):
        white.fill(0.0)
        for b in range(a + 1):
            row, slope, centre = x[b], whitener[a, b], mean[b]
            if slope != 0:
                for i in range(out.size):
                    white[i] += slope * (row[i] - centre)
        for i in range(out.size):
            out[i] -= 0.5 * white[i] ** 2


@kernel()
def _draw_reference(reference: Reference, rng: np.random.Generator, z: Floats) -> None:
    uniform = rng.random((z.shape[0], z.shape[1]))
    for a in range(z.shape[0]):
        for i in range(z.shape[1]):
            u = uniform[a, i]
            t = (2 * u - 1) / np.sqrt(2 * u * (1 - u) + 1e-300)
            z[a, i] = reference.centre[a] + reference.scale[a] * t


@kernel(uses=[vectormath], fastmath=SUMS)
def _score(reference: Reference, z: Floats, record: Floats) -> None:
    """Fill in log q, and make p zero where its arithmetic broke down far out in the tails."""
    log_p, log_q = record[_LOG_P], record[_LOG_Q]
    log_q.fill(1.0)
    for a in range(z.shape[0]):
        row, centre, inverse = z[a], reference.centre[a], 1 / reference.scale[a]
        for i in range(row.size):
            log_q[i] *= 1 + 0.5 * ((row[i] - centre) * inverse) ** 2
    for i in range(log_q.size):
        log_q[i] = -1.5 * log(log_q[i])
        log_p[i] = log_p[i] if abs(log_p[i]) < 1e100 else -1e100


@kernel(uses=[vectormath], fastmath=SUMS)
def _reweight(record: Floats, left: float, weight: Floats) -> float:
    """Find the longest step in λ, at most ``left``, that keeps enough particles, by bisection."""
    ratio, top, alive = np.empty(weight.size), -np.inf, 0
    for i in range(weight.size):
        ratio[i] = record[_LOG_P, i] - record[_LOG_Q, i]
        top = ratio[i] if ratio[i] > top else top
        alive += ratio[i] > -1e99
    low, high, step = left * 1e-12, left, left
    for attempt in range(10):
        total = square = 0.0
        for i in range(weight.size):
            weight[i] = exp(step * (ratio[i] - top))
            total += weight[i]
            square += weight[i] ** 2
        enough = total**2 >= _KEPT_SHARE * alive * square
        if attempt == 9 or (enough and attempt == 0):
            break
        low, high = (step, high) if enough else (low, step)
        step = np.sqrt(low * high)
    return step


@kernel()
def _resample(
    rng: np.random.Generator, weight: Floats, z: Floats, record: Floats, n: int
) -> tuple[Floats, Floats]:
    """Systematic resampling to ``n`` particles."""
    new_z, new_record, spacing = np.empty((z.shape[0], n)), np.empty((4, n)), 0.0
    for w in weight:
        spacing += w / n
    source, left = 0, rng.random() * spacing - weight[0]
    for i in range(n):
        while left > 0 and source < weight.size - 1:
            source += 1
            left -= weight[source]
        left += spacing
        for a in range(z.shape[0]):
            new_z[a, i] = z[a, source]
        new_record[_LOG_P, i] = record[_LOG_P, source]
        new_record[_LOG_Q, i] = record[_LOG_Q, source]
        new_record[_STAYED, i] = 1.0
    return new_z, new_record


@kernel()
def _step_along_pairs(rng: np.random.Generator, cloud: Floats, z: Floats, out: Floats) -> None:
    """A symmetric local proposal: a random part of the difference between two particles."""
    uniform = rng.random((3, z.shape[1]))
    for i in range(z.shape[1]):
        one, other = int(uniform[0, i] * cloud.shape[1]), int(uniform[1, i] * cloud.shape[1])
        part = uniform[2, i] ** 2
        for a in range(z.shape[0]):
            out[a, i] = z[a, i] + part * (cloud[a, one] - cloud[a, other])


@kernel()
def _replace_where_positive(gain: Floats, old: Floats, new: Floats) -> None:
    for row in range(old.shape[0]):
        for i in range(gain.size):  # Both are read first, so that the loop has no branch.
            kept, offered = old[row, i], new[row, i]
            old[row, i] = offered if gain[i] > 0 else kept


@kernel()
def _accept(
    rng: np.random.Generator,
    heat: float,
    jump: bool,
    z: Floats,
    record: Floats,
    new_z: Floats,
    new: Floats,
) -> float:
    """The Metropolis-Hastings rule. Returns the share of particles that have yet to jump."""
    n = z.shape[1]
    gain, stayed = np.asarray(rng.standard_exponential(n)), 0.0
    for i in range(n):
        gain[i] += heat * (new[_LOG_P, i] - record[_LOG_P, i])
        gain[i] += (1 - heat) * (new[_LOG_Q, i] - record[_LOG_Q, i])
    if jump:
        for i in range(n):
            gain[i] -= new[_LOG_PROPOSAL, i] - record[_LOG_PROPOSAL, i]
            record[_STAYED, i] *= not gain[i] > 0
    _replace_where_positive(gain, z, new_z)
    _replace_where_positive(gain, record[:_STAYED], new[:_STAYED])
    for i in range(n):
        stayed += record[_STAYED, i]
    return stayed / n


@kernel(inline="always")
def run(
    log_density: Callable[[Floats, Any, Floats], None],
    observed: Any,
    reference: Reference,
    effort: Effort,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """Draws as columns, and the share of them that never jumped (1 if λ never reached 1).

    It is inlined into a kernel of each model, since a function argument cannot be cached.
    """
    z, record = np.empty((reference.centre.size, effort.particles)), np.empty((4, effort.particles))
    _draw_reference(reference, rng, z)
    log_density(z, observed, record[_LOG_P])
    _score(reference, z, record)
    heat, rounds = 0.0, 0
    for _ in range(_MOST_STEPS):
        weight = np.empty(z.shape[1])
        step = _reweight(record, 1 - heat, weight)
        last = step == 1 - heat
        heat = 1.0 if last else heat + step
        z, record = _resample(rng, weight, z, record, effort.draws if last else effort.particles)
        proposal, cloud = mixture.fit(z, effort.components, 8 if last else 4), z.copy()
        new_z, new, stayed = np.empty(z.shape), np.empty(record.shape), 1.0
        mixture.log_density(proposal, z, record[_LOG_PROPOSAL])
        for move in range(effort.most_moves):
            jump = move % 7 != 6
            if jump:
                mixture.draw(proposal, rng, new_z)
            else:
                _step_along_pairs(rng, cloud, z, new_z)
            log_density(new_z, observed, new[_LOG_P])
            _score(reference, new_z, new)
            mixture.log_density(proposal, new_z, new[_LOG_PROPOSAL])
            stayed = _accept(rng, heat, jump, z, record, new_z, new)
            if stayed < (effort.unmoved if last else _UNMOVED_ON_THE_WAY):
                break
        rounds += last
        if rounds == effort.rounds:
            return z, stayed
    return z, 1.0
