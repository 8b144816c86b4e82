from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from mbwmodel import fit_series
from tests.generative import reference

SERIES = reference()[0]["t2_to_10"]


def exact_breath_size_limits():
    """By quadrature: under the diffuse prior, CEVGM alone informs β5, its ρ and its σ."""
    y = np.log(np.diff(SERIES.cevgm))
    level, rho, sigma = np.ix_(
        y.mean() + np.linspace(-1.5, 1.5, 601),
        np.tanh(np.linspace(-3, 5, 60)),
        np.geomspace(0.02, 1, 40),
    )
    log_density = stats.norm.logpdf(y[0], level, sigma / np.sqrt(1 - rho**2))
    for before, value in pairwise(y):
        log_density += stats.norm.logpdf(value, level + rho * (before - level), sigma)
    prior = stats.halfnorm.pdf(np.exp(level), scale=100) * stats.beta.pdf((1 + rho) / 2, 2, 2)
    prior = prior * stats.halfcauchy.pdf(sigma, scale=2.5)
    cells = np.exp(level) * (1 - rho**2) * sigma
    mass = (np.exp(log_density) * prior * cells).sum(axis=(1, 2))
    return np.exp(np.interp([0.025, 0.975], (mass.cumsum() - mass / 2) / mass.sum(), level.ravel()))


def test_the_fast_engine_fills_the_funnel_where_ar1_errors_hide_the_breath_size():
    lo, hi = exact_breath_size_limits()
    fits = (fit_series(SERIES, model="ar1", engine="fast", seed=seed) for seed in range(8))
    draws = np.concatenate([fit.draws["beta5"] for fit in fits])
    assert np.mean((draws < lo) | (draws > hi)) == pytest.approx(0.05, abs=0.005)
