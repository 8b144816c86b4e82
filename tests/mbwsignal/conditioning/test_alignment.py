"""The lag of gas, in a mixed lung whose dead space moves as a plug, with exact fronts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

from mbwsignal import read_recording
from mbwsignal.breaths.detection import Breaths, detect_breaths
from mbwsignal.conditioning.alignment import (
    Lag,
    _centre_and_scatter,
    _early_inspiration,
    _first_under,
    find_lag,
    find_rise,
    frc_change,
)
from mbwsignal.conditioning.filters import advance
from tests.mbwsignal.washouts import derived, findings

RATE_HZ, POST_ML, BEFORE = 200, 10.0, 3


def washout(lag_s=0.0, post_ml=POST_ML, count=16, vary=0.3, spread=1e-9, slope=0.0):
    """Tracer, breaths of 2 s and about 500 mL, and which inspire tracer. Each may have a lag.

    The front falls evenly over ``spread`` dead spaces. Expired tracer rises by ``slope``.
    """
    sizes_ml = 500 * (1 + vary * np.sin(2.4 * np.arange(BEFORE + count)))
    fine_s = np.arange(0, 2 * sizes_ml.size, 0.1 / RATE_HZ)
    j = (fine_s // 2).astype(int)
    flow_l_s = np.pi * sizes_ml[j] / 2000 * np.sin(np.pi * fine_s)
    gas_s = np.clip(fine_s - np.broadcast_to(lag_s, sizes_ml.shape)[j], 0, fine_s[-1])
    j = (gas_s // 2).astype(int)
    inward, taken_ml = gas_s % 2 < 1, sizes_ml[j] * np.sin(np.pi * gas_s / 2) ** 2
    lung = 0.9 ** np.maximum(j + 1 - BEFORE - inward, 0)
    lung = lung * (1 - slope * taken_ml / sizes_ml[j] * ~inward)
    left = np.clip(0.5 - (taken_ml - post_ml) / (spread * POST_ML), 0, 1)
    tracer = np.where(inward & (j >= BEFORE), left * lung, lung)
    tracer = np.convolve(tracer, np.full(10, 0.1), "same")[::10]
    breaths = detect_breaths(np.append(flow_l_s[::10], 0), RATE_HZ)
    return np.append(tracer, tracer[-1]), breaths, np.arange(len(breaths)) < BEFORE


def slowed(tracer, tau_s):
    kept = np.exp(-1 / (tau_s * RATE_HZ))
    return 1 + lfilter([1 - kept], [1, -kept], tracer - 1)


@given(st.floats(-0.11, 0.15))
def test_any_lag_within_the_search_is_found(lag_s):
    assert find_lag(*washout(lag_s, count=6), POST_ML).lag_s == pytest.approx(lag_s, abs=0.001)


@pytest.mark.parametrize("lag_s", [-0.118, 0, 0.0375, 0.158])
def test_a_sharp_front_is_late_by_the_lag_and_shows_no_blur(lag_s):
    lag = find_lag(*washout(lag_s), POST_ML)
    assert (lag.lag_s, lag.half_lag_s) == pytest.approx((lag_s, lag_s), abs=0.0005)
    assert (lag.se_s < 0.001, lag.rise_s < 0.005, lag.breath_s) == (True, True, 2)


@pytest.mark.parametrize("lag_s", [-0.122, 0.162, 0.7])
@np.errstate(all="ignore")  # As in deriving.
def test_a_lag_beyond_the_search_is_misalignment(lag_s):
    (flag,) = find_lag(*washout(lag_s), POST_ML).flags(False, 0)
    assert (flag.name, flag.effect) == ("misaligned", "reject")


def test_the_standard_error_is_the_scatter_of_the_estimate():
    rng = np.random.default_rng(1)
    lags = [find_lag(*washout(rng.normal(0.04, 0.01, 19)), POST_ML) for _ in range(40)]
    stated_s = np.sqrt(np.mean([lag.se_s**2 for lag in lags]))
    assert stated_s == pytest.approx(1.07 * 0.01 / np.sqrt(15), rel=0.12)
    assert np.std([lag.lag_s for lag in lags]) == pytest.approx(stated_s, rel=0.25)


def test_odd_breaths_do_not_move_the_lag_but_fronts_that_scatter_widely_give_none():
    odd = np.where(np.arange(19) % 7 == 0, 0.4, 0.02)
    assert find_lag(*washout(odd), POST_ML).lag_s == pytest.approx(0.02, abs=0.001)
    swing = (-1) ** np.arange(19)
    found = [find_lag(*washout(0.04 + s * swing), POST_ML).lag_s for s in (0.04, 0.055)]
    assert np.isnan(found).tolist() == [False, True]


def test_a_lag_keeps_its_time_and_another_dead_space_its_volume():
    late, larger = find_lag(*washout(0.04), POST_ML), find_lag(*washout(post_ml=20), POST_ML)
    assert (late.volume_to_lag > 5, larger.volume_to_lag < 0.2) == (True, True)
    assert larger.reinspired_ml == pytest.approx(20, rel=0.01)
    assert late.is_evident(0, False, False) and not larger.is_evident(0.5, False, True)
    assert [flag.name for flag in larger.flags(False, 0.02)] == ["dead_space_mismatch"]
    assert [flag.name for flag in larger.flags(True, 0.02)] == ["gas_lag"]


def test_with_no_dead_space_only_a_gross_lag_shows():
    """An inspiration of 1 s has moved 30% of its volume after 0.37 s. The search ends at 0.16 s."""
    assert find_lag(*washout(0.1, 0), 0).constants == {"gas_rise_s": pytest.approx(0, abs=0.015)}
    found = [find_lag(*washout(post_ml=ml, vary=0), 0).lag_s for ml in (140, 160)]
    assert (found[0], np.isnan(found[1])) == (0, True)


def test_a_short_washout_is_not_timed_and_a_long_one_must_have_fronts():
    assert find_lag(*washout(0.05, count=3), POST_ML) == Lag(POST_ML)
    assert find_lag(*washout(0.05, count=4), POST_ML).lag_s == pytest.approx(0.05, abs=0.001)
    for count, misaligned in ((6, False), (7, True)):
        tracer, breaths, loaded = washout(count=count)
        level = 1.0 * (np.arange(tracer.size) < breaths.start[BEFORE])
        assert np.isnan(find_lag(level, breaths, loaded, POST_ML).lag_s) == misaligned
        assert find_rise(level, breaths, loaded, POST_ML).constants == {}
    assert find_lag(tracer, breaths, loaded & False, POST_ML) == Lag(POST_ML)


@pytest.mark.parametrize("tau_s", [0.03, 0.06])
def test_an_analysers_rise_time_is_found(tau_s):
    tracer, breaths, loaded = washout(post_ml=0.1)
    lag = find_rise(slowed(tracer, tau_s), breaths, loaded, 0.1)
    assert lag.rise_s == pytest.approx(np.log(9) * tau_s, rel=0.03)
    assert lag.slow_response_s == pytest.approx(tau_s * (tau_s > 0.05), rel=0.03)


@pytest.mark.parametrize("tail", [1.5, 1.9])
def test_only_a_front_that_spreads_more_than_its_dead_space_can_is_blurred(tail):
    """It is at half height after one dead space, and at 15% after ``tail`` of them."""
    half_s, mixed_s, tail_s = 2 / np.pi * np.arcsin(np.sqrt(np.array([1, 1.5, tail]) * 10 / 500))
    blur_s = np.sqrt((tail_s - half_s) ** 2 - (mixed_s - half_s) ** 2)
    lag = find_rise(*washout(vary=0, spread=(tail - 1) / 0.35), POST_ML)
    assert lag.rise_s == pytest.approx(blur_s * np.log(9) / np.log(0.5 / 0.15), abs=0.005)


@pytest.mark.parametrize("lag_s", [0.002, 0.05, -0.05])
def test_a_sloping_plateau_is_read_at_its_end(lag_s):
    """What is re-inspired was expired last, and is 5% stronger than gas three quarters through."""
    found = find_lag(*washout(lag_s, slope=0.2), POST_ML).lag_s
    assert found == pytest.approx(lag_s, abs=0.0012)


def test_the_fronts_of_the_washin_and_those_too_low_to_time_are_left_out():
    """Tracer is under 12% of its start from the 21st washout breath on."""
    tracer, breaths, loaded = washout(np.where(np.arange(63) < 24, 0.02, 0.06), count=60)
    assert find_lag(tracer, breaths, loaded, POST_ML).se_s < 0.0002
    as_washin = np.arange(loaded.size) < 30
    assert np.isnan(find_lag(tracer, breaths, as_washin, POST_ML).lag_s)


def test_a_long_pause_before_an_inspiration_does_not_spoil_the_others():
    tracer, breaths, loaded = washout(0.03)
    at, pause = breaths.start[8], np.arange(4000)
    volume_ml = np.insert(breaths.volume_ml, at + 1, breaths.volume_ml[at] + 1e-9 * pause)
    edges = (edge + pause.size * (edge > at) for edge in (breaths.start, breaths.turn, breaths.end))
    tracer = np.insert(tracer, at + 1, tracer[at] + 0 * pause)
    lag = find_lag(tracer, Breaths(RATE_HZ, volume_ml, *edges), loaded, POST_ML)
    assert (lag.lag_s, lag.se_s) == pytest.approx((0.03, 0), abs=0.0005)


def test_an_inspiration_is_followed_to_its_plateau_and_for_at_most_three_usual_ones():
    """Three inspirations of 10 mL, the last of which starts with a pause of 90 samples."""
    rise, fall = np.arange(10.0), np.arange(10.0, 0, -1)
    volume_ml = np.concatenate([rise, fall, rise, fall, np.zeros(90), rise, fall, [0]])
    edges = np.array([[0, 20, 40], [10, 30, 140], [20, 40, 150]])
    onsets, moved_ml = _early_inspiration(Breaths(RATE_HZ, volume_ml, *edges))
    assert onsets.tolist() == [0, 20, 110]
    assert moved_ml.tolist() == [[1] * 6 + [0] * 20] * 2 + [[0] * 20 + [1] * 6]


def test_the_centre_is_a_trimmed_mean_and_the_scatter_a_winsorised_sd():
    values = np.array([9.0, 1, 2, 4, -7, 30, 5, 6, 3, -20])
    winsorised = stats.mstats.winsorize(values, 0.2)
    expected = stats.trim_mean(values, 0.2), winsorised.std(ddof=1)
    assert _centre_and_scatter(values) == pytest.approx(expected)


def test_a_level_is_crossed_between_samples_or_not_at_all():
    rows = np.array([[1, 0.8, 0.4, 0], [1, 0.5, 0.5, 0], [1, 1, 0.9, 0.8]])
    assert _first_under(rows, 0.5).tolist() == pytest.approx([1.75, 1, 0])


def test_a_slow_analysers_flag_says_whether_it_was_undone():
    lag = Lag(1, rise_s=0.15, breath_s=1.5)
    assert "about 150 ms" in lag.speed_flag(True).reason
    assert "40 breaths a minute. That was undone" in lag.speed_flag(True).reason
    assert "undone" not in lag.speed_flag(False).reason


def test_frc_changes_by_the_tracer_that_a_shift_stops_from_being_re_inspired():
    tracer, breaths, _ = washout(0.05, vary=0)
    late_ml = 500 * np.sin(np.arcsin(np.sqrt(POST_ML / 500)) + np.pi * 0.05 / 2) ** 2
    # Late gas also leaves the start of each expiration empty of tracer.
    net_ml = 500 * np.cos(np.pi * 0.05 / 2) ** 2 * 0.9 - late_ml
    change = frc_change(tracer, breaths[BEFORE + 1 : -1], 0.05)
    assert change == pytest.approx((500 * 0.9 - POST_ML) / net_ml - 1, rel=0.02)


BLURRED = Lag(22, 0.048, 39, se_s=0.002, half_lag_s=0.032, rise_s=0.1)


@pytest.mark.parametrize(
    ("changes", "evidence", "evident"),
    [
        ({}, {}, False),
        ({"half_lag_s": 0.062}, {}, False),
        ({"half_lag_s": 0.064}, {}, True),
        ({"lag_s": -0.048, "half_lag_s": -0.064}, {}, True),
        ({"lag_s": -0.048, "half_lag_s": 0.064}, {}, False),
        ({}, {"frc_change": 0.1}, False),
        ({}, {"frc_change": -0.101}, True),
        ({"volume_to_lag": 2.6}, {}, False),
        ({"volume_to_lag": 2.7}, {}, True),
        ({}, {"raw": True}, True),
        ({"lag_s": 0.0061}, {"raw": True}, True),
        ({"lag_s": 0.006}, {"raw": True}, False),
        ({"se_s": 0.019}, {"raw": True}, True),
        ({"se_s": 0.02}, {"raw": True}, False),
        ({"volume_to_lag": 1 / 2.6}, {"raw": True}, True),
        ({"volume_to_lag": 0.38}, {"raw": True}, False),
        ({"volume_to_lag": 0.13}, {"raw": True, "expected": True}, True),
        ({"volume_to_lag": 0.12}, {"raw": True, "expected": True}, False),
        ({"lag_s": np.nan}, {"raw": True}, False),
    ],
)
def test_a_lag_is_evident_beyond_chance_blur_and_another_dead_space(changes, evidence, evident):
    evidence = {"frc_change": 0.05, "expected": False, "raw": False} | evidence
    assert replace(BLURRED, **changes).is_evident(**evidence) is evident


@pytest.mark.parametrize(
    ("lag_s", "se_s", "shifted", "change", "said"),
    [
        (0.007, 0.001, True, 0.01, "7 ms late. The gas was shifted, which changes FRC by +1.0%"),
        (0.011, 0.001, False, 0.01, "11 ms late. The gas was not shifted"),
        (-0.008, 0.003, False, -0.031, "8 ms early"),
        (-0.008, 0.003, False, -0.03, None),
        (0.01, 0.001, False, 0.01, None),
        (-0.6, 0.003, True, 0.5, "600 ms early"),
        (-0.007, 0.003, False, -0.04, None),
        (0.009, 0.001, False, 0.04, None),
        (0.02, 0.021, False, 0.04, None),
    ],
)
def test_every_shift_has_a_note_and_so_has_a_lag_that_matters(lag_s, se_s, shifted, change, said):
    flags = replace(BLURRED, lag_s=lag_s, se_s=se_s).flags(shifted, change)
    assert [(f.name, said in f.reason) for f in flags] == [("gas_lag", True)] * bool(said)


def test_the_lag_and_its_error_are_recorded():
    assert BLURRED.constants == {"gas_rise_s": 0.1, "gas_lag_found_s": 0.048, "gas_lag_se_s": 0.002}


def test_real_signals_are_not_shifted_for_a_short_lag_held_gas_or_a_heartbeat(real_sensor):
    real = replace(read_recording(real_sensor / "nitrogen-plain.csv"), pre_ml=24, post_ml=22)
    ripple = 0.06 * np.sin(2 * np.pi * 1.2 * np.arange(real.gas.size) / real.rate_hz)
    for changes, within in (
        ({"tracer": advance(real.gas, -4)}, 0.03),
        ({"tracer": np.repeat(real.gas[::10], 10)[: real.gas.size]}, 0.005),
        ({"flow_l_s": real.flow_l_s + ripple}, 0.005),
    ):
        found = derived(replace(real, **changes))
        assert (found.processing["gas_shift_s"], "gas_lag" in findings(found)) == (0, True)
        assert found.outcomes["frc_ml"] == pytest.approx(3745, rel=within)
