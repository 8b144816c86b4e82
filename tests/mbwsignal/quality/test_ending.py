from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mbwsignal.core.derivation import Derivation
from mbwsignal.core.series import SensorDoubt, Series
from mbwsignal.quality.ending import (
    ending_flags,
    low_lci_flags,
    plateau_flags,
    student,
    with_wide_window,
)
from tests.mbwsignal.handmade import LIMITS, brief, mixed_series, washed_out

GAS = 0.8 ** np.arange(20)  # It ends at breath 17.


def test_students_limit_is_close_to_the_exact_one():
    assert student(2, 30) == pytest.approx(stats.t.isf(stats.norm.sf(2), 30), rel=0.002)


@pytest.mark.parametrize(
    ("breaths", "frc_ml", "lci", "said"),
    [
        (19, 10.1, 5, None),
        (19, 9.4, 5, "to 9 mL and LCI to 5.0."),
        (19, 11_999, 5, None),
        (19, 12_000.4, 5, "to 12000 mL and LCI to 5.0."),
        (19, 400, 3.01, None),
        (19, 400, 2.9, "to 400 mL and LCI to 2.9."),
        (5, 9, 5, "to 9 mL."),
        (4, 9, 5, None),
    ],
)
def test_frc_and_lci_must_be_those_of_a_lung(breaths, frc_ml, lci, said):
    flags = ending_flags(mixed_series(GAS[: breaths + 1], frc_ml, lci * frc_ml / 17), LIMITS)
    found = [(flag.name, flag.effect, said in flag.reason) for flag in flags]
    assert found == [("implausible", "reject", True)] * bool(said)


def test_tracer_may_fall_below_zero_only_by_noise():
    assert brief(ending_flags(mixed_series([*GAS, -0.01, 0]), LIMITS)) == []
    (flag,) = ending_flags(mixed_series([*GAS, -0.011, 0]), LIMITS)
    assert (flag.name, flag.breath, "-1.1%" in flag.reason) == ("negative_tracer", 20, True)


@pytest.mark.parametrize("under", [1, 2])
def test_an_end_that_three_breaths_do_not_confirm_is_noted(under):
    (flag,) = ending_flags(mixed_series([*GAS[:17], *[0.025] * under]), LIMITS)
    assert (flag.name, flag.breath) == ("end_unconfirmed", 17)
    assert f"after {under} of the 3" in flag.reason


@pytest.mark.parametrize(("ratio", "found"), [(1.32, []), (1.34, [("lci_uncertain", "note", 17)])])
def test_a_range_of_over_a_third_is_noted(ratio, found):
    doubt = SensorDoubt(0, 0, 0, np.log(ratio) / 2 / 1.96)
    assert brief(ending_flags(mixed_series(GAS, doubt=doubt), LIMITS)) == found


@pytest.mark.parametrize(("frc_breaths", "found"), [(17, True), (30, False)])
def test_another_window_is_noted_if_it_moves_lci_more_than_a_repeat_would(frc_breaths, found):
    washout = washed_out(3, frc_breaths + 4)
    gas = 0.024 ** (np.arange(-2, frc_breaths + 5).clip(0) / frc_breaths)
    wide = np.append(np.repeat(gas, 40), 0) * (np.arange(washout.tracer.size) % 40 >= 20)
    narrow = np.where(gas == gas[frc_breaths + 2], 0.026, gas)  # It ends one breath later.
    washout = replace(washout, tracer=wide, end_tidal=narrow)
    lci = washout.series.standard().lci
    complete = Derivation("ok", series=washout.series, outcomes={"lci_lo": lci, "lci_hi": lci})
    widened = with_wide_window(complete, washout)
    flags, sooner = widened.flags, frc_breaths / (frc_breaths + 1)
    assert widened.outcomes == pytest.approx({"lci_lo": lci * sooner, "lci_hi": lci}, rel=0.01)
    assert brief(flags) == [("near_threshold", "note", 17)] * found
    assert all("breath 17 is 2.60%" in flag.reason for flag in flags)
    short = Derivation("incomplete", series=washout.series.through(12))
    assert with_wide_window(short, washout) is short


@pytest.mark.parametrize(
    ("lci", "pre_ml", "low"),
    [(3.43, 14, True), (4.6, 1, True), (4.8, 4, False), (3.6, 0, True), (3.8, 0, False)],
)
def test_an_lci_under_any_persons_is_noted_and_a_model_lungs_is_not(lci, pre_ml, low):
    flags = low_lci_flags(lci, washed_out(pre_ml=pre_ml))
    assert brief(flags) == [("low_lci", "note", None)] * low


def plateau(tail, frc_ml=400.0, **fields):
    """Where a plateau is found, if this follows a fall to 0.1 at breath 4. FRC shows there."""
    gas = np.array([1, 0.7, 0.4, 0.2, 0.1, *tail])
    cevtg = frc_ml * np.append([0, 0.1, 0.2, 0.3], 0.9 + np.arange(gas.size - 4))
    series = Series(gas, 100 * np.arange(gas.size), cevtg, **fields)
    return [flag.breath for flag in plateau_flags(series, LIMITS)]


def test_a_plateau_is_sought_in_the_last_three_turnovers_and_no_fewer_than_eight_breaths():
    assert plateau([0.05] * 20, frc_ml=410) == [24 - 12]
    assert plateau([0.05] * 20, frc_ml=100) == [24 - 8]
    assert plateau([0.05] * 20, frc_ml=-400) == []
    found = [brief(plateau_flags(mixed_series([1] + [0.1] * n, 100), LIMITS)) for n in (8, 9)]
    assert found == [[], [("plateau", "reject", 1)]]


def test_a_plateau_lies_above_the_end_by_two_sds_of_the_sensors_doubt():
    doubt = SensorDoubt(0, 0, 0.005, 0)
    assert [len(plateau([level] * 20, doubt=doubt)) for level in (0.034, 0.036)] == [0, 1]
    assert [len(plateau([level] * 20)) for level in (0.0251, 0.024)] == [1, 0]


@pytest.mark.parametrize(("fall", "found"), [(0.099, [12]), (0.101, [])])
def test_a_plateau_falls_by_under_a_tenth_in_three_turnovers_at_its_upper_limit(fall, found):
    scatter = 0.001 * (-1.0) ** np.arange(13)
    turnover = np.arange(-6, 7) * 100 / 410
    slope = fall * 0.05 / 3 - (2 + 10 / 44) * stats.linregress(turnover, scatter).stderr
    tail = 0.05 - slope * turnover + scatter - scatter.mean()
    assert plateau([*[0.09] * 7, *tail], frc_ml=410) == found


@pytest.mark.parametrize(
    ("scatter", "first"), [(0.001, 52), (0.005, 40), (0.011, 28), (0.02, None)]
)
def test_a_noisy_plateau_is_sought_over_six_turnovers_and_then_nine(scatter, first):
    tail = 0.05 + scatter * (-1.0) ** np.arange(60)
    assert plateau(tail, frc_ml=401) == [first] * bool(first)


def test_a_flat_tail_after_the_end_of_a_test_is_no_plateau():
    assert plateau([0.02] * 3 + [0.05] * 20) == []
