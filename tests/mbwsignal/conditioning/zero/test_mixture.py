"""Each operation, against the textbook formulas for normal distributions."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from mbwsignal.conditioning.zero.mixture import Mixture
from mbwsignal.conditioning.zero.wander import fit_wander

RNG = np.random.default_rng(1)
X, Y = RNG.normal(size=(7, 2)), RNG.normal(size=7)
MEANS, SDS = np.array([[0.5, -1.0], [0.0, 2.0]]), np.array([[2.0, 0.3], [0.5, 1.5]])
COVARIANCE = np.array([[4.0, 1.0], [1.0, 2.0]])
ONE = Mixture(np.zeros(1), np.array([[1.0, 2.0]]), COVARIANCE[None])
FIRST = np.array([1.0, 0.0])


def test_a_regression_has_the_posterior_and_evidence_of_its_joint_normal():
    table = np.column_stack([X, Y])
    fit = Mixture.fitted(table.T @ table, MEANS, SDS, np.log([0.3, 0.7]))
    for h, chance in enumerate([0.3, 0.7]):
        prior = np.diag(SDS[h] ** 2)
        of_values = X @ prior @ X.T + np.eye(7)
        pull = prior @ X.T @ np.linalg.inv(of_values)
        assert fit.means[h] == pytest.approx(MEANS[h] + pull @ (Y - X @ MEANS[h]))
        assert fit.covariances[h] == pytest.approx(prior - pull @ X @ prior)
        evidence = multivariate_normal(X @ MEANS[h], of_values).logpdf(Y) + 3.5 * np.log(2 * np.pi)
        assert fit.log_weights[h] == pytest.approx(np.log(chance) + evidence)


def test_a_reading_moves_the_mean_and_narrows_the_covariance():
    after = ONE.given(FIRST, 9, 2)
    assert after.mean == pytest.approx([5, 3])
    assert after.covariance == pytest.approx(np.array([[2, 0.5], [0.5, 1.875]]))
    assert after.log_evidence == pytest.approx(norm(1, 8**0.5).logpdf(9) + np.log(2 * np.pi) / 2)
    assert ONE.mean == pytest.approx([1, 2])


def test_a_bound_moves_only_a_mean_that_breaks_it():
    assert ONE.at_least(FIRST, 0.5).mean == pytest.approx([1, 2])
    moved = ONE.at_least(FIRST, 7)
    assert moved.mean == pytest.approx([7, 3.5])
    assert moved.covariance == pytest.approx(COVARIANCE)
    assert moved.log_evidence == pytest.approx(-(3**2) / 2)


def test_hypotheses_add_their_disagreement_to_the_variance():
    other = Mixture(np.zeros(1), np.array([[5.0, 2.0]]), COVARIANCE[None])
    both = Mixture.either([ONE, other], (3, 1))
    assert both.estimate(FIRST) == pytest.approx((2, np.sqrt(4 + 3)))
    assert (both.log_evidence, both.normalised().log_evidence) == pytest.approx((np.log(4), 0))
    assert both.of_sums(np.array([[1.0, 1.0]])).estimate(np.ones(1)) == pytest.approx((4, 11**0.5))


def test_the_wander_whitens_as_its_covariance_matrix_would():
    breaths, scatter = np.array([0, 1, 2, 5, 6, 9, 10]), np.linspace(0, 0.03, 7)
    table, prior = np.column_stack([X, 0.02 * Y]), (MEANS[0], SDS[0])
    apart, weights, products = np.abs(breaths[:, None] - breaths), [], []
    for memory in (0.4, 0.7, 0.9):
        noise = 0.02**2 * (0.9 * memory**apart + 0.1 * np.eye(7)) + np.diag(scatter**2)
        joint = multivariate_normal(X @ MEANS[0], X @ np.diag(SDS[0] ** 2) @ X.T + noise)
        weights.append(joint.pdf(0.02 * Y))
        products.append(table.T @ np.linalg.solve(noise, table))
    found = fit_wander(breaths, table, scatter, prior, 0.02)
    assert found.products == pytest.approx(np.average(products, 0, weights))
    assert (found.sd, found.memory) == pytest.approx(
        (0.02, np.average([0.4, 0.7, 0.9], 0, weights))
    )


@pytest.mark.parametrize(("sd", "memory"), [(0.004, 0.9), (0.05, 0.4)])
def test_the_wanders_size_and_memory_are_found(sd, memory):
    rng, wander = np.random.default_rng(2), np.zeros(1500)
    for k in range(1, wander.size):
        wander[k] = memory * wander[k - 1] + np.sqrt(0.9 * (1 - memory**2)) * rng.normal()
    values = 0.3 + sd * (wander + np.sqrt(0.1) * rng.normal(size=wander.size))
    table, free = np.column_stack([np.ones(1500), values]), (np.zeros(1), np.ones(1))
    found = fit_wander(np.arange(1500), table, np.zeros(1500), free)
    assert (found.sd, found.memory) == pytest.approx((sd, memory), rel=0.15)
    assert found.mean == pytest.approx([0.3], abs=0.005)
