import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from mbwmodel.sampler import mixture, noise, smc, vectormath


@given(st.floats(-690, 690))
def test_exp_and_log_match_the_standard_library(x):
    assert vectormath.exp(x) == pytest.approx(math.exp(x), rel=1e-12)
    assert vectormath.log(math.exp(x)) == pytest.approx(x, abs=1e-12, rel=1e-14)


@pytest.mark.parametrize("x", [0.0, -1.0, math.inf, math.nan])
def test_log_outside_its_domain_is_nan(x):
    assert math.isnan(vectormath.log(x))


def sigma_density(log_sigma, n, squares):
    sigma = np.exp(log_sigma)
    peak = n * np.log(squares / n) / 2 + n / 2
    return (
        np.exp(peak - n * log_sigma - squares / 2 / sigma**2)
        * stats.halfcauchy(scale=2.5).pdf(sigma)
        * sigma
    )


@pytest.mark.parametrize("n", [3, 5, 30, 150])
def test_the_noise_sd_integrates_out_as_by_quadrature(n):
    squares, found, expected = np.array([1e-9, 1e-3, 0.7, 40, 5000]), np.zeros(5), []
    for s in squares:
        grid = np.log(s / n) / 2 + np.linspace(-4, 12, 4001)
        expected.append(
            np.log(integrate.trapezoid(sigma_density(grid, n, s), grid)) - n * np.log(s / n) / 2
        )
    noise.add_marginals(noise.marginal_table(n)[None], squares[None], found)
    assert np.ptp(found - expected) < 2e-4


@pytest.mark.parametrize("squares", [0.01, 20, 3000])
def test_the_noise_sd_is_drawn_back_from_its_conditional(squares):
    grid = np.linspace(-6, 8, 4001)
    mass = integrate.cumulative_trapezoid(sigma_density(grid, 5, squares), grid, initial=0)
    draws = noise.draw_log_sd(5, np.full(200_000, squares), np.random.default_rng(0))
    assert stats.kstest(draws, lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 0.01


@pytest.mark.parametrize("axes", [2, 5, 6, 9])
def test_the_proposals_density_is_that_of_a_mixture_of_student_ts(axes):
    rng = np.random.default_rng(axes)
    factor = np.tril(rng.normal(size=(3, axes, axes)), -1) + rng.uniform(1, 2, axes) * np.eye(axes)
    proposal = mixture.Mixture(rng.uniform(0.1, 1, 3), rng.normal(size=(3, axes)), factor)
    z, found = 3 * rng.standard_t(2, (axes, 101)), np.empty(101)
    mixture.log_density(proposal, z, found)
    expected = sum(
        weight * stats.multivariate_t(mean, lower @ lower.T, df=4).pdf(z.T)
        for weight, mean, lower in zip(*proposal, strict=True)
    )
    assert np.ptp(found - np.log(expected)) < 1e-9


def test_copies_of_a_particle_count_in_the_proposal():
    rng = np.random.default_rng(0)
    z = np.repeat(rng.normal(size=(3, 200)), rng.integers(1, 9, 200), axis=1)
    proposal = mixture.fit(z, 1, 1)
    assert proposal.mean[0] == pytest.approx(z.mean(axis=1))
    lower = np.tril(proposal.factor[0])
    assert lower @ lower.T == pytest.approx(np.cov(z), abs=2e-3)


def test_separate_modes_get_their_mass_whatever_their_height():
    def log_density(z, _, out):
        narrow = np.log(0.2) + stats.norm(-2, 0.15).logpdf(z).sum(axis=0)
        out[:] = np.logaddexp(narrow, np.log(0.8) + stats.norm(2, 0.6).logpdf(z).sum(axis=0))

    reference, effort = (
        smc.Reference(np.zeros(2), np.full(2, 2.0)),
        smc.Effort(2000, 4000, 4, 1, 0.01, 40),
    )
    z, unmoved = smc.run.py_func(log_density, None, reference, effort, np.random.default_rng(0))
    assert np.mean(z[0] < 0) == pytest.approx(0.2, abs=0.02)
    assert unmoved < 0.01
