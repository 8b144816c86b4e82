import numpy as np
import pytest

from mbwsignal.breaths.phases import Phases
from mbwsignal.core.series import SensorDoubt
from mbwsignal.washout.table import recorded_rows, series_rows
from tests.mbwsignal.handmade import breathed, but, mixed_series, washed_in


def test_the_series_are_net_of_dead_space_and_of_tracer_breathed_in_again():
    how = {"inspired": [0.04, 0.002, 0.001], "in_ml": [100, 100, 80], "out_ml": [100, 90, 120]}
    washout = breathed([0.04, 0.03, 0.02], 1, pre_ml=8, post_ml=3, **how)
    assert washout.series.gas == pytest.approx([1, 0.75, 0.5])
    assert washout.series.cevgm == pytest.approx([0, 79, 188])
    assert washout.series.cevtg == pytest.approx([0, 62.5 - 2, 62.5 + 58 - 4])
    assert [washout.k(breath) for breath in range(3)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("sizes_ml", "fourth", "used"),
    [
        ([100] * 5, 0.502, [2, 3, 4]),
        ([100, 100, 75, 125, 100], 0.502, [2, 3, 4]),
        ([100, 100, 74, 126, 100], 0.502, [0, 1, 4]),
        ([100] * 5, 0.47, [1, 2, 4]),
        ([50, 50, 50, 175, 175], 0.502, [4]),
    ],
)
def test_the_start_level_is_that_of_the_last_three_usual_breaths(sizes_ml, fourth, used):
    levels = np.array([0.49, 0.495, 0.48, fourth, 0.5])
    assert breathed(levels, 5, in_ml=sizes_ml).start_level == pytest.approx(levels[used].mean())


def test_the_supply_is_the_median_of_the_last_eight_inspirations():
    inspired = [0, 1, 2, 3, 4, 5, 6, 7, 90, 0]
    assert breathed(np.ones(10), 9, inspired=inspired).supply_level == 4.5


@pytest.mark.parametrize(
    ("below", "rise", "wander_sd", "shortfall"),
    [
        (0.05, 0, 0, 0),  # Water vapour.
        (0.10, 0, 0, 0.038),
        (0.05, 0.004, 0, 0.032),
        (0.02, 0.004, 0, 0.02),
        (0.05, 0.004, 0.005, 0.017),
        (-0.03, 0.004, 0, 0),
    ],
)
def test_a_lung_is_short_by_what_vapour_cannot_explain_or_by_its_rise_in_eight_breaths(
    below, rise, wander_sd, shortfall
):
    levels = np.append(0.01, 0.04 * (1 - below + rise * np.arange(-7, 2)))
    doubt = SensorDoubt(wander_sd, 0, 0, 0) if wander_sd else None
    found = breathed(levels, 10, inspired=0.04, doubt=doubt).shortfall
    assert found == pytest.approx(shortfall, abs=1e-9)


def test_the_rise_is_read_from_nine_levels_and_from_no_fewer_than_four():
    assert breathed(but(0.95, {1: 0.92}, 10), 10, inspired=1).lacking() == pytest.approx(0.016)
    found = [breathed([0.95] * n, n, inspired=1).lacking() for n in (3, 4)]
    assert found == pytest.approx([0.05, 0])


def test_each_breath_gets_its_times_its_phase_and_its_place_in_the_series():
    washout = washed_in(2, 3, air=1, stop=5)
    known = washout.breaths, washout.end_tidal, Phases(washout.inspired > 0, 1, 3, 5)
    rows = recorded_rows(*known, washout.series, washed_in=True)
    assert (rows["phase"].tolist(), rows["k"].tolist()) == ([0, 1, 1, 2, 2, 0], [*range(-2, 4)])
    assert [rows[name][1] for name in ("start_s", "expiration_s", "end_s")] == [2, 3, 4]
    assert rows["gas"] == pytest.approx([np.nan, np.nan, 1, 0.8, 0.64, np.nan], nan_ok=True)
    rows = recorded_rows(*known, None, washed_in=False)
    assert rows["phase"].tolist() == [0, 0, 0, 2, 2, 0]
    assert np.isnan(rows["gas"]).all()
    assert series_rows(mixed_series([1, 0.8, 0.64]))["phase"].tolist() == [0, 2, 2]
