import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats

from mbwmodel.fitting.regression import Prediction, Regression, SlopePrior

RNG = np.random.default_rng(0)
X = RNG.normal(2, 1, (9, 2))
Y = 3 + X @ [1.5, -0.5] + RNG.normal(0, 0.3, 9)
NEW, ALONE = np.array([4.0, 1.0]), np.arange(9)
LINE = {"mean": 2, "centre": (1, 3), "slopes": (2, -1), "covariance": ((2, 1), (1, 3))}
LINE |= {"scale": 3, "degrees": 5}


def belief(sd, error_sd=0.2):
    return SlopePrior(np.array([1.0, 0.5]), sd**2 * np.array([[1, 0.3], [0.3, 2]]), error_sd)


@pytest.mark.parametrize("repeats", [1, 4])
def test_with_a_flat_prior_it_is_least_squares_on_the_effective_number_of_tests(repeats):
    x, y, subjects = (np.repeat(v, repeats, axis=0) for v in (X, Y, ALONE))
    found = Regression.learn(x, y, subjects, belief(1e4)).predict(NEW)
    worth = repeats / (1 + 0.6 * (repeats - 1))
    design, new = np.column_stack([np.ones(9), X]), np.append(1, NEW)
    line, (squares,), *_ = np.linalg.lstsq(design, Y)
    variance = (worth * squares + 0.2**2) / (9 * worth - 3 + 1)
    leverage = new @ np.linalg.inv(worth * design.T @ design) @ new
    degrees = 9 * repeats / (1 + 0.36 * (repeats - 1)) - 3 + 1
    expected = (new @ line, np.sqrt(variance * (1 + leverage)), degrees)
    assert (found.centre, found.scale, found.degrees) == pytest.approx(expected)


def test_with_a_sure_prior_only_the_intercept_is_learnt_and_a_much_tested_subject_counts_less():
    subjects, weights = [*"aaaaaa", *"bcd"], np.array([0.25] * 6 + [1] * 3)
    learnt = Regression.learn(X, Y, subjects, belief(1e-6))
    rest = Y - X @ [1, 0.5]
    intercept = np.average(rest, weights=weights)
    variance = (weights @ (rest - intercept) ** 2 + 0.2**2) / 4.5
    assert vars(learnt.predict(NEW)) == pytest.approx(
        {
            "centre": intercept + 4.5,
            "scale": np.sqrt(variance * (1 + 1 / 4.5)),
            "degrees": 6 / 2.8 + 3,
        }
    )


def test_between_the_two_it_is_the_gaussian_process_with_the_variance_that_it_found():
    prior = belief(0.3)
    learnt = Regression.learn(X, Y, ALONE, prior)
    noise, both = learnt.scale**2 / (1 + 1 / 9), np.vstack([X, NEW])
    joint = 1e6 + both @ prior.covariance @ both.T + noise * np.eye(10)
    gain = np.linalg.solve(joint[:9, :9], joint[:9, 9])
    found = learnt.predict(NEW)
    centre = NEW @ prior.slopes + gain @ (Y - X @ prior.slopes)
    assert found.centre == pytest.approx(centre, rel=1e-4)
    assert found.scale**2 == pytest.approx(joint[9, 9] - gain @ joint[:9, 9], rel=1e-4)
    hat = np.eye(9) - noise * np.linalg.inv(joint[:9, :9])
    errors = Y - [learnt.predict(x).centre for x in X]
    assert found.degrees == pytest.approx(9 + 1 - np.trace(hat), rel=1e-4)
    assert noise == pytest.approx((errors @ errors + 0.2**2) / found.degrees, rel=1e-4)


def test_intervals_from_six_subjects_hold_a_seventh():
    rng, subjects, held = np.random.default_rng(1), np.arange(7).repeat(4), []
    for _ in range(300):
        x = rng.normal(size=(7, 2))[subjects] + rng.normal(0, 0.3, (28, 2))
        y = x @ [1.2, 0.3] + rng.normal(0, 0.4, 7)[subjects] + rng.normal(0, 0.3, 28)
        learnt = Regression.learn(x[:24], y[:24], subjects[:24], belief(0.3))
        lo, hi = learnt.predict(x[24]).quantiles([0.025, 0.975])
        held.append(lo < y[24] < hi)
    assert np.mean(held) == pytest.approx(0.95, abs=0.03)


@given(st.floats(-5, 5), st.floats(0.01, 3), st.floats(1, 50))
def test_a_prediction_is_student_t(centre, scale, degrees):
    levels = [0.025, 0.3, 0.975]
    expected = stats.t(degrees, centre, scale).ppf(levels)
    assert Prediction(centre, scale, degrees).quantiles(levels) == pytest.approx(expected)


def test_every_number_is_interpolated():
    other = {name: (5 * np.array(value)).tolist() for name, value in LINE.items()}
    between = Regression(**LINE).towards(Regression(**other), 0.25)
    for name, value in LINE.items():
        assert getattr(between, name) == pytest.approx(2 * np.array(value))


@pytest.mark.parametrize(
    "change",
    [
        {"centre": (1,)},
        {"covariance": ((2, 1),)},
        {"covariance": ((2, 1), (1,))},
        {"covariance": ((1, 1.1), (1.1, 1))},
        {"scale": 0},
        {"degrees": 0.9},
        {"mean": np.nan},
        {"other": 1},
    ],
)
def test_a_damaged_regression_is_refused(change):
    with pytest.raises(ValidationError):
        Regression(**LINE | change)
