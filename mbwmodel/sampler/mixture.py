"""A mixture of Student t distributions, fitted to the particles, that proposes their moves.

Particles are the columns of an array, so every inner loop runs along a contiguous row.
"""

from typing import NamedTuple

import numpy as np

from mbwmodel.sampler import vectormath
from mbwmodel.sampler.vectormath import SUMS, exp, log
from mbwsignal.arrays import Floats
from mbwsignal.kernel import kernel

_DEGREES = 4  # Tails heavier than the posterior's keep a particle from sticking in them.
_SHRINKAGE = 4.0  # Particles' worth of a diagonal covariance that steadies a small component.
_LEAST_WEIGHT = 0.02  # No component is starved, so that a minor mode can still grow.


class Mixture(NamedTuple):
    """Weights (component), means (component, axis) and lower Cholesky factors."""

    weight: Floats
    mean: Floats
    factor: Floats


@kernel(uses=[vectormath], fastmath=SUMS)
def log_density(mixture: Mixture, z: Floats, share: Floats, out: Floats) -> None:
    """Fill ``out`` up to a constant, and ``share`` with each component's part of it."""
    axes, n = z.shape
    white = np.empty((axes, n))
    total = np.zeros(n)
    for c in range(mixture.weight.size):
        distance, height = share[c], mixture.weight[c]
        distance.fill(0.0)
        for a in range(axes):  # Forward substitution.
            row, source, mean = white[a], z[a], mixture.mean[c, a]
            for i in range(n):
                row[i] = source[i] - mean
            for b in range(a):
                earlier, slope = white[b], mixture.factor[c, a, b]
                for i in range(n):
                    row[i] -= slope * earlier[i]
            inverse = 1 / mixture.factor[c, a, a]
            height *= inverse
            for i in range(n):
                row[i] *= inverse
                distance[i] += row[i] * row[i]
        for i in range(n):
            distance[i] = height * exp(-(_DEGREES + axes) / 2 * log(1 + distance[i] / _DEGREES))
            total[i] += distance[i]
    for c in range(mixture.weight.size):
        for i in range(n):
            share[c, i] /= total[i]
    for i in range(n):
        out[i] = log(total[i])


@kernel(uses=[vectormath], fastmath=SUMS)
def _refit(mixture: Mixture, c: int, z: Floats, share: Floats) -> None:
    """Give component ``c`` the mean and covariance of its share of the particles."""
    axes, n = z.shape
    centred, factor = np.empty((axes, n)), mixture.factor[c]
    count = 1e-300
    for i in range(n):
        count += share[i]
    mixture.weight[c] = count / n + _LEAST_WEIGHT
    for a in range(axes):
        mean = overall = square = 0.0
        for i in range(n):
            mean += share[i] * z[a, i]
            overall += z[a, i]
        mean /= count
        for i in range(n):
            centred[a, i] = z[a, i] - mean
            square += (z[a, i] - overall / n) ** 2
        mixture.mean[c, a] = mean
        for b in range(a + 1):  # Each covariance goes straight into the Cholesky factor.
            moment = 0.0
            for i in range(n):
                moment += share[i] * centred[a, i] * centred[b, i]
            if a == b:
                moment += _SHRINKAGE * (moment / count + 0.01 * square / n + 1e-20)
            moment /= count + _SHRINKAGE
            for j in range(b):
                moment -= factor[a, j] * factor[b, j]
            factor[a, b] = np.sqrt(moment) if a == b else moment / factor[b, b]


@kernel(uses=[vectormath])
def improve(mixture: Mixture, z: Floats, steps: int) -> None:
    """Take ``steps`` of expectation-maximisation on equally weighted particles."""
    share, scratch = np.empty((mixture.weight.size, z.shape[1])), np.empty(z.shape[1])
    for _ in range(steps):
        log_density(mixture, z, share, scratch)
        for c in range(mixture.weight.size):
            _refit(mixture, c, z, share[c])


@kernel(uses=[vectormath])
def scatter(z: Floats, components: int) -> Mixture:
    """A first mixture: each component as wide as the whole cloud, centred on one particle."""
    axes, n = z.shape
    mixture = Mixture(
        np.empty(components), np.empty((components, axes)), np.empty((components, axes, axes))
    )
    whole = np.empty(n)
    whole.fill(1.0)
    for c in range(components):
        _refit(mixture, c, z, whole)
        for a in range(axes):
            mixture.mean[c, a] = z[a, (2 * c + 1) * n // (2 * components)]
    return mixture


@kernel(uses=[vectormath], fastmath=SUMS)
def draw(mixture: Mixture, rng: np.random.Generator, out: Floats) -> None:
    """Fill the columns of ``out``, an even number, with draws.

    Random numbers are the dearest part, so each t vector serves twice, with either sign.
    """
    axes, n = out.shape
    half, components = n // 2, mixture.weight.size
    normal, uniform = rng.standard_normal((axes, half)), rng.random((_DEGREES // 2 + 2, half))
    stretch, chosen = uniform[2], np.zeros((2, half), np.uint32)
    for j in range(3, uniform.shape[0]):  # -2 log of the product is chi-squared.
        for i in range(half):
            stretch[i] *= uniform[j, i]
    for i in range(half):
        stretch[i] = np.sqrt(_DEGREES / (-2 * log(stretch[i] + 1e-300)))
    edges = np.cumsum(mixture.weight)
    for side in range(2):
        component, sign = chosen[side], 1 - 2 * side
        for c in range(components - 1):
            for i in range(half):
                component[i] += uniform[side, i] * edges[-1] > edges[c]
        for a in range(axes):
            row, means = out[a, side * half : (side + 1) * half], mixture.mean[:, a].copy()
            row.fill(0.0)
            for b in range(a + 1):
                slopes, source = mixture.factor[:, a, b].copy(), normal[b]
                for i in range(half):
                    row[i] += slopes[component[i]] * source[i]
            for i in range(half):
                row[i] = means[component[i]] + sign * stretch[i] * row[i]
