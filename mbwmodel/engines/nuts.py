"""The Stan engine for one test.

NUTS does not cross between separate modes, and can look converged in a minor one. So the fast
engine, which weighs modes by their mass, supplies the starts and the metric, and has to agree.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mbwmodel.engines import diagnostics
from mbwmodel.engines.draws import RUNS, Sample, by_chain
from mbwmodel.engines.fast import sample_fast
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
    search = sample_fast(target, seed)
    if not np.isfinite(search.z).all():
        return search
    rng = np.random.default_rng(seed)
    data, parameters = target.stan_data(), target.parameters
    metric = np.cov(to_unconstrained(parameters, search.z))
    for number, attempt in enumerate(_ATTEMPTS, start=1):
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
        sample = _held_against(Sample(z, draws, checks, number), search)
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


def _held_against(sample: Sample, search: Sample) -> Sample:
    ours, theirs = sample.diagnostics, search.diagnostics
    if theirs.problems:
        return replace(sample, diagnostics=ours.with_fault("the search for modes did not converge"))
    if diagnostics.disagree(by_chain(sample.draws), ours.ess, by_chain(search.draws), theirs.ess):
        fault = "Stan disagrees with the fast engine, as when its chains miss a mode"
        return replace(sample, diagnostics=ours.with_fault(fault))
    return sample
