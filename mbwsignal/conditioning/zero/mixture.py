"""A weighted set of normal distributions: one for each hypothesis about the same coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel


@dataclass(frozen=True, eq=False)
class Mixture:
    """Each array has a row for each hypothesis. The weights hold the evidence, so are not scaled.

    A ``direction`` gives the weights of a sum of the coefficients.
    """

    log_weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def fitted(cls, products: Floats, means: Floats, sds: Floats, log_priors: Floats) -> Self:
        """The posterior of a linear regression under independent normal priors.

        ``products`` are the sums of products of the terms and, last, the values, after both were
        scaled to unit noise. The arguments broadcast over hypotheses.
        """
        gram, along, total = products[..., :-1, :-1], products[..., -1, :-1], products[..., -1, -1]
        scales = sds[..., :, None] * sds[..., None, :]
        precision = gram * scales + np.eye(sds.shape[-1])
        covariances = np.linalg.inv(precision) * scales
        left = along - (gram @ means[..., None])[..., 0]
        moves = (covariances @ left[..., None])[..., 0]
        misfit = total - np.sum(means * (along + left) + moves * left, axis=-1)
        log_evidence = -(misfit + np.linalg.slogdet(precision)[1]) / 2
        return cls(log_priors + log_evidence, means + moves, covariances)

    @classmethod
    def either(cls, parts: Sequence[Self], chances: Sequence[float]) -> Self:
        """All hypotheses of ``parts``, each part having its prior chance."""
        pairs = zip(parts, chances, strict=True)
        return cls(
            np.concatenate([part.log_weights + np.log(chance) for part, chance in pairs]),
            np.concatenate([part.means for part in parts]),
            np.concatenate([part.covariances for part in parts]),
        )

    @cached_property
    def log_evidence(self) -> float:
        """The log of the summed weights."""
        return float(np.logaddexp.reduce(self.log_weights))

    @cached_property
    def weights(self) -> Floats:
        """The probability of each hypothesis."""
        return np.exp(self.log_weights - self.log_evidence)

    @cached_property
    def mean(self) -> Floats:
        """The mean of each coefficient."""
        return self.weights @ self.means

    @cached_property
    def covariance(self) -> Floats:
        """Their covariance, within hypotheses and between them."""
        weights, apart = self.weights, self.means - self.mean
        return np.einsum("h,hij->ij", weights, self.covariances) + (weights * apart.T) @ apart

    def estimate(self, direction: Floats) -> tuple[float, float]:
        """The mean and SD of one sum of the coefficients."""
        return float(self.mean @ direction), float(np.sqrt(direction @ self.covariance @ direction))

    def of_sums(self, directions: Floats) -> Self:
        """The distribution of some sums of the coefficients, with a row of ``directions`` each."""
        covariances = directions @ self.covariances @ directions.T
        return type(self)(self.log_weights, self.means @ directions.T, covariances)

    def normalised(self) -> Self:
        """The same, with weights that add up to 1."""
        return replace(self, log_weights=self.log_weights - self.log_evidence)

    def given(self, direction: Floats, value: float, sd: float) -> Self:
        """After learning that a sum is ``value``, give or take ``sd``."""
        state = self.log_weights, self.means, self.covariances
        return type(self)(*_given(*state, direction, float(value), float(sd)))

    def at_least(self, direction: Floats, least: float) -> Self:
        """With each mean moved to the likeliest point at which a sum is at least ``least``.

        A hypothesis that meets the bound is left as it is, and none is made surer.
        """
        with_sum = self.covariances @ direction
        variance, gap = with_sum @ direction, np.maximum(least - self.means @ direction, 0)
        means = self.means + with_sum * (gap / variance)[:, None]
        return replace(self, log_weights=self.log_weights - gap**2 / variance / 2, means=means)


@kernel()
def _given(
    log_weights: Floats,
    means: Floats,
    covariances: Floats,
    direction: Floats,
    value: float,
    sd: float,
) -> tuple[Floats, Floats, Floats]:
    """A Kalman filter's update, for each hypothesis."""
    log_weights, means, covariances = log_weights.copy(), means.copy(), covariances.copy()
    with_sum = np.empty(direction.size)
    for h in range(log_weights.size):
        variance, gap = sd**2, value
        for i in range(direction.size):
            with_sum[i] = 0.0
            for j in range(direction.size):
                with_sum[i] += covariances[h, i, j] * direction[j]
            variance += with_sum[i] * direction[i]
            gap -= means[h, i] * direction[i]
        log_weights[h] -= (gap**2 / variance + np.log(variance)) / 2
        for i in range(direction.size):
            pull = with_sum[i] / variance
            means[h, i] += pull * gap
            for j in range(direction.size):
                covariances[h, i, j] -= pull * with_sum[j]
    return log_weights, means, covariances
