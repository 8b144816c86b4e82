"""A mixture of Student t distributions, fitted to the particles, that proposes their moves.

Particles are the columns of an array, so every inner loop runs along a contiguous row.
"""

from typing import NamedTuple

import numpy as np

from mbwmodel.sampler import vectormath
from mbwmodel.sampler.vectormath import SUMS, log
from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel

_DEGREES = 4  # Tails heavier than the posterior's keep a particle from sticking in them.
_SHRINKAGE = 4.0  # Particles' worth of a diagonal covariance that steadies a small component.
_LEAST_WEIGHT = 0.02  # No component is starved, so that a minor mode can still grow.


class Mixture(NamedTuple):
    """Weights (component), means (component, axis) and lower Cholesky factors."""

    weight: Floats
    mean: Floats
    factor: Floats


@kernel(uses=[vectormath], fastmath=SUMS)
def _component_densities(mixture: Mixture, z: Floats, total: Floats) -> Floats:
    """Each component's weighted density as a row, up to one constant. ``total`` gets their sum."""
    axes, n = z.shape
    white, base, part = np.empty((axes, n)), np.empty(n), np.empty((mixture.weight.size, n))
    total.fill(1e-300)
    for c in range(mixture.weight.size):
        height = mixture.weight[c]
        base.fill(_DEGREES)
        for a in range(axes):  # Forward substitution.
            mean, inverse = mixture.mean[c, a], 1 / mixture.factor[c, a, a]
            height *= inverse
            for i in range(n):
                white[a, i] = z[a, i] - mean
            for b in range(a):
                slope = mixture.factor[c, a, b]
                for i in range(n):
                    white[a, i] -= slope * white[b, i]
            for i in range(n):
                white[a, i] *= inverse
                base[i] += white[a, i] ** 2
        # The power is half a whole number, so products serve, at half the cost of exp and log.
        whole, odd = divmod(_DEGREES + axes, 2)
        for i in range(n):
            base[i], part[c, i] = _DEGREES / base[i], height
        if odd:
            for i in range(n):
                part[c, i] *= np.sqrt(base[i])
        for _ in range(whole):
            for i in range(n):
                part[c, i] *= base[i]
        for i in range(n):
            total[i] += part[c, i]
    return part


@kernel(uses=[vectormath], fastmath=SUMS)
def log_density(mixture: Mixture, z: Floats, out: Floats) -> None:
    """Fill ``out``, up to a constant."""
    _component_densities(mixture, z, out)
    for i in range(out.size):
        out[i] = log(out[i])


@kernel(uses=[vectormath], fastmath=SUMS)
def _variances(z: Floats) -> Floats:
    axes, n = z.shape
    variances = np.empty(axes)
    for a in range(axes):
        total = square = 0.0
        for i in range(n):
            total += z[a, i]
        mean = total / n
        for i in range(n):
            square += (z[a, i] - mean) ** 2
        variances[a] = square / n
    return variances


@kernel()
def _distinct(z: Floats) -> tuple[Floats, Floats]:
    """Each particle once, and its number of copies, which resampling leaves side by side."""
    first, n = np.empty(z.shape[1] + 1, np.int64), 0
    for i in range(z.shape[1]):
        first[n] = i
        n += i == 0 or z[0, i] != z[0, i - 1]
    first[n] = z.shape[1]
    distinct, copies = np.empty((z.shape[0], n)), np.empty(n)
    for i in range(n):
        copies[i] = first[i + 1] - first[i]
        for a in range(z.shape[0]):
            distinct[a, i] = z[a, first[i]]
    return distinct, copies


@kernel(uses=[vectormath], fastmath=SUMS)
def _refit(
    mixture: Mixture, c: int, z: Floats, variances: Floats, share: Floats, particles: int
) -> None:
    """Give component ``c`` the mean and covariance of its share of so many ``particles``."""
    axes, n = z.shape
    centred, weighted, factor = np.empty((axes, n)), np.empty(n), mixture.factor[c]
    count = 1e-300
    for i in range(n):
        count += share[i]
    mixture.weight[c] = count / particles + _LEAST_WEIGHT
    for a in range(axes):
        mean = 0.0
        for i in range(n):
            mean += share[i] * z[a, i]
        mean /= count
        for i in range(n):
            centred[a, i] = z[a, i] - mean
            weighted[i] = share[i] * centred[a, i]
        mixture.mean[c, a] = mean
        for b in range(a + 1):  # Each covariance goes straight into the Cholesky factor.
            moment = 0.0
            for i in range(n):
                moment += weighted[i] * centred[b, i]
            if a == b:
                moment += _SHRINKAGE * (moment / count + 0.01 * variances[a] + 1e-20)
            moment /= count + _SHRINKAGE
            for j in range(b):
                moment -= factor[a, j] * factor[b, j]
            factor[a, b] = np.sqrt(moment) if a == b else moment / factor[b, b]


@kernel(uses=[vectormath])
def fit(z: Floats, components: int, steps: int) -> Mixture:
    """Take ``steps`` of expectation-maximisation on equally weighted particles.

    Each component starts as wide as the whole cloud, centred on one particle.
    """
    axes, n = z.shape
    mixture = Mixture(
        np.empty(components), np.empty((components, axes)), np.empty((components, axes, axes))
    )
    distinct, copies = _distinct(z)
    variances, share, total = _variances(z), np.empty(copies.size), np.empty(copies.size)
    for c in range(components):
        _refit(mixture, c, distinct, variances, copies, n)
        for a in range(axes):
            mixture.mean[c, a] = z[a, (2 * c + 1) * n // (2 * components)]
    for _ in range(steps):
        part = _component_densities(mixture, distinct, total)
        for i in range(copies.size):
            total[i] = copies[i] / total[i]
        for c in range(components):
            for i in range(copies.size):
                share[i] = part[c, i] * total[i]
            _refit(mixture, c, distinct, variances, share, n)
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
