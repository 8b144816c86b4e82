"""The fast engine: independent runs of the sampler, which must agree."""

from collections.abc import Iterator

import numpy as np

from mbwmodel.engines import diagnostics
from mbwmodel.engines.draws import RUNS, Sample, by_chain
from mbwmodel.models.target import Draws, Target
from mbwsignal.support.arrays import Floats

_PARTICLE_FACTORS = (1, 4, 16)  # A fit that fails is tried again with more.
_MOST_UNMOVED = 0.15


def sample_fast(target: Target, seed: np.random.SeedSequence) -> Sample:
    """Sample, spending more until the runs agree or the last attempt has failed too."""
    return first_converged(ever_larger_samples(target, seed))


def first_converged(samples: Iterator[Sample]) -> Sample:
    """The first of ``samples`` that passes its checks, or else the last."""
    for sample in samples:
        if not sample.diagnostics.problems:
            break
    return sample


def ever_larger_samples(target: Target, seed: np.random.SeedSequence) -> Iterator[Sample]:
    """Each attempt in turn, with more particles than the one before."""
    rng = np.random.Generator(np.random.SFC64(seed))
    for attempt, factor in enumerate(_PARTICLE_FACTORS):
        effort = target.effort._replace(
            particles=target.effort.particles * factor,
            components=target.effort.components * (attempt + 1),
            rounds=target.effort.rounds + attempt,
            most_moves=target.effort.most_moves * (attempt + 1),
        )
        effort = effort._replace(draws=max(effort.draws, effort.particles))
        with np.errstate(all="ignore"):  # A run that broke down shows in its diagnostics.
            runs, unmoved = zip(*(target.sample(effort, rng) for _ in range(RUNS)), strict=True)
            z = np.hstack([_thinned(run, target.effort.draws, rng) for run in runs])
            draws = target.quantities(z, rng)
        checks = diagnostics.of_runs(by_chain(draws))
        if max(unmoved) > _MOST_UNMOVED:
            checks = checks.with_fault("the particles did not mix")
        yield Sample(z, draws, checks, attempt + 1)


def sample_once(target: Target, seed: np.random.SeedSequence) -> Draws:
    """A single run, which is enough for a median and a width, unless it failed to mix."""
    rng = np.random.Generator(np.random.SFC64(seed))
    z, unmoved = target.sample(target.effort, rng)
    return (
        target.quantities(z, rng) if unmoved <= _MOST_UNMOVED else sample_fast(target, seed).draws
    )


def _thinned(z: Floats, n: int, rng: np.random.Generator) -> Floats:
    """``n`` draws in random order: resampling leaves relatives side by side."""
    return z.take(np.resize(rng.permutation(z.shape[1]), n), axis=1)
