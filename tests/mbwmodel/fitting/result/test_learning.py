"""What a study learns from its complete tests, and where that may be applied."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from mbwmodel.fitting.result import LearntCalibration, Trial, learn_calibration, learn_phases
from mbwsignal import Series, simulate_series
from mbwsignal.core.series import SensorDoubt
from mbwsignal.support.parallel import Workers


def trials(population, subjects, count=1, seed=1):
    tests = simulate_series(population, subjects, count, seed)
    return [Trial(test.series, subject=test.subject) for test in tests]


def stopped(trial, threshold=10):
    return replace(trial, series=trial.series.cut(1 / threshold))


def limits(calibration, trial):
    return np.exp(calibration.predict(stopped(trial))["lci_model"].quantiles([0.025, 0.5, 0.975]))


@pytest.fixture(scope="module")
def older():
    return trials("long-tail", 30, 2)


def test_long_tails_are_predicted_without_bias_in_other_subjects(older):
    found = []
    for learnt_from, held_out in ((older[:30], older[30:]), (older[30:], older[:30])):
        calibration = learn_calibration(learnt_from)
        found += [limits(calibration, t) / t.series.standard().lci for t in held_out]
    lo, ratio, hi = np.transpose(found)
    assert abs(ratio.mean() - 1) < 0.04
    assert np.sqrt(np.mean((ratio - 1) ** 2)) < 0.12
    assert np.mean((lo < 1) & (hi > 1)) >= 0.88


def test_it_takes_eight_tests_of_five_subjects(older):
    assert learn_calibration(older[:8]).cuts == ()  # Four subjects.
    assert learn_calibration(older[:14:2]).cuts == ()  # Seven tests.
    assert learn_calibration([*older[:7], older[8]]).predict(stopped(older[20]))
    assert learn_calibration([*map(stopped, older)]) == LearntCalibration()


def test_repeats_of_a_few_subjects_leave_the_interval_wider_than_as_many_subjects_do(older):
    few = [replace(trial, subject=str(i % 5)) for i, trial in enumerate(older[:30])]
    many = [replace(trial, subject="") for trial in older[:30]]
    wide, narrow = (np.ptp(limits(learn_calibration(each), older[40])) for each in (few, many))
    assert wide > 1.1 * narrow


def test_each_kind_of_test_learns_from_its_own_kind_alone(older):
    infants = trials("infant", 9)
    both = learn_calibration([*older[:20], *infants])
    for own in (older[:20], infants):
        assert (limits(both, own[0]) == limits(learn_calibration(own), own[0])).all()
    adults, trial = learn_calibration(older[:20]), stopped(older[0])
    sensed = replace(trial.series, doubt=SensorDoubt(0.003, 0.5, 0.002, 0.01))
    for other in (stopped(infants[0]), replace(trial, tracer="SF6"), Trial(sensed)):
        assert adults.predict(other) is None


def test_a_test_outside_the_depths_or_lungs_learnt_from_is_not_covered(older):
    calibration, series = learn_calibration(older[:20]), older[0].series.cut(1 / 10)
    assert calibration.predict(stopped(older[0], 2)) is None
    assert calibration.predict(Trial(replace(series, cevgm=3 * series.cevgm))) is None
    shallow = calibration.model_copy(update={"cuts": calibration.cuts[:4]})  # Down to 1/10.
    assert shallow.predict(stopped(older[0]))
    assert shallow.predict(stopped(older[0], 25)) is None


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.randoms(use_true_random=True), st.floats(0.7, 2))
def test_neither_the_order_of_tests_nor_the_size_of_lungs_moves_lci(older, random, size):
    def scaled(trial):
        gas, cevgm, cevtg = trial.series.columns.values()
        return replace(trial, series=Series(gas, size * cevgm, size * cevtg))

    others = [scaled(trial) for trial in random.sample(older[:12], 12)]
    expected = limits(learn_calibration(older[:12]), older[20])
    assert limits(learn_calibration(others), scaled(older[20])) == pytest.approx(expected, rel=1e-3)


def test_a_calibration_is_plain_data_and_a_damaged_one_is_refused(older):
    calibration = learn_calibration(older[:12])
    assert "null" not in calibration.model_dump_json()
    table = calibration.model_dump(mode="json")
    assert LearntCalibration(**table) == calibration
    table["cuts"][0]["lci"]["slopes"].pop()
    with pytest.raises(ValidationError, match="differ in size"):
        LearntCalibration(**table)


def test_a_washin_that_is_a_tenth_larger_is_learnt_as_such():
    doubt, tests = SensorDoubt(0.001, 0.5, 0.001, 0.0), []
    for test in simulate_series(subjects=5, seed=3):
        gas, cevgm, cevtg = test.series.columns.values()
        washin = Series(gas, 1.1 * cevgm, 1.1 * cevtg, doubt)
        tests.append(Series(gas, cevgm, cevtg, doubt, washin))
    learnt = learn_phases([*tests, tests[0], tests[1].cut(1 / 10)], Workers(1))
    assert learnt.n_tests == len(learnt.pairs) == 5
    assert (learnt.frc_bias, learnt.lci_bias) == pytest.approx((np.log(1.1), 0), abs=0.015)
    assert learn_phases([], Workers(1)).agreement.lci.sd == pytest.approx(0.05, abs=0.001)
