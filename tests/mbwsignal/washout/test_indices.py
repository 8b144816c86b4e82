from dataclasses import replace

import numpy as np
import pytest

from mbwsignal.core.recording import Recording
from mbwsignal.core.series import Series
from mbwsignal.washout.indices import breathing_outcomes, series_outcomes, turnovers
from tests.mbwsignal.handmade import but, mixed_series, washed_out
from tests.mbwsignal.washouts import derived, sine_flow

SLOW = 0.9 ** np.arange(15)


def test_moment_ratios_of_an_exponential_are_the_closed_form():
    turnover = np.arange(4000) / 1000
    gas = np.exp(-turnover)
    found = series_outcomes(Series(gas, 100 * turnover, 100 * (1 - gas)))
    end = np.log(40)
    m0, m1, m2 = 1 - 1 / 40, 1 - (end + 1) / 40, 2 - (end**2 + 2 * end + 2) / 40
    assert [found["m1_m0"], found["m2_m0"]] == pytest.approx([m1 / m0, m2 / m0], rel=1e-3)
    assert found["lci_5"] == pytest.approx(np.log(20), rel=1e-3)


def test_scond_and_sacin_recover_the_slopes_that_were_put_in():
    flow = sine_flow(35)
    k = np.minimum(np.arange(flow.size) // 400, 34) - 4
    expired_l = 0.25 * (1 + np.cos(np.pi * np.arange(flow.size) / 200))
    slope_per_l = (0.1 + 0.03 * k / 4) * (k > 0)  # Four breaths make a turnover.
    level = 0.78 * 0.8 ** np.maximum(k, 0) * (1 + slope_per_l * (expired_l - 0.825 * 0.5))
    tracer = np.where((flow > 1e-9) & (k > 0), 0, level)
    recording = Recording(100, flow, tracer, tracer_gas="N2", pre_ml=0, post_ml=0, corrected=True)
    found = derived(recording).outcomes
    assert [found["scond"], found["sacin"]] == pytest.approx([0.03, 0.1], rel=0.05)
    assert [found["scond_vt"], found["sacin_vt"]] == pytest.approx([0.015, 0.05], rel=0.05)


def test_turnover_is_expired_volume_over_the_frc_found_so_far():
    series = Series([1, 0.6, 0.5], [0, 100, 300], [0, 80, 200])
    assert turnovers(series) == pytest.approx([0, 0.5, 0.75])


def sloped(per_l, gas=SLOW, frc_ml=200, window=(0.5, 0.9), **how):
    """The outcomes of breaths with these normalised slopes. Each is half a turnover."""
    washout = washed_out(1, len(gas) - 1, **how)
    breaths, tracer = washout.breaths, washout.tracer.copy()
    for j, slope in enumerate(per_l, 1):
        phase = breaths.turn[j] + np.arange(10, 19)  # From half of the volume, to the first at 90%.
        litres = -breaths.volume_ml[phase] / 1000
        tracer[phase] *= 1 + slope * (litres - litres.mean())
    return breathing_outcomes(replace(washout, tracer=tracer), mixed_series(gas, frc_ml), window)


def test_scond_is_the_least_squares_slope_from_one_and_a_half_to_six_turnovers():
    slopes, gas = np.random.default_rng(0).normal(1 + 0.2 * np.arange(14), 0.1), np.full(15, 0.5)
    found = sloped(slopes, gas)
    scond = np.polyfit(np.arange(3, 13) / 2, slopes[2:12], 1)[0]
    assert [found["scond"], found["sacin"]] == pytest.approx([scond, slopes[0] - scond / 2])
    assert [found["scond_vt"], found["sacin_vt"]] == pytest.approx(
        [found["scond"] / 10, found["sacin"] / 10]
    )
    assert ["scond" in sloped([], gas[: n + 1]) for n in (11, 12)] == [False, True]


def test_slopes_are_never_reported_as_negative():
    found = sloped(-0.1 * np.arange(1, 15))
    assert (found["scond"], found["sacin"]) == (0, 0)


def test_only_breaths_of_usual_size_give_slopes_and_three_are_needed():
    slopes = 0.1 * np.arange(1, 15) + but(0, {0: 1, 5: 9}, 14)
    found = sloped(slopes, in_ml=but(100, {1: 70, 6: 130}, 15))
    assert (found["scond"], "sacin" in found) == (pytest.approx(0.2), False)
    assert sloped(slopes, in_ml=but(100, {1: 75, 6: 125}, 15))["sacin"] > 1
    assert ["scond" in sloped([], frc_ml=frc_ml) for frc_ml in (55, 45)] == [True, False]


def test_no_slope_is_read_from_one_sample_or_from_no_tracer():
    assert "scond" not in sloped([], window=(0.5, 0.51))
    assert "scond" in sloped([], window=(0.5, 0.55))
    assert "scond" in sloped([], window=(0.94, 1))
    assert "scond" not in sloped([], level=0)


def test_tidal_volume_and_rate_are_means_up_to_the_end_of_the_test():
    how = {"in_ml": [500, 90, 100, 110, 120, 500], "out_ml": 95, "pause_s": [0, 0, 4, 0, 0, 9]}
    found = sloped([], [1, 0.5, 0.02, 0.02, 0.02, 0.02], **how)
    assert found == pytest.approx({"tidal_volume_ml": 100, "rate_per_min": 20})
