import numpy as np
import pytest

from mbwsignal.core.series import SensorDoubt, Series
from mbwsignal.washout.lci_range import lci_range
from tests.mbwsignal.handmade import mixed_series

STEEP = [1, 0.5, 0.3, 0.2, 0.15, 0.12, 0.11, 0.1, 0.09, 0.08, 0, 0, 0]  # LCI is 2.5, at breath 10.


def test_tracer_that_is_a_little_off_moves_the_end_by_a_breath_either_way():
    series = mixed_series([1, 0.5, 0.1, 0.027, 0.023, 0.01, 0.01, 0.01])
    assert lci_range(series, 0.1) == pytest.approx([0.75 * 0.9755 / 0.973, 1.25 * 0.9875 / 0.99])


def test_a_range_holds_the_lci_even_if_both_errors_move_it_one_way():
    gas = np.array([1, 0.5, 0.027, 0.02, 0.02, 0.02])
    series = Series(gas, 100 * np.arange(6), [0, 200, 240, 392, 400, 400])
    assert lci_range(series, 0.1) == pytest.approx([0.75 * 0.9775 / 0.98, 200 * 0.9755 / 240])


@pytest.mark.parametrize(("memory", "lasting"), [(0, 0.1), (0.5, 0.3), (0.9, 1)])
def test_wander_adds_up_in_cevtg_as_the_mean_of_an_autoregression_does(memory, lasting):
    low, high = lci_range(mixed_series(STEEP, doubt=SensorDoubt(0.01, memory, 0, 0.015)), 0)
    scale_sd = np.sqrt(0.015**2 + (0.8 * 2.5 * 0.01) ** 2 * lasting)
    assert np.log(2.5 / low) == pytest.approx(np.hypot(np.log(0.9804), 1.96 * scale_sd))
    assert np.log(high / 2.5) == pytest.approx(np.hypot(np.log(1.0196), 1.96 * scale_sd))


def test_a_baseline_that_is_off_adds_tracer_to_the_alveolar_part_of_every_breath():
    found = lci_range(mixed_series(STEEP, doubt=SensorDoubt(0, 0, 0.01, 0)), 0)
    assert found == pytest.approx([980.4 / (400 + 15.68), 1019.6 / (400 - 15.68)])


@pytest.mark.parametrize(
    ("gas", "fold", "breaths", "level"),
    [
        ([1, 0.3, 0.2, 0.1, 0.05, 0.024, 0.022, 0.020], 8, 3, 0.032),
        ([1, 0.5, 0.02, 0.01, 0.001], 20, 1, 0.025),
    ],
)
def test_a_test_that_would_not_have_ended_is_carried_on_at_a_slower_rate(gas, fold, breaths, level):
    series = mixed_series(gas)
    more_ml = np.log(level / 0.025) / (0.6 * np.log(fold) / (100 * breaths))
    frc_ml = series.cevtg[-2] / (1 - gas[-2] - 0.01)
    assert lci_range(series, 0.4)[1] == pytest.approx((series.cevgm[-2] + more_ml) / frc_ml)
