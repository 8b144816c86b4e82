"""The population prior of the volume model, by Monte Carlo expectation-maximisation.

Each round fits every test under the present prior, and takes the mean and covariance of the
pooled draws as the next one. Its fixed point maximises the marginal likelihood of the cohort.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from mbwmodel.analyses.cohort.members import Member, by_trial
from mbwmodel.fitting.priors import Prior, signature
from mbwmodel.models.observations import Observations
from mbwmodel.models.volume.kernels import unbounded
from mbwmodel.models.volume.model import VolumeTarget
from mbwmodel.models.volume.prior import DIFFUSE_MEAN, DIFFUSE_SD, SHAPE
from mbwmodel.sampler.smc import Effort
from mbwsignal.support.arrays import Floats
from mbwsignal.support.parallel import each

FEWEST_TESTS, FEWEST_SUBJECTS = 10, 5
_EFFORT = Effort(particles=400, draws=600, components=3, rounds=2, unmoved=0.03, most_moves=25)
_MOST_TESTS = 300  # First trials first. More would take longer and change next to nothing.
_MOST_ROUNDS = 30
_REWEIGHTINGS = 3  # Further steps in each round, on its draws reweighted.
_SETTLED_SD = 0.1  # A round that moves no mean by more than this many SDs, nor any SD, is the last.
# A covariance of six dimensions from a few subjects needs steadying: by this many subjects'
# worth of a diagonal one.
_STEADYING, _STEADY_SD = 2.0, 0.6 * DIFFUSE_SD[SHAPE]


def learn_volume_prior(members: Sequence[Member], name: str, seed: int, jobs: int | None) -> Prior:
    """Learn from complete tests. Each subject counts once, however many tests it has."""
    members = [member for trial in by_trial(members) for member in trial][:_MOST_TESTS]
    counts = Counter(member.subject for member in members)
    weights = np.array([1 / counts[member.subject] for member in members])
    tests = list(enumerate(Observations.of(member.series) for member in members))
    mean, covariance = DIFFUSE_MEAN[SHAPE], np.diag(DIFFUSE_SD[SHAPE] ** 2)
    for _ in range(_MOST_ROUNDS):
        prior = Prior.from_moments(name, "volume", mean, covariance)
        fitted = dict(each(partial(_shapes, prior, seed), tests, "", jobs=jobs, threads=True))
        shapes = np.stack([fitted[index] for index in range(len(tests))])
        mean, covariance = _maximise(shapes, weights, mean, covariance)
        moved = np.abs([mean - prior.mean, np.sqrt(np.diag(covariance)) - prior.sd]) / prior.sd
        if settled := bool(moved.max() < _SETTLED_SD):
            break
    # A new subject also differs from these by the error in their mean and spread.
    covariance = covariance * (len(counts) + 1) / (len(counts) - 1)
    provenance = {"tests": tuple(signature(m.series) for m in members), "converged": settled}
    return Prior.from_moments(name, "volume", mean, covariance).model_copy(update=provenance)


def _shapes(prior: Prior, seed: int, test: tuple[int, Observations]) -> tuple[int, Floats]:
    index, observations = test
    z, _ = VolumeTarget(observations, prior).sample(_EFFORT, np.random.default_rng([seed, index]))
    return index, unbounded(z)[SHAPE].T


def _maximise(
    shapes: Floats, weights: Floats, mean: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """``shapes`` is (test, draw, parameter), drawn under the given mean and covariance."""
    drawn_under, subjects = _log_density(shapes, mean, covariance), weights.sum()
    for _ in range(_REWEIGHTINGS):
        gain = _log_density(shapes, mean, covariance) - drawn_under
        share = np.exp(gain - gain.max(axis=1, keepdims=True))
        share *= (weights / share.sum(axis=1))[:, None]
        mean = np.einsum("td,tdp->p", share, shapes) / subjects
        scatter = np.einsum("td,tdp,tdq->pq", share, shapes - mean, shapes - mean)
        covariance = (scatter + _STEADYING * np.diag(_STEADY_SD**2)) / (subjects + _STEADYING)
    return mean, covariance


def _log_density(shapes: Floats, mean: Floats, covariance: Floats) -> Floats:
    white = (shapes - mean) @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    return -0.5 * np.sum(white**2, axis=2)
