"""From flags and decisions to a status, and what is reported with it."""

from dataclasses import replace

import numpy as np
import pytest

from mbwsignal import Decision, Derivation, Flag, InputError
from mbwsignal.breaths.phases import Phases
from mbwsignal.conditioning.tracer import Conditioned
from mbwsignal.core.series import SensorDoubt
from mbwsignal.quality.assessment import assess
from mbwsignal.quality.consensus import washout_times, with_consensus
from mbwsignal.quality.inputs import check_decision, dead_space, unused_review_flags
from mbwsignal.quality.verdict import has_good_washin, judge
from tests.mbwsignal.handmade import (
    LIMITS,
    breathed,
    brief,
    but,
    mixed_series,
    recording_of,
    washed_in,
    washed_out,
)
from tests.mbwsignal.washouts import settings

GAS, DOUBT = 0.8 ** np.arange(24), SensorDoubt(0, 0, 0, 0)
ALONE = mixed_series(GAS)
BOTH = mixed_series(GAS, washin=mixed_series(GAS, doubt=DOUBT))


def flag(name, effect, breath=None):
    return Flag(name, f"{name} {breath}.", effect, breath)


def cut(breath):
    return flag("sigh", "cut", breath)


SHORT, LATE_LEAK = flag("incomplete_washin", "reject", 0), flag("leak", "reject", 0)


@pytest.mark.parametrize(
    ("series", "flags", "decision", "status", "kept", "said"),
    [
        (ALONE, [], {}, "ok", 23, ""),
        (ALONE, [cut(24)], {}, "ok", 23, ""),
        (ALONE, [cut(20)], {}, "ok", 19, "The 19 breaths before it"),
        (ALONE, [cut(12), cut(8)], {}, "incomplete", 7, "sigh 8. The 7 breaths"),
        (ALONE, [cut(7)], {}, "rejected", 0, "sigh 7. Too little"),
        (ALONE.through(5), [], {}, "incomplete", 5, "after 5 breaths, at 32.8%"),
        (ALONE.through(0), [], {}, "rejected", 0, "no washout breath"),
        (mixed_series(0.5 ** np.arange(9), 100), [cut(6)], {}, "incomplete", 5, "The 5 breaths"),
        (mixed_series(0.5 ** np.arange(9), 100), [cut(5)], {}, "rejected", 0, "Too little"),
        (ALONE, [cut(7), SHORT], {"action": "accept"}, "ok", 23, ""),
        (ALONE, [cut(2)], {"action": "cut", "last_breath": 3}, "incomplete", 3, "at breath 4."),
        (ALONE, [], {"action": "cut", "last_breath": 0}, "rejected", 0, "no washout breath"),
        (ALONE, [SHORT], {"action": "cut", "last_breath": 9}, "rejected", 0, "incomplete_washin"),
        (ALONE, [SHORT], {"action": "reject", "note": "ill"}, "rejected", 0, "the test (ill)."),
        (ALONE, [LATE_LEAK, SHORT], {}, "rejected", 0, "leak 0."),
        (BOTH, [cut(7)], {}, "incomplete", 6, "sigh 7. The wash-in is kept."),
        (BOTH, [cut(8)], {}, "incomplete", 7, "The 7 breaths"),
        (BOTH.through(0), [], {}, "incomplete", 0, "no washout. The wash-in is kept."),
        (BOTH, [cut(1), LATE_LEAK, SHORT], {}, "incomplete", 0, "leak 0. The wash-in is kept."),
        (BOTH, [LATE_LEAK], {"action": "cut", "last_breath": 9}, "rejected", 0, "leak 0."),
        (BOTH, [flag("leak", "cut", 1), SHORT], {}, "rejected", 0, "incomplete_washin"),
        (BOTH, [flag("sigh", "reject", -1), SHORT], {}, "rejected", 0, "incomplete_washin"),
        (BOTH, [flag("leak", "note")], {}, "ok", 23, ""),
    ],
)
def test_the_status_and_the_breaths_kept(series, flags, decision, status, kept, said):
    found = judge(series, flags, LIMITS, Decision(**decision))
    assert (found.status, found.outcomes["n_breaths"]) == (status, kept)
    assert (said in found.reason, bool(found.reason)) == (True, bool(said))
    assert bool(found.series and found.series.needs_washin) == ("wash-in" in said)


def test_a_plateau_beyond_a_cut_is_noted_and_no_event_is_named_twice():
    series = mixed_series(np.maximum(0.8 ** np.arange(50), 0.05))
    early, late = (judge(series, [cut(k)] * 2, LIMITS, Decision()).flags for k in (9, 45))
    assert [(f.name, f.effect) for f in early] == [("sigh", "cut"), ("plateau", "note")]
    assert [(f.name, f.effect) for f in late] == [("sigh", "cut"), ("plateau", "reject")]


@pytest.mark.parametrize(("last", "good"), [(0.049, True), (0.051, False)])
def test_a_washin_stands_alone_if_its_last_three_breaths_lack_under_eight_percent(last, good):
    washin = mixed_series([1, 0.5, 0.1, 0.09, last], doubt=DOUBT)
    assert has_good_washin(replace(ALONE, washin=washin)) == good


def assessed(washout, phases=None, flags=(), **fields):
    phases = Phases(washout.inspired > 0, **(phases or {}))
    signals = Conditioned(washout.tracer, washout.tracer, washout.breaths, phases, {}, ())
    recording = recording_of(washout, **fields)
    return assess(washout, recording, signals, list(flags), LIMITS, Decision())


@pytest.mark.parametrize(("factor", "found"), [(1.1, 0), (1.3, 1), (0.9, 0), (0.85, 1)])
def test_the_two_phases_must_agree_on_frc(factor, found):
    washout = washed_in(40)
    washout.tracer[46 * 40 :] *= factor
    test = assessed(washout)
    assert test.outcomes["frc_washin_ml"] == pytest.approx(400, rel=1e-3)
    assert test.outcomes["frc_ml"] == pytest.approx(400 * factor, rel=1e-3)
    assert [flag.name for flag in test.flags].count("frc_mismatch") == found


def test_a_flag_gets_the_time_of_its_breath_unless_it_has_its_own():
    given = [flag("a", "note", k) for k in (0, 20, 21, None)] + [Flag("b", "", "note", 3, 1.5)]
    assert [f.time_s for f in assessed(washed_out(), flags=given).flags] == [
        22,
        62,
        None,
        None,
        1.5,
    ]


@pytest.mark.parametrize(
    ("phases", "gas", "said"),
    [
        ({}, "SF6", "never changes in 1 breaths"),
        ({"washin": 0}, "SF6", "ends during the wash-in"),
        ({"washin": 0}, "N2", "never changes"),
        ({"washin": 0, "washout": 1}, "N2", "no tracer in the lung"),
    ],
)
def test_with_no_washout_the_reason_says_what_there_was(phases, gas, said):
    found = assessed(washed_out(1, 0), phases, tracer_gas=gas)
    assert (found.status, said in found.reason) == ("rejected", True)


@pytest.mark.parametrize(
    ("before", "level", "shift_ml", "name", "unmet"),
    [
        (15, 0.991, 10, "gas_lag", ""),
        (15, 1, 0, "too_soon", "wait"),
        (14, 1.01, 0, "", "prephase"),
        (15, 0.989, -11, "", "start_level;equilibrium"),
        (15, 1, 0, "leak", "no_leak"),
        (15, 1, 0, "o2_delay", "alignment"),
    ],
)
def test_each_consensus_limit_is_measured_and_named(before, level, shift_ml, name, unmet):
    more_ml = but(0, {before - 1: shift_ml / 2}, 20)
    how = {"inspired": 0.5, "in_ml": 100 + more_ml, "out_ml": 100 - more_ml}
    washout = breathed([0.5 * level] * 20, before, **how)
    found = with_consensus(Derivation("ok", flags=(Flag(name, ""),)), washout, "N2", LIMITS)
    assert found.processing["consensus_unmet"] == unmet
    expected = [2 * before, shift_ml, 100 * max(1 - level, 0), float(not unmet)]
    assert list(found.outcomes.values()) == pytest.approx(expected)


def unmet(*flags, status="ok", **how):
    """For 20 breaths of 2 s and a washout that ends at breath 17."""
    washout = washed_out(20, 24, **how)
    found = with_consensus(Derivation(status, flags=flags), washout, "SF6", LIMITS)
    return found.processing["consensus_unmet"]


@pytest.mark.parametrize("name", ["sigh", "apnoea"])
@pytest.mark.parametrize(
    ("breath", "missed"),
    [
        (-15, ""),
        (-14, "stable_breathing"),
        (0, "stable_breathing"),
        (1, "regular_breathing"),
        (19, "regular_breathing"),
        (20, ""),
    ],
)
def test_an_accepted_sigh_or_pause_misses_the_limits_from_30_s_before_to_the_end(
    name, breath, missed
):
    assert unmet(Flag(name, "", "note", breath)) == missed


@pytest.mark.parametrize(("first", "missed"), [(1, ""), (5, "stable_breathing")])
def test_all_30_s_before_the_washout_must_be_stable(first, missed):
    sizes = but(100, {first: 170, first + 1: 30, first + 2: 170, first + 3: 30}, 44)
    assert unmet(in_ml=sizes) == missed
    raised = but(0, {first: 35, first + 2: -35}, 44)
    assert unmet(in_ml=100 + raised, out_ml=100 - raised) == missed


def test_a_washout_is_timed_to_the_end_of_the_test_or_else_to_its_last_breath():
    times = [washout_times(washed_out(12, n), Derivation("rejected")) for n in (24, 9)]
    assert times == [{"washout_start_s": 24, "washout_s": s} for s in (34, 18)]


def test_dead_space_is_the_reviewers_then_the_settings_then_the_files_or_else_none():
    known, unknown = recording_of(washed_out(), pre_ml=1, post_ml=2), recording_of(washed_out())
    given = settings(signal={"pre_ml": 3})
    assert dead_space(known, given, Decision()) == (3, 2, [])
    assert dead_space(known, given, Decision(pre_ml=0)) == (0, 2, [])
    *volumes, (found,) = dead_space(unknown, given, Decision())
    assert (volumes, "dead space beyond the gas" in found.reason) == ([3, 0], True)


@pytest.mark.parametrize(
    ("name", "most"), [("pre_ml", 500), ("post_ml", 500), ("washout_start_s", 0.5)]
)
def test_a_decisions_numbers_must_be_possible_and_need_signals(name, most):
    for value in (0, most):
        check_decision(decision := Decision(**{name: value}), 0.5)
        assert brief(unused_review_flags(decision)) == [("review_unused", "note", None)]
    for value in (-0.1, most + 0.1):
        with pytest.raises(InputError, match=f"{name} is {value}, outside 0 to {most}"):
            check_decision(Decision(**{name: value}), 0.5)
    assert unused_review_flags(Decision("accept")) == []


def test_only_a_tracer_signal_is_read_again_over_the_wide_window():
    washout = washed_out()
    washout.end_tidal[28] = 0.04 * 0.026  # Breath 17, which the wide window reads as 2.3%.
    assert brief(assessed(washout).flags) == [("near_threshold", "note", 17)]
    assert assessed(washout, molar_mass_g_mol=np.full(1281, 29)).flags == ()


def test_a_washout_that_is_rejected_or_needs_its_washin_has_no_outcomes():
    assert assessed(washed_out(), flags=[cut(3)]).outcomes == {"n_breaths": 0}
    assert assessed(washed_in(), flags=[cut(3)]).outcomes == {"n_breaths": 2}
