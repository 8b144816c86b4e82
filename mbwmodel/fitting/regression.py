"""A Bayesian linear regression that can be learnt from a few subjects with several tests each."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, model_validator
from scipy.special import stdtr, stdtrit

from mbwsignal.support.arrays import Floats

# The correlation between the errors of one subject's tests. Six subjects cannot measure it. With
# this value, 95% intervals hold about 93% or more in every family of simulated lungs.
ALIKE = 0.6
_ROUNDS = 25  # Between the slopes and the variance, which settle within a few.


@dataclass(frozen=True)
class Prediction:
    """A Student t distribution."""

    centre: float
    scale: float
    degrees: float

    def quantiles(self, levels: ArrayLike, least: float = -np.inf) -> Floats:
        """The points under which these shares of it lie, given that it is over ``least``."""
        possible = stdtr(self.degrees, (self.centre - least) / self.scale)
        above = possible * (1 - np.asarray(levels))
        return np.asarray(self.centre - self.scale * stdtrit(self.degrees, above))


@dataclass(frozen=True, eq=False)
class SlopePrior:
    """A normal prior on the slopes, and a guess at the errors' SD that counts as one subject."""

    slopes: Floats
    covariance: Floats
    error_sd: float


class Regression(BaseModel):
    """``mean + slopes · (x − centre)``, with the slopes' ``covariance``.

    A new subject at the centre has a Student t error of this ``scale`` and these ``degrees``.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mean: float
    centre: tuple[float, ...]
    slopes: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    scale: float = Field(gt=0)
    degrees: float = Field(ge=1)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        parts = (self.centre, self.covariance, *self.covariance)
        if {len(part) for part in parts} != {len(self.slopes)}:
            raise ValueError("centre, slopes and covariance differ in size")
        if np.linalg.eigvalsh(self.covariance).min() < 0:
            raise ValueError("covariance is not positive definite")
        return self

    @classmethod
    def learn(
        cls, x: Floats, y: Floats, subjects: ArrayLike, prior: SlopePrior, alike: float = ALIKE
    ) -> Self:
        """From a row of ``x`` for each test. It needs more subjects than ``x`` has columns.

        A subject's n tests count as n / (1 + (n − 1)ρ) towards the line, and with ρ² in place of ρ
        towards the degrees of freedom (Satterthwaite). ρ is ``alike``. The intercept's prior is
        flat.
        """
        _, subject, counts = np.unique(subjects, return_inverse=True, return_counts=True)
        others = counts[subject] - 1
        weights = 1 / (1 + others * alike)
        size = weights.sum()
        centre, mean = weights @ x / size, weights @ y / size
        x, y = x - centre, y - mean
        squares, products = (weights * x.T) @ x, (weights * x.T) @ y
        precision, variance = np.linalg.inv(prior.covariance), prior.error_sd**2
        for _ in range(_ROUNDS):
            covariance = np.linalg.inv(precision + squares / variance)
            slopes = covariance @ (precision @ prior.slopes + products / variance)
            # The intercept costs one degree of freedom, and the guess at the SD gives one back.
            spent = np.trace(covariance @ squares) / variance
            variance = (weights @ (y - x @ slopes) ** 2 + prior.error_sd**2) / (size - spent)
        return cls(
            mean=mean,
            centre=centre.tolist(),
            slopes=slopes.tolist(),
            covariance=covariance.tolist(),
            scale=np.sqrt(variance * (1 + 1 / size)),
            degrees=np.sum(1 / (1 + others * alike**2)) - spent,
        )

    def predict(self, x: Floats) -> Prediction:
        """For a test of a new subject. It widens with the distance from the centre."""
        away = x - self.centre
        scale = np.sqrt(self.scale**2 + away @ self.covariance @ away)
        return Prediction(float(self.mean + away @ self.slopes), float(scale), self.degrees)

    def towards(self, other: Self, share: float) -> Self:
        """The regression that lies ``share`` of the way from this one to the other."""
        between = {
            name: ((1 - share) * np.array(own) + share * np.array(getattr(other, name))).tolist()
            for name, own in self
        }
        return self.model_copy(update=between)
