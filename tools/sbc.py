"""Simulation-based calibration of the fast engine (Talts et al. 2018).

Parameters come from the prior, noise SDs too. Its half-Cauchy tails make mostly wild series, so
only those that look like a washout are kept. A choice made on the data alone, as that and the
stopping rule are, leaves the ranks uniform.
"""

import numpy as np
from scipy import optimize, stats

from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import load_prior
from mbwmodel.models.paper.model import BETA, SIGMA
from mbwsignal import InputError
from tests.generative import gas_curve, paper_series, table1_beta

NAMES = (*BETA, *SIGMA, "lci_model")
_DRAWS = 99
_MOST_SCATTER = 0.3
_HOPELESS_SIGMA = 3  # Noise like this all but never passes for a washout, so is not simulated.


def _diffuse_beta(rng):
    slow, fast = np.sort(np.abs(rng.normal(size=2)))
    return np.array([rng.beta(2, 2), slow, fast, *np.abs(rng.normal(0, [1000, 1, 100]))])


def _plausible(series):
    steps = (series.gas, np.diff(series.cevgm), np.diff(series.cevtg))
    # Larger lungs get a wider diffuse prior than the one that is drawn from here.
    infant = series.cevtg[-1] <= 1000 and stats.gmean(steps[1]) <= 100
    return (
        infant
        and series.n_breaths >= 5
        and all(
            s.min() > 1e-6 * s.max() and np.std(np.diff(np.log(s), 2)) < _MOST_SCATTER * np.sqrt(6)
            for s in steps
        )
    )


def ranks(prior, fraction, n, seed):
    """The truth's rank among 99 draws, as (test, quantity), and the share of unconverged fits."""
    rng, found, unconverged = np.random.default_rng(seed), [], 0
    while len(found) < n:
        sigmas = np.abs(2.5 * rng.standard_cauchy((2000, 3)))
        sigmas = sigmas[sigmas.max(axis=1) < _HOPELESS_SIGMA]
        betas = (
            table1_beta(rng, len(sigmas))
            if prior == "paper"
            else [_diffuse_beta(rng) for _ in sigmas]
        )
        for beta, sigma in zip(betas, sigmas, strict=True):
            series = paper_series(rng, beta, sigma, fraction, n=60)
            if len(found) == n or not _plausible(series):
                continue
            try:
                posterior = Method(prior=load_prior(prior)).fit(series)
            except InputError:
                continue
            theta = optimize.brentq(lambda k, b: gas_curve(b, k) - 1 / 40, 0, 1e9, args=(beta,))
            truth = (*beta, *sigma, beta[5] * theta / beta[3])
            chosen = rng.choice(posterior.draws["theta"].size, _DRAWS, replace=False)
            found.append(
                [np.sum(posterior.draws[q][chosen] < t) for q, t in zip(NAMES, truth, strict=True)]
            )
            unconverged += not posterior.converged
    return np.array(found), unconverged / n


def uniformity(found, bins=10):
    """For each quantity, the chi-squared p-value of its ranks."""
    counts = [np.bincount(column * bins // (_DRAWS + 1), minlength=bins) for column in found.T]
    return stats.chisquare(counts, axis=1).pvalue
