"""The volume model's prior, on the unbounded coordinates of its parameters."""

import numpy as np

from mbwmodel.models.observations import Observations
from mbwmodel.models.target import Population
from mbwsignal.support.arrays import Floats

# Size and noise have one wide prior for all; a population prior is on the shape that follows.
SHAPE = slice(2, 8)
DIFFUSE_MEAN = np.array([8.0, -3.5, -0.3, -1.8, -1.0, -0.4, 0.05, 0.0])
DIFFUSE_SD = np.array([3.0, 1.0, 0.3, 1.0, 1.4, 0.8, 0.15, 0.05])
INFANT_BREATH_ML = 120.0
# An infant's washout can be all but one exponential. On molar mass, a prior that left such lungs
# out would take an error in the baseline for a slow tail. And no tissue gives off SF6.
_INFANT_MEAN = np.array([8.0, -3.5, -0.3, -2.9, -1.0, 0.4, 0.0, 0.0])
_INFANT_SD = np.array([3.0, 1.0, 0.3, 1.2, 1.6, 1.0, 0.01, 0.05])
_BACKGROUND = 6


def moments(
    prior: Population | None, seen: Observations, breath_ml: float
) -> tuple[Floats, Floats]:
    """The mean and the covariance of the prior."""
    series, scale = seen.series, seen.phases.frc
    infant = series.doubt is not None and breath_ml < INFANT_BREATH_ML
    mean, sd = np.array((_INFANT_MEAN, _INFANT_SD) if infant else (DIFFUSE_MEAN, DIFFUSE_SD))
    if series.washin:
        mean, sd = np.append(mean, scale.bias), np.append(sd, scale.sd)
    covariance = np.diag(sd**2)
    if prior:
        mean[SHAPE] = prior.mean
        covariance[SHAPE, SHAPE] = np.linalg.inv(prior.whitener.T @ prior.whitener)
    if series.doubt or series.washin:
        covariance[_BACKGROUND] = covariance[:, _BACKGROUND] = mean[_BACKGROUND] = 0
        covariance[_BACKGROUND, _BACKGROUND] = _INFANT_SD[_BACKGROUND] ** 2
    return mean, covariance
