import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwmodel import Calibration, advise, fit_series
from mbwsignal import InputError, Series, simulate_series

CUT = simulate_series(subjects=1, seed=2)[0].series.cut(1 / 10)
DEEPER = simulate_series(subjects=1, seed=2)[0].series.cut(1 / 20)
DRAWS = {
    "lci_model": np.array([4.0, 8, 16]),
    "frc_model_ml": np.array([90.0, 100, 110]),
    "theta": np.array([20.0, 21, 22]),
}


def calibration(*lci, shallowest=0.25):
    """From (depth, factor by which estimates are off, widening). FRC is 25% high throughout."""

    def rows(entries, estimates):
        common = {"n_tests": 40, "estimates": estimates}
        return [{"depth": d, "bias": np.log(f), "widening": w} | common for d, f, w in entries]

    corrections = {
        "lci_model": rows(lci, (6, 9)),
        "frc_model_ml": rows([(0.1, 1.25, 1)], (80, 200)),
    }
    return Calibration(
        model="paper", prior="diffuse", prior_digest="", shallowest=shallowest,
        corrections=corrections,
    )  # fmt: skip


def reaching(depth):
    """Three breaths confirm ``depth``, and no less."""
    return Series([1, 0.5, 0.8 * depth, depth, 0.7 * depth], np.arange(5), np.arange(5))


def test_draws_are_shifted_by_the_bias_and_stretched_about_their_median():
    corrected = calibration((0.1, 0.8, 2)).apply(DRAWS, reaching(0.1))
    assert corrected["lci_model"] == pytest.approx([2.5, 10, 40])
    assert corrected["frc_model_ml"] == pytest.approx([72, 80, 88])
    assert corrected["theta"] == pytest.approx([20, 21, 22])


@pytest.mark.parametrize(
    ("depth", "median", "widening"), [(0.25, 32, 3), (0.2, 32, 3), (0.1, 16, 2), (0.03, 8, 1)]
)
def test_corrections_are_interpolated_in_log_depth_and_held_beyond(depth, median, widening):
    corrected = calibration((0.2, 0.25, 3), (0.05, 1, 1)).apply(DRAWS, reaching(depth))
    assert corrected["lci_model"] == pytest.approx(median * np.array([0.5, 1, 2]) ** widening)


@pytest.mark.parametrize(
    ("depth", "lci", "covered"),
    [(0.26, 8, False), (0.1, 3.9, False), (0.1, 4.1, True), (0.1, 13.4, True), (0.1, 13.6, False)],
)
def test_a_test_that_is_shorter_than_the_cohorts_or_unlike_them_is_left_alone(depth, lci, covered):
    draws = DRAWS | {"lci_model": np.array([1, lci, 99])}
    assert (calibration((0.1, 0.8, 2)).apply(draws, reaching(depth)) is not None) == covered


@given(st.floats(0.5, 2), st.floats(1, 5))
def test_the_median_moves_by_the_bias_alone_and_draws_keep_their_order(factor, widening):
    lo, median, hi = calibration((0.1, factor, widening)).apply(DRAWS, reaching(0.1))["lci_model"]
    assert lo < median < hi
    assert median == pytest.approx(8 / factor)


def test_a_fit_reports_the_corrected_interval():
    lo, lci, hi = fit_series(CUT, engine="fast").interval()
    corrected = fit_series(CUT, engine="fast", calibration=calibration((0.1, 0.8, 2))).interval()
    assert corrected == pytest.approx(np.array([lo**2 / lci, lci, hi**2 / lci]) / 0.8, rel=1e-4)


def test_advice_gives_the_calibrated_lci_and_waits_for_its_wider_interval(tmp_path):
    _, lci, hi = fit_series(DEEPER, engine="fast").interval()  # The fit that is calibrated.
    asked = 150 * (hi / lci - 1)
    calibration((0.1, 0.8, 1)).write(path := f"{tmp_path}/calibration.json")
    shifted, widened = (
        advise(DEEPER, asked, calibration=c) for c in (path, calibration((0.1, 1, 3)))
    )
    assert shifted.lci == pytest.approx(lci / 0.8)
    assert (shifted.calibrated, shifted.can_stop, widened.can_stop) == (True, True, False)
    assert widened.lci_hi == pytest.approx(lci * (hi / lci) ** 3, rel=1e-4)


def test_advice_before_a_tenth_uses_only_a_calibration_that_reaches_that_far():
    early = CUT.cut(1 / 5)
    assert advise(early, calibration=calibration((0.2, 1, 1))).calibrated
    beyond = advise(early, 1e4, calibration=calibration((0.1, 1, 1), shallowest=0.1))
    assert (beyond.calibrated, beyond.can_stop) == (False, False)


def test_advice_refuses_the_calibration_of_another_model():
    with pytest.raises(InputError, match="The calibration is for --model paper"):
        advise(CUT, model="volume", calibration=calibration((0.1, 1, 1)))


def test_a_stored_calibration_gives_the_digest_and_the_numbers_that_release_0_2_gave(fixtures):
    stored, k = Calibration.read(fixtures / "formats/v1/calibration.json"), np.arange(12)
    draws = {"lci_model": np.array([6.0, 7, 9]), "frc_model_ml": np.array([110.0, 120, 140])}
    series = Series(0.8**k, 30 * k, 120 * (1 - 0.8**k))
    found = stored.apply(draws, series, converged=False)
    assert stored.digest == "7b8d2ac958f04909"
    assert found["lci_model"] == pytest.approx([5.6821549259, 7.0125170458, 9.8814588129], 1e-10)
    assert found["frc_model_ml"] == pytest.approx(
        [109.965394966, 120.156741683, 140.585762654], 1e-10
    )
    assert stored.apply({}, series) is None
    assert stored.apply(draws, series.through(0)) is None
    with pytest.raises(InputError, match="format 1 cannot"):
        stored.predict(series, {})


@pytest.mark.parametrize(("depth", "covered"), [(0.09, True), (0.11, False)])
def test_the_cohorts_range_is_that_of_the_nearest_log_depth(depth, covered):
    stored = calibration((0.05, 1, 1), (0.2, 1, 1), (0.01, 1, 1)).model_dump()
    for row in stored["corrections"]["lci_model"][1:]:
        row["estimates"] = (20, 30)
    assert (Calibration(**stored).apply(DRAWS, reaching(depth)) is not None) == covered


def test_a_calibration_with_no_entry_for_an_outcome_is_refused():
    with pytest.raises(ValueError, match="needs entries"):
        calibration()
