"""The Stan engine for one test.

NUTS does not cross between separate modes, and can look converged in a minor one. So the fast
engine, which weighs modes by their mass, supplies the starts and the metric, and has to agree.
Where they disagree, either may be at fault, so each is given more to work with.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mbwmodel.engines import diagnostics
from mbwmodel.engines.draws import RUNS, Sample, by_chain
from mbwmodel.engines.fast import ever_larger_samples, first_converged
from mbwmodel.engines.runtimes.interface import Runtime, Sampling
from mbwmodel.models.coordinates import from_named, to_named, to_unconstrained
from mbwmodel.models.target import Target
from mbwsignal.support.arrays import Floats

_DRAWS = 4000


class _Attempt(NamedTuple):
    chains: int
    warmup: int  # For the step size alone: the metric is known.
    adapt_delta: float
    thin: int


_ATTEMPTS = (
    _Attempt(RUNS, 120, 0.85, 1),
    _Attempt(RUNS, 120, 0.97, 2),
    # For separate modes: short chains, shared out by the modes' mass. A chain stays in its mode, so
    # more chains raise the effective sample size, where longer ones do not.
    _Attempt(200, 30, 0.95, 2),
    _Attempt(800, 30, 0.95, 2),
)


def sample_stan(target: Target, runtime: Runtime, seed: np.random.SeedSequence) -> Sample:
    """Sample, with stronger settings until the fit converges or the last attempt has failed."""
    searches = ever_larger_samples(target, seed)
    search = first_converged(searches)
    if not np.isfinite(search.z).all():
        return search
    rng = np.random.default_rng(seed)
    data, parameters = target.stan_data(), target.parameters
    for number, attempt in enumerate(_ATTEMPTS, start=1):
        metric = np.cov(to_unconstrained(parameters, search.z))
        run = Sampling(
            seed=int(rng.integers(2**31)),
            inits=[to_named(parameters, z) for z in _starts(search, attempt.chains // RUNS, rng)],
            warmup=attempt.warmup,
            draws=_DRAWS // attempt.chains,
            adapt_delta=attempt.adapt_delta,
            thin=attempt.thin,
            inverse_metric=(metric + metric.T) / 2,
        )
        chains = runtime.sample(target.program, data, list(parameters), run)
        z = from_named(parameters, chains.variables)
        draws = target.quantities(z, rng)
        diagnose = diagnostics.of_chains if attempt.chains == RUNS else diagnostics.of_runs
        checks = diagnose(by_chain(draws), chains.divergences)
        sample = Sample(z, draws, checks, number)
        if not checks.problems:
            search = _search_to_judge_by(sample, search, searches)
        sample = _held_against(sample, search)
        if not sample.diagnostics.problems:
            break
    return sample


def _starts(search: Sample, each: int, rng: np.random.Generator) -> Floats:
    """``each`` draws from every independent run, evenly spaced along the posterior's longest axis.

    That is the axis along which separate modes lie.
    """
    longest = np.linalg.eigh(np.cov(search.z)).eigenvectors[:, -1]
    order = np.argsort((longest @ search.z).reshape(RUNS, -1), axis=1)
    ranks = ((np.arange(each) + rng.random((RUNS, 1))) / each * order.shape[1]).astype(int)
    chosen = np.take_along_axis(order, ranks, axis=1) + order.shape[1] * np.arange(RUNS)[:, None]
    return search.z.T[chosen.ravel()]


def _search_to_judge_by(sample: Sample, search: Sample, larger: Iterator[Sample]) -> Sample:
    """``search``, or a larger one if it disagrees with chains that have converged.

    A small search can leave a thin tail short of particles in all its runs alike. No setting of
    Stan's would then make the two agree.
    """
    while _disagree(sample, search) and (better := next(larger, None)):
        if not better.diagnostics.problems:
            search = better
    return search


def _disagree(sample: Sample, search: Sample) -> bool:
    ours, theirs = sample.diagnostics.ess, search.diagnostics.ess
    return diagnostics.disagree(by_chain(sample.draws), ours, by_chain(search.draws), theirs)


def _held_against(sample: Sample, search: Sample) -> Sample:
    ours = sample.diagnostics
    if search.diagnostics.problems:
        return replace(sample, diagnostics=ours.with_fault("the search for modes did not converge"))
    if _disagree(sample, search):
        fault = "Stan disagrees with the fast engine, as when its chains miss a mode"
        return replace(sample, diagnostics=ours.with_fault(fault))
    return sample
