import numpy as np
import pytest
from scipy import stats

from mbwsignal.quality.breathing import (
    _beyond_chance,
    _pauses,
    artefact,
    breathing_flags,
    clipping_flags,
    start_shift,
)
from tests.mbwsignal.handmade import LIMITS, brief, but, washed_out


def flags(name, before=12, during=20, gaps_s=(), limits=None, **how):
    found = breathing_flags(
        washed_out(before, during, **how), gaps_s, LIMITS.model_copy(update=limits)
    )
    return [flag for flag in found if flag.name == name]


@pytest.mark.parametrize(
    ("k", "effect", "where"),
    [
        (1, "cut", "at washout breath 1"),
        (0, "reject", "in the last breath before the washout"),
        (-4, "reject", "5 breaths before the washout"),
        (-5, "note", "6 breaths before the washout"),
    ],
)
def test_an_artefacts_effect_depends_on_its_place(k, effect, where):
    flag = artefact("sigh", "It", washed_out(), 11 + k, 5)
    assert (flag.effect, flag.reason, flag.time_s) == (effect, f"It occurs {where}.", 22 + 2 * k)


@pytest.mark.parametrize(
    ("k", "size_ml", "sigh_sd", "found"),
    [(3, 175, 0, 0), (3, 176, 0, 1), (3, 176, 3, 0), (-4, 250, 3, 1), (-5, 250, 3, 0)],
)
def test_a_sigh_is_large_and_rare_and_not_long_before_the_washout(k, size_ml, sigh_sd, found):
    sighs = flags("sigh", in_ml=but(100, {11 + k: size_ml}), limits={"sigh_sd": sigh_sd})
    assert [sigh.breath for sigh in sighs] == [k] * found


def test_a_sigh_is_the_larger_half_of_a_breath_over_the_median_from_twenty_before_the_washout():
    in_ml = np.repeat([80, 100, 120], [21, 1, 11])  # The median of the last 23 is 100 mL.
    (sigh,) = flags("sigh", 30, 3, in_ml=in_ml, out_ml=np.append(in_ml[:-1], 400))
    assert sigh.reason.startswith("A sigh of 4.0 times")


@pytest.mark.parametrize(("n", "sd"), [(6, 0.1), (30, 0.3)])
def test_rare_means_beyond_students_prediction_limit_from_the_other_breaths(n, sd):
    others = 1 + sd * np.linspace(-1, 1, n) ** 3 + 0.1 * (np.arange(n) == n - 1)
    freedom = 15 + n - 1
    variance = (15 * 0.3**2 + n * others.var()) / freedom
    t = 3 + (3**3 + 3) / (4 * freedom / 2)
    assert t == pytest.approx(stats.t.isf(stats.norm.sf(3), freedom / 2), rel=0.06)
    limit = others.mean() + t * np.sqrt(variance * (1 + 2 / n))
    found = [_beyond_chance(np.append(others, limit + by), 3)[-1] for by in (-1e-6, 1e-6)]
    assert found == [False, True]


def test_another_odd_breath_counts_as_only_two_and_a_half_robust_sds():
    quiet = np.repeat([-0.2, 0, 0.2], [5, 3, 4])
    robust_sd = np.sqrt((15 * 0.3**2 + 15 * (1.4826 * 0.2) ** 2) / 30)
    others = np.append(quiet, [-2.5 * robust_sd, 2.5 * robust_sd])
    sd = np.sqrt((15 * 0.3**2 + 14 * others.var()) / 28 * (1 + 2 / 14))
    limit = others.mean() + (3 + 30 / 56) * sd
    found = [
        _beyond_chance(1 + np.append(quiet, [-9, 9, limit + by]), 3)[-1] for by in (-1e-6, 1e-6)
    ]
    assert found == [False, True]


@pytest.mark.parametrize(
    ("lost_ml", "breaths"),
    [
        ({20: 31}, [9]),
        ({20: -31}, [9]),
        ({20: 30}, []),
        ({20: 40, 21: -40}, []),  # It does not last.
        ({20: 19, 21: 40}, [10]),
        ({20: 20, 21: 40}, [9]),
        ({20: 40, 26: 40}, [9, 15]),
        ({2: 40}, []),
        ({3: 40}, [-8]),
        ({30: 40}, [19]),
        ({31: 40}, [20]),
    ],
)
def test_a_leak_is_a_lasting_step_in_volume_at_the_breath_that_makes_most_of_it(lost_ml, breaths):
    assert [leak.breath for leak in flags("leak", out_ml=100 - but(0, lost_ml))] == breaths


def test_a_step_is_measured_beyond_a_steady_drift():
    (leak,) = flags("leak", out_ml=90 - but(0, {20: 15, 21: 25}))
    assert (leak.breath, leak.reason[:23]) == (9, "A lasting step of 40 mL")


@pytest.mark.parametrize(("sigh", "found"), [(18, 1), (19, 0), (21, 0), (22, 1)])
def test_a_step_beside_a_sigh_is_part_of_the_sigh(sigh, found):
    in_ml = but(100, {sigh: 300})
    assert len(flags("leak", in_ml=in_ml, out_ml=in_ml - but(0, {20: 40}))) == found


@pytest.mark.parametrize(("size", "found"), [(6, 0), (7, 1)])
def test_a_step_needs_seven_breaths_to_show(size, found):
    assert len(flags("leak", 3, size - 3, out_ml=but(100, {3: 60}, size))) == found


@pytest.mark.parametrize(("before", "found"), [(19, 0), (20, 1)])
def test_twenty_breaths_before_the_washout_show_a_leak_that_lasts_all_through_it(before, found):
    leaks = flags("leak", before, 40, out_ml=np.repeat([100, 80], [before, 40]))
    assert len([leak for leak in leaks if leak.effect == "cut"]) == found


@pytest.mark.parametrize("breath", [26, 31])
@pytest.mark.parametrize(("step_ml", "found"), [(50, 0), (90, 1)])
def test_in_restless_breathing_a_step_must_be_many_times_the_usual_one(breath, step_ml, found):
    restless = np.where(np.arange(32) < 22, 10 * (-1) ** np.arange(32), 0)  # 4.5 SDs are 67 mL.
    out_ml = 100 + restless + but(0, {breath: step_ml})
    assert len(flags("leak", 22, 10, out_ml=out_ml)) == found


@pytest.mark.parametrize(("step_ml", "found"), [(66, 0), (67, 1), (-67, 1)])
def test_a_step_in_the_last_breath_must_stand_out_among_single_breaths(step_ml, found):
    wobble_ml = np.append(np.tile([10, -10, 0], 10), [0, 0, step_ml])  # 4.5 SDs are 66.7 mL.
    assert len(flags("leak", 21, 12, out_ml=95 + wobble_ml)) == found


@pytest.mark.parametrize(
    ("breath", "pause_s", "limits", "found"),
    [
        (15, 3.6, {}, []),
        (15, 4.2, {}, [("apnoea", "cut", 5)]),
        (15, 3.6, {"apnoea_s": 3}, [("apnoea", "cut", 5)]),
        (10, 6, {}, [("apnoea", "note", 0)]),
        (1, 6, {}, [("apnoea", "note", -9)]),
        (0, 6, {}, []),
        (31, 6, {}, []),
    ],
)
def test_a_pause_of_two_breaths_spoils_the_next(breath, pause_s, limits, found):
    assert brief(flags("apnoea", pause_s=but(0, {breath: pause_s}), limits=limits)) == found


def test_each_pause_is_reported_with_its_length():
    pauses = flags("apnoea", pause_s=but(0, {15: 6, 20: 12, 25: 12}))
    seconds = [float(pause.reason.split()[3]) for pause in pauses]
    assert seconds == pytest.approx(
        [6.2, 12.2, 12.2], abs=0.11
    )  # With the slowest 15% of a breath.


@pytest.mark.parametrize(
    ("gaps_s", "found"),
    [
        ([(30.5, 30.52)], []),
        ([(30.5, 30.54), (31, 31.5)], [("gap", "cut", 4)]),
        ([(21, 21.5), (22.5, 23)], [("gap", "note", -1), ("gap", "reject", 0)]),
        ([(21, 24.5)], [("gap", "cut", 1)]),
        ([(64.5, 65)], []),
    ],
)
def test_a_gap_spoils_its_breath_or_the_start_that_it_hides(gaps_s, found):
    assert brief(flags("gap", gaps_s=gaps_s)) == found


def test_the_start_is_measured_from_five_resting_levels_in_the_last_five_breaths_volume():
    washout = washed_out(8, 1, in_ml=[99, 99, 99, 110, 120, 100, 90, 130, 99], out_ml=100)
    assert start_shift(washout) == pytest.approx((50 - (0 + 10 + 30 + 30 + 20) / 5) / 105)
    assert start_shift(washed_out(2, 1, in_ml=[110, 110, 0], out_ml=90)) == pytest.approx(0.2)
    assert np.isnan(start_shift(washed_out(1, 1)))


@pytest.mark.parametrize(
    ("before", "how", "said"),
    [
        (2, {}, "Only 2 quiet"),
        (3, {}, None),
        (3, {"in_ml": but(100, {1: 300}, 23)}, "Only 2 quiet"),
        (3, {"in_ml": but(100, {0: 74, 2: 126}, 23)}, "varies by 26%"),
        (3, {"in_ml": but(100, {0: 75, 2: 125}, 23)}, None),
        (12, {"in_ml": but(100, {1: 10})}, None),
        (12, {"in_ml": but(100, {2: 10})}, "varies by 31%"),
        (12, {"in_ml": but(100, {11: 79}), "out_ml": but(100, {11: 121})}, "starts 42% of"),
        (12, {"in_ml": but(100, {11: 80}), "out_ml": but(100, {11: 120})}, None),
    ],
)
def test_breathing_before_the_washout_must_be_long_even_and_at_rest(before, how, said):
    found = [
        (said in f.reason, f.breath, f.time_s) for f in flags("unstable_breathing", before, **how)
    ]
    assert found == [(True, 0, 2 * before - 2)] * bool(said)


def test_a_pause_runs_from_its_first_sample_to_the_one_that_leaves_the_band():
    volume = 50 + np.array([0, 1, 0, 9, 20, 30, 40, 50, 51, 50, 50, 70, 90, 90, 90, 90.0])
    assert _pauses(volume, 1.0, 4.0).tolist() == [[0, 3], [7, 11], [12, 15]]
    assert _pauses(volume, 1.0, 5.0).tolist() == [[7, 11]]


def test_slow_movement_within_a_seventh_of_a_breath_is_still_a_pause():
    for wander_ml, count in ((14, 1), (40, 0)):
        washout = washed_out(pause_s=but(0, {0: 6, 9: 60}))
        washout.breaths.volume_ml[44:156:2] += wander_ml
        limits = LIMITS.model_copy(update={"stable_breaths": 20})
        assert [f.breath for f in breathing_flags(washout, (), limits)] == [-10] * count + [-1]


def test_a_pause_may_open_the_recording_fill_its_band_and_be_just_long_enough():
    volume = np.array([0, 1, 0, 1, 9, 20, 30, 40.0])
    assert _pauses(volume, 1.0, 5.0).tolist() == [[0, 4]]


def test_a_pause_just_before_the_last_breath_spoils_it():
    assert brief(flags("apnoea", pause_s=but(0, {30: 6}))) == [("apnoea", "cut", 20)]


def test_a_reason_gives_the_size_of_a_gap_and_of_a_step_downwards():
    (gap,) = flags("gap", gaps_s=[(30.5, 30.75)])
    (leak,) = flags("leak", out_ml=100 + but(0, {20: 15, 21: 25}))
    assert (gap.reason[:15], leak.reason[:23]) == ("A gap of 0.25 s", "A lasting step of 40 mL")


def test_six_breaths_are_too_few_to_show_a_step_however_large():
    assert flags("leak", 3, 3, in_ml=but(100, {3: 150}, 6), out_ml=but(100, {3: 20}, 6)) == []


def test_clipping_cuts_the_washout_once_it_has_lost_a_tenth_of_a_breath():
    washout = washed_out(12)  # Washout breath k starts at 22 + 2k s.
    outside = ((5.0, 50.0), (23.9, 50.0), (64.5, 50.0))
    assert brief(clipping_flags(washout, outside)) == []
    small = ((26.5, 2.0), (28.5, 7.9))
    assert brief(clipping_flags(washout, small)) == [("clipped_flow", "note", 2)]
    more = (*small, (32.5, 0.2), (34.5, 9.0))
    assert brief(clipping_flags(washout, more)) == [("clipped_flow", "cut", 5)]
