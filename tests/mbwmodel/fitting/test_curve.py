import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwmodel.fitting.curve import depth, read_curve
from mbwsignal import Series

K = np.arange(15)


def washout(gas, breath_ml=50):
    """Tracer comes out as if from 200 mL, at 20 mL a breath for five breaths and then at 10."""
    k = np.arange(len(gas))
    return Series(gas, breath_ml * k, 10.0 * (k + np.minimum(k, 5)))


@given(st.floats(0.65, 0.95), st.integers(1, 6), st.floats(0.1, 100))
def test_one_mixed_space_reads_as_its_closed_form(kept, half, size):
    level = kept ** (2 * half)
    reading = read_curve(Series(kept**K, 50 * size * K, 200 * size * (1 - kept**K)), level)
    assert reading.turnover == pytest.approx(half / 2)
    assert reading.flattening == pytest.approx(1)
    assert reading.late_share == pytest.approx(1 - 1 / (1 + np.sqrt(level)))
    assert reading.frc_seen_ml == pytest.approx(200 * size)


def test_only_the_last_half_makes_the_line():
    log_gas = np.where(K >= 7, -1.1 - 0.1 * K, -0.1 * K)
    reading = read_curve(washout(np.exp(log_gas)), np.exp(-2.3))  # At breath 12.
    frc_ml = 170 / (1 - np.exp(-2.3))
    assert vars(reading) == pytest.approx(
        {
            "turnover": 600 / frc_ml,
            "flattening": 2.3 / 12 / 0.1,
            "late_share": 60 / 170,
            "frc_seen_ml": frc_ml,
            "breath_share": 50 / frc_ml,
        }
    )


@pytest.mark.parametrize(("n", "first"), [(3, 1), (4, 2), (5, 2), (14, 7)])
@pytest.mark.parametrize("noise", [0.005, 0.08])
def test_the_line_is_reweighted_least_squares_with_student_errors(n, first, noise):
    k = K[: n + 1]
    log_gas = -0.3 * k + noise * np.random.default_rng(n).standard_normal(n + 1)
    x, y, weights = k[first:], log_gas[first:], 1.0
    for _ in range(4):
        line = np.polyfit(x, y, 1, w=np.sqrt(weights) * np.ones(x.size))
        errors = y - np.polyval(line, x)
        weights = 4 / (4 + errors**2 / max(1.48 * np.median(abs(errors)), 0.02) ** 2)
    level = np.exp(np.polyval(line, n - 1.5))
    reading = read_curve(washout(np.exp(log_gas)), level)
    assert reading.turnover * reading.frc_seen_ml == pytest.approx(50 * (n - 1.5))
    assert reading.flattening == pytest.approx(np.log(level) / (n - 1.5) / line[0])


@pytest.mark.parametrize("reads", [0.02, 0, -0.01])
def test_a_breath_that_never_reached_the_lung_barely_moves_the_reading(reads):
    gas = 0.85**K
    dipped = read_curve(washout(np.where(K == 10, reads, gas)), 0.85**12)
    assert dipped.turnover == pytest.approx(read_curve(washout(gas), 0.85**12).turnover, rel=0.005)


@pytest.mark.parametrize(("level", "volume_ml"), [(0.05, 700), (0.9, 50)])
def test_a_plateau_is_read_within_the_breaths_that_there_are(level, volume_ml):
    reading = read_curve(washout(np.where(K, 0.1, 1)), level)
    assert reading.turnover * reading.frc_seen_ml == pytest.approx(volume_ml)
    assert reading.flattening == pytest.approx(-np.log(level) / volume_ml * 700 / 0.2)


@pytest.mark.parametrize(
    "series",
    [
        washout([1]),
        washout([1, 0.2, 0.1]),
        Series(0.8**K, 50 * np.minimum(K, 13), 10 * K),
        Series(0.8**K, 50 * K, 0 * K),
        Series(0.8**K, 50 * K, np.minimum(K, 1)),
        Series(0.8**K, 50 * K, np.maximum(K - 8, 0)),
    ],
)
def test_too_few_breaths_or_senseless_volumes_give_no_reading(series):
    assert read_curve(series, 0.1) is None


def test_depth_is_the_highest_of_the_last_three_breaths_and_has_a_logarithm():
    assert depth(washout([1, 0.9, 0.3, 0.2, 0.1])) == 0.3
    assert depth(washout([1, 0, -0.1, 0])) == 1e-6
