"""Which way each kind of test takes to its result, and what happens when that way fails."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbwmodel import Calibration, fit_series
from mbwmodel.fitting import method
from mbwmodel.fitting.result import Knowledge, Trial, choose_result, learn_calibration
from mbwmodel.fitting.result.outcome import Interval
from mbwsignal import Series, derive_file, derive_recording, read_recording, simulate_series
from mbwsignal import simulate as sim

NOTHING = Knowledge()
SAMPLING = ("converged", "rhat", "ess", "divergences", "seed")


@pytest.fixture(scope="module")
def infant(tmp_path_factory):
    """A complete test behind a real-like sensor, and its noise-free outcomes."""
    lung, breathing = sim.Lung(150, 9, sim.lognormal_units(0.4)), sim.Breathing(38, 45)
    made = sim.simulate_recording(lung, breathing, sim.MainStream.real(), seed=3)
    path = made.write(tmp_path_factory.mktemp("infant") / "a.txt")
    return derive_recording(read_recording(path)).series, made.truth


@pytest.fixture(scope="module")
def older():
    tests = simulate_series("long-tail", subjects=13, seed=4)
    known = Knowledge(learn_calibration([Trial(t.series, subject=t.subject) for t in tests[1:]]))
    return tests[0].series, known


@pytest.fixture(scope="module")
def covering_infants(infant):
    """A calibration that covers the infant's washout."""
    tests = simulate_series(subjects=10, seed=1)
    trials = [Trial(replace(t.series, doubt=infant[0].doubt)) for t in tests]
    return Knowledge(learn_calibration(trials))


def way(result):
    return result.basis, result.method, result.use, *result.flags


def break_fits(monkeypatch, which=lambda target: True):
    sample = method.sample_fast

    def faulty(target, seed):
        found = sample(target, seed)
        stuck = found.diagnostics.with_fault("the particles did not mix")
        return replace(found, diagnostics=stuck) if which(target) else found

    monkeypatch.setattr(method, "sample_fast", faulty)


def forbid_fits(monkeypatch):
    monkeypatch.setattr(method, "sample_fast", lambda *_: pytest.fail("A fit was made."))


def test_a_complete_test_from_an_analyser_has_its_standard_outcomes_and_no_fit(monkeypatch):
    forbid_fits(monkeypatch)
    k = np.arange(21)
    trial = Trial(Series(0.8**k, 500 * k, 2000 * (1 - 0.8**k)), lci_range=(4.0, 4.25))
    result = choose_result(trial, NOTHING, 1)
    assert way(result) == ("complete", "standard", "complete")
    assert result.lci == pytest.approx((4.0, 4.25, 4.25), rel=0.005)
    assert result.frc_ml == pytest.approx((2000, 2000, 2000), rel=0.005)
    assert np.isnan([result.row[f"trial_{name}"] for name in SAMPLING]).all()
    assert result.row["trial_engine"] == ""


def test_the_real_washout_has_spirowares_numbers(external_data):
    test = derive_file(next(external_data.glob("real/B-*.txt")))
    result = choose_result(Trial.of(test.series, test.outcomes), NOTHING, 1)
    assert (result.lci.value, result.frc_ml.value) == pytest.approx((6.979, 3745), rel=2e-4)
    assert result.lci.lo < 6.97 < 6.99 < result.lci.hi < 7.3


def test_a_complete_test_from_molar_mass_is_fitted_once(infant, monkeypatch):
    series, truth = infant
    result = choose_result(Trial(series), NOTHING, 7)
    assert way(result) == ("complete", "volume", "complete")
    assert result.lci.lo < truth.lci < result.lci.hi < 1.2 * result.lci.lo
    assert (result.row["trial_engine"], result.row["trial_seed"]) == ("fast", 7)
    assert result.row["trial_ess"] >= 400
    papers = fit_series(series, engine="fast")
    assert choose_result(Trial(series), NOTHING, 7, papers).row == pytest.approx(
        result.row, nan_ok=True
    )
    forbid_fits(monkeypatch)
    assert choose_result(Trial(series), NOTHING, 7, result.posterior).lci == result.lci


def test_a_calibration_does_not_displace_a_good_washin(infant, covering_infants):
    series, truth = infant
    cut = series.cut(1 / 5)
    result = choose_result(Trial(cut), covering_infants, 1)
    assert way(result) == ("washin", "volume", "rescued")
    assert result.lci.value == pytest.approx(truth.lci, rel=0.05)
    alone = choose_result(Trial(replace(cut, washin=None)), covering_infants, 1)
    assert way(alone)[:2] == ("calibrated", "regression")


@pytest.mark.slow
def test_a_failed_fit_falls_to_the_next_way_and_says_so(infant, covering_infants, monkeypatch):
    series, cut = infant[0], infant[0].cut(1 / 10)
    break_fits(monkeypatch, lambda target: target.washin is not None)
    whole = choose_result(Trial(series), NOTHING, 1)
    assert way(whole) == ("complete", "standard", "complete", "result_fallback")
    assert whole.lci.value == series.standard().lci
    assert "did not mix" in whole.row["trial_reason"]
    calibrated = choose_result(Trial(cut), covering_infants, 1)
    assert way(calibrated) == ("calibrated", "regression", "rescued", "result_fallback")
    assert way(choose_result(Trial(cut), NOTHING, 1))[::3] == ("uncalibrated", "result_fallback")


def test_a_fit_that_failed_with_nothing_to_fall_to_is_a_rough_guess(monkeypatch):
    trial = Trial(simulate_series(subjects=1)[0].series.cut(1 / 20))
    assert way(choose_result(trial, NOTHING, 1)) == ("uncalibrated", "volume", "rescued")
    break_fits(monkeypatch)
    result = choose_result(trial, NOTHING, 1)
    assert way(result) == ("uncalibrated", "volume", "rough", "result_not_converged")
    assert result.row["trial_converged"] is False


def test_an_older_subject_is_a_rough_guess_until_there_is_a_calibration(older, monkeypatch):
    series, known = older
    cut, lci = Trial(series.cut(1 / 10)), series.standard().lci
    guess = choose_result(cut, NOTHING, 1)
    assert way(guess) == ("uncalibrated", "volume", "rough")
    assert guess.lci.hi > guess.lci.value / 0.7  # Real washouts read 20% low, give or take 9%.
    assert guess.lci.value == pytest.approx(
        fit_series(cut.series, model="volume", engine="fast").interval()[1], rel=1e-4
    )
    nearly = choose_result(Trial(series.cut(1 / 30)), NOTHING, 1)
    assert (nearly.use, nearly.lci.precision_percent < 25) == ("rough", True)
    forbid_fits(monkeypatch)
    result = choose_result(Trial(series.cut(1 / 20)), known, 1)
    assert way(result) == ("calibrated", "regression", "rescued")
    assert result.lci.lo < lci < result.lci.hi
    assert result.row["trial_n_learnt"] == 12
    assert np.isnan([result.row[f"trial_{name}"] for name in SAMPLING]).all()


@pytest.mark.parametrize(("scale", "use"), [(0.11, "rescued"), (0.118, "rough")])
def test_a_test_is_rescued_up_to_25_percent(older, scale, use):
    series, known = older
    (cut,) = (cut for cut in known.calibration.cuts if cut.threshold == 10)
    normal = {"scale": scale, "degrees": 1e6, "covariance": np.zeros((4, 4)).tolist()}
    cut = cut.model_copy(update={"lci": cut.lci.model_copy(update=normal)})
    known = Knowledge(known.calibration.model_copy(update={"cuts": (cut,)}))
    result = choose_result(Trial(series.cut(1 / 10)), known, 1)
    assert result.lci.precision_percent == pytest.approx(100 * np.expm1(1.96 * scale), abs=0.1)
    assert result.use == use


def test_a_calibrated_lci_is_never_under_the_turnover_that_the_test_has_reached(older):
    series, known = older
    end = series.standard().end_breath
    cut = series.through(end - 1)
    reached = cut.cevgm[-1] * (1 - cut.gas[-1]) / cut.cevtg[-1]
    result = choose_result(Trial(cut), known, 1)
    assert (result.basis, result.lci.lo >= reached) == ("calibrated", True)


def test_a_given_calibration_goes_before_the_studys_own_but_not_before_a_washin(infant):
    row = {"depth": 0.09, "bias": -0.4, "widening": 1, "n_tests": 40, "estimates": (4, 200)}
    file = Calibration(
        model="paper",
        prior="diffuse",
        prior_digest="",
        shallowest=0.1,
        corrections={"lci_model": [row], "frc_model_ml": [row]},
    )
    tests = simulate_series(subjects=10, seed=1)
    known = Knowledge(learn_calibration([Trial(t.series) for t in tests]), given=file)
    for cut, basis in (
        (tests[0].series.cut(1 / 10), "calibrated"),
        (infant[0].cut(1 / 10), "washin"),
    ):
        fit = fit_series(cut, engine="fast", calibration=file)
        result = choose_result(Trial(cut), known, 1, fit)
        assert ("calibrated" in fit.flags, result.basis) == (True, basis)
        assert (result.lci == fit.interval()) == (basis == "calibrated")


def test_a_given_calibration_of_format_2_needs_no_fit(fixtures, monkeypatch):
    forbid_fits(monkeypatch)
    file = Calibration.read(fixtures / "formats/v2/calibration.json")
    found = [
        choose_result(Trial(cut), Knowledge(given=file), 1).lci.value / test.truth.lci
        for population in ("infant", "mixed")
        for test in simulate_series(population, subjects=2)
        if file.predict(cut := test.series.cut(1 / 10), {})
    ]
    assert found
    assert found == pytest.approx(np.ones(len(found)), abs=0.2)


def test_a_single_breath_has_a_reason_in_place_of_a_result():
    row = choose_result(Trial(Series([1, 0.8], [0, 30], [0, 20])), NOTHING, 1).row
    assert (row["trial_use"], np.isnan(row["trial_lci"])) == ("", True)
    assert "longer washout" in row["trial_reason"]


def test_precision_goes_by_the_longer_arm():
    assert Interval(5, 8, 10).precision_percent == pytest.approx(60)
    assert Interval(7, 8, 10).log_sd == pytest.approx(np.log(1.25) / 1.96)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sampled_from([1 / 10, 1 / 40]), st.floats(-2, 2), st.floats(-0.3, 0.3))
@pytest.mark.filterwarnings("error")
def test_junk_that_a_reviewer_accepts_gets_possible_numbers_or_a_reason(older, level, size, drift):
    series, known = older[0].cut(level), older[1]
    junk = replace(series, cevtg=size * series.cevtg + drift * series.cevgm)
    row = choose_result(Trial(junk), known, 1).row
    ends = [row[f"trial_{name}{end}"] for name in ("lci", "frc_ml") for end in ("_lo", "", "_hi")]
    if row["trial_use"]:
        assert 0 < ends[0] <= ends[1] <= ends[2] < np.inf
        assert 0 < ends[3] <= ends[4] <= ends[5] < np.inf
    else:
        assert (np.isnan(ends).all(), bool(row["trial_reason"])) == (True, True)
