"""The rules on the level of tracer: at the start, in inspirations, and from breath to breath."""

import numpy as np
import pytest

from mbwsignal.core.series import SensorDoubt
from mbwsignal.core.side_stream import Device, SideStream
from mbwsignal.quality.steady_leak import steady_leak_flags
from mbwsignal.quality.tracer import jump_flags, scale_flags, supply_flags, too_soon_flags
from mbwsignal.quality.washin import checked_washin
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


@pytest.mark.parametrize(
    ("gas", "level", "supply", "short"),
    [
        ("N2", 0.769, 0.78, True),
        ("N2", 0.77, 0.9, False),
        ("SF6", 0.917, 1, True),  # Vapour accounts for 6.2%.
        ("SF6", 0.919, 1, False),
    ],
)
def test_the_lung_must_start_full(gas, level, supply, short):
    found = supply_flags(breathed([level] * 6, 5, inspired=supply), gas, LIMITS)
    assert [(f.effect, f.breath, f.time_s) for f in found] == [("reject", 0, 8)] * short


@pytest.mark.parametrize(
    ("leak", "found"),
    [({12: 0.5}, []), ({15: 0.02}, []), ({13: 0.021, 18: 0.3}, [2]), ({18: 0.021}, [7])],
)
def test_tracer_in_any_inspiration_but_the_first_is_a_leak(leak, found):
    flags = list(supply_flags(washed_out(level=0.5, leak=but(0, leak)), "SF6", LIMITS))
    assert brief(flags) == [("leak", "cut", k) for k in found]
    assert all("at 2.1%" in flag.reason for flag in flags)


@pytest.mark.parametrize(
    ("how", "effects", "said"),
    [
        ({"in_ml": 2000}, [], ""),
        ({"in_ml": 2040, "pause_s": but(0, {3: 60})}, ["reject"], "61 L/min"),
        ({"pre_ml": 30, "post_ml": 10}, [], ""),
        ({"pre_ml": 30, "post_ml": 11}, ["note"], "is 41% of"),
        ({"pre_ml": 80}, ["note"], "is 80% of"),
        ({"pre_ml": 81}, ["reject"], "is 81% of"),
    ],
)
def test_ventilation_and_dead_space_must_be_possible(how, effects, said):
    assert [f.effect for f in scale_flags(washed_out(**how)) if said in f.reason] == effects
    assert len(list(scale_flags(washed_out(**how)))) == len(effects)


@pytest.mark.parametrize(
    ("rest", "breath"),
    [
        ([0.8, 1.011, 0.9, 0.8], 2),  # Over a quarter, and 1% of noise, above both the last two.
        ([0.8, 0.64, 1.011, 0.81], 3),
        ([0.8, 0.64, 1.009, 0.81], None),
        ([0.8, 0.64, 1.1, 0.8], None),  # It does not last.
        ([0.8, 0.64, 0.512, 0.811], 4),
        ([0.8, 0.64, 1.1], None),
        ([0.8, 0.64, 0.373, 0.3], 3),  # One mixed space would fall to 0.512.
        ([0.8, 0.64, 0.375, 0.3], None),
        ([0.8, 0.64, 0.3, 0.41], None),
        ([0.8, 0.64, 0.512, 0.296], 4),
        ([0.8, 0.64, 0.512, 0.298], None),
        ([0.8, 0.3, 0.25, 0.2], None),  # One breath says too little of the lung's size.
    ],
)
def test_a_jump_is_a_lasting_rise_or_a_fall_faster_than_one_mixed_space_allows(rest, breath):
    gas = [1, *rest] if rest[1] < 1 else [0.8, *rest]
    flags = list(jump_flags(mixed_series(gas), LIMITS))
    assert [flag.breath for flag in flags] == [breath] * bool(breath)
    assert all(f"from {gas[breath - 1]:.1%} to {gas[breath]:.1%}" in f.reason for f in flags)


@pytest.mark.parametrize(("level", "found"), [(0.879, 0), (0.881, 1)])
def test_a_jump_must_pass_four_sds_of_the_sensors_doubt(level, found):
    series = mixed_series([1, 0.8, 0.64, 0.512, level], doubt=SensorDoubt(0.012, 0, 0.016, 0))
    assert len(list(jump_flags(series, LIMITS))) == found


def steady(leak, during=20, **fields):
    washout = washed_out(12, during, leak=leak)
    return brief(steady_leak_flags(washout, recording_of(washout, **fields), LIMITS))


CARRIED_OVER = 0.01 * (0.8**14 + 0.8**15) / 2  # In the middle of the last ten breaths of the test.
NOTE = [("leak", "note", None)]


@pytest.mark.parametrize(
    ("limit", "fields", "under", "over"),
    [
        (0.002, {}, [], NOTE),
        (0.003, {"molar_mass_g_mol": np.full(1281, 29)}, [], NOTE),
        (0.004, {}, NOTE, [("leak", "cut", 2)]),
    ],
)
def test_a_steady_leak_is_judged_beyond_what_a_sensor_carries_over(limit, fields, under, over):
    assert [steady(CARRIED_OVER + limit + by, **fields) for by in (-1e-6, 1e-6)] == [under, over]


def test_a_steady_leak_starts_where_half_its_level_is_first_kept_up():
    leak = np.repeat([0.0, 0.009, 0, 0.004, 0.006, 0.01], [14, 1, 2, 1, 2, 12])
    assert steady(leak) == [("leak", "cut", 7)]
    assert steady(but(0, {25: 0.3, 26: 0.3, 27: 0.3, 28: 0.3})) == []
    assert [len(steady(0.02, during)) for during in (4, 5)] == [0, 1]


@pytest.mark.parametrize(
    ("first", "found"),
    [(14, [("leak", "cut", 14)]), (15, [("leak", "cut", 15)]), (16, []), (20, [])],
)
def test_a_steady_leak_must_fill_half_of_the_tests_last_ten_breaths(first, found):
    """The test ends with breath 19, the third under 1/40. Five of ten give half the level."""
    k = np.arange(-11, 26)
    assert steady(np.where(k >= first, 0.012, 0), during=25) == found


def test_a_leak_that_has_stopped_is_not_steady():
    k = np.arange(-11, 21)
    assert steady(np.where(k <= 13, 0.012, 0)) == []


@pytest.mark.parametrize(
    ("air", "pure", "drift", "said"),
    [
        (0.2094, 1 - 0.0034 * 0.7906, 0, "0.3%"),
        (0.2094, 1 - 0.0033 * 0.7906, 0, None),
        (0.2094, 1 - 0.2 * 0.7906, 0.001, "20.0%"),
        (0.2094, 1, -0.002, None),
        (0.9 * 0.2094, 0.9, 0, None),
        (0.9 * 0.2094, 0.9 - 0.1 * 0.7906, 0, "10.0%"),
        (0.2194, 1.01, 0, None),
        (0.2194, 1.01 - 0.1 * 0.7906, 0, "10.0%"),
    ],
)
def test_room_air_in_the_raw_o2_is_told_from_gain_offset_and_drift(air, pure, drift, said):
    washout = washed_out(level=0.78)
    levels = np.concatenate([[0.5] * 9, [air] * 3, pure + drift * np.arange(20)])
    o2 = breathed(levels, 12, inspired=levels).tracer
    gases = SideStream(Device(), o2, o2, o2_before_drift=o2)
    for gas, count in (("N2", bool(said)), ("SF6", 0)):
        recording = recording_of(washout, tracer_gas=gas, side_stream=gases)
        found = [f"as if {said}" in f.reason for f in steady_leak_flags(washout, recording, LIMITS)]
        assert found == [True] * count


@pytest.mark.parametrize(("first", "last", "count"), [(14, 20, 1), (1, 13, 0), (18, 20, 0)])
def test_room_air_in_the_raw_o2_counts_if_most_of_the_last_ten_breaths_have_it(first, last, count):
    washout, k = washed_out(level=0.78), np.arange(1, 21)
    levels = np.append([0.2094] * 12, np.where((first <= k) & (k <= last), 0.9, 1))
    o2 = breathed(levels, 12, inspired=levels).tracer
    gases = SideStream(Device(), o2, o2, o2_before_drift=o2)
    recording = recording_of(washout, tracer_gas="N2", side_stream=gases)
    assert len(list(steady_leak_flags(washout, recording, LIMITS))) == count


@pytest.mark.parametrize(
    ("washin", "sigh", "limits", "kept", "why"),
    [
        (20, None, {}, 20, ""),
        (7, None, {}, 7, ""),
        (6, None, {}, None, "The wash-in is too short."),
        (7, None, {"cut_min_breaths": 7}, 7, ""),
        (7, None, {"cut_min_breaths": 8}, None, "too short"),
        (20, 12, {}, 11, "at wash-in breath 12"),
        (20, 3, {}, None, "at wash-in breath 3"),
        (20, 0, {}, None, "last breath before the wash-in"),
        (20, -1, {}, 20, ""),
    ],
)
def test_a_washin_is_kept_up_to_its_first_artefact_if_that_is_far_enough(
    washin, sigh, limits, kept, why
):
    sighs = {} if sigh is None else {5 + sigh: 400} | ({22: 400} if sigh > 0 else {})
    filled = washed_in(washin, 0, in_ml=but(100, sighs, 6 + washin))
    series, said = checked_washin(filled, recording_of(filled), LIMITS.model_copy(update=limits))
    assert (series and series.n_breaths, why in said, bool(said)) == (kept, True, bool(why))
    assert checked_washin(filled, recording_of(filled, tracer_gas="N2"), LIMITS) == (None, "")


def test_a_washin_ends_at_its_earliest_artefact_whichever_rule_finds_it():
    filled = washed_in(20, 0, in_ml=but(100, {22: 400}, 26))  # A sigh at its breath 17.
    recording = recording_of(filled, gaps_s=((34.5, 35),))  # A gap in its breath 12.
    series, said = checked_washin(filled, recording, LIMITS)
    assert (series.n_breaths, said[:5]) == (11, "A gap")


@pytest.mark.parametrize(("lacking", "soon"), [(-0.02, False), (0.014, False), (0.016, True)])
def test_nitrogen_that_the_first_breaths_lack_shows_a_trial_begun_too_soon(lacking, soon):
    levels = 0.78 * but(1, dict.fromkeys(range(3), 1 - lacking), 12)
    flags = too_soon_flags(breathed(levels, 10, inspired=0.78), 0, "N2", LIMITS)
    assert brief(flags) == [("too_soon", "note", None)] * soon


@pytest.mark.parametrize(
    ("left", "air", "soon"), [(0.003, 6, False), (0.005, 6, True), (0.005, 0, False)]
)
def test_sf6_in_the_air_breaths_shows_a_trial_begun_too_soon(left, air, soon):
    washout = washed_in(air=air)
    washout.end_tidal[:air] += 0.04 * left
    assert brief(too_soon_flags(washout, air, "SF6", LIMITS)) == [("too_soon", "note", None)] * soon
