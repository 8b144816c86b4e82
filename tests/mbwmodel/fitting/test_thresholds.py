"""Calibrations of format 2, made by hand and applied to washouts with closed forms."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mbwmodel import Calibration, Settings, advise, fit_series, fit_study
from mbwmodel.fitting.method import Method
from mbwsignal import InputError, Series, simulate_series
from tests.generative import series_table

DRAWS = {
    "lci_model": np.array([8.0, 4, 16, 8, 8]),
    "frc_model_ml": np.array([400.0, 380, 390, 410, 420]),
    "theta": np.arange(5.0),
}
INTERVALS = {"lci_model": np.array([4, 8, 16]), "frc_model_ml": np.array([300, 400, 500])}
NOISY = simulate_series(subjects=1, seed=2)[0].series.cut(1 / 10)


def reaching(level, turnover=4, frc_ml=200):
    """One exponential, whose last two depths lie either side of ``level``."""
    k = np.arange(404)
    gas = level ** (k / 400.5)
    return Series(gas, turnover * frc_ml * k / 400.5, frc_ml * (1 - gas))


def regression(mean, slopes):
    none = np.zeros((len(slopes), len(slopes))).tolist()
    spread = {"covariance": none, "scale": 0.1, "degrees": 6}
    return {"mean": mean, "centre": none[0], "slopes": slopes} | spread


def lesson(depth=0.1, factor=2.0, **change):
    """``factor`` times turnover from the curve; with a fit, the root of that times its estimate."""
    return {
        "depth": depth,
        "n_tests": 12,
        "n_subjects": 6,
        "turnovers": (3, 5),
        "frc_seen_ml": (150, 300),
        "widest": 1.0,
        "curve": regression(np.log(factor), [1, 0, 0]),
        "combined": regression(np.log(factor) / 2, [0.5, 0, 0, 0.5]),
    } | change


def calibration(*lessons, **change):
    corrections = dict.fromkeys(INTERVALS, lessons or [lesson()])
    named = {"model": "paper", "prior": "diffuse", "prior_digest": "", "format_version": 2}
    return Calibration(**named | {"shallowest": 0.25, "corrections": corrections} | change)


def medians(found):
    return [np.exp(prediction.centre) for prediction in found.values()]


def test_each_predictor_has_its_own_slope_and_frc_is_a_multiple_of_that_seen():
    own = lesson(curve=regression(0.5, [2, 3, -1]))
    lci = np.exp(0.5) * 4**2 * 1**3 / (1 - 1 / (1 + np.sqrt(0.1)))
    found = calibration(own).predict(reaching(0.1), {})
    assert medians(found) == pytest.approx([lci, 200 * lci], rel=1e-4)


def test_the_models_estimate_is_weighed_in():
    found = calibration(lesson(factor=4.5)).predict(reaching(0.1), INTERVALS)
    assert medians(found) == pytest.approx([np.sqrt(18 * 8), 200 * np.sqrt(18 * 2)], rel=1e-4)


@pytest.mark.parametrize(
    ("change", "lci"),
    [
        ({"widest": np.log(4) / 1.49}, 12),
        ({"widest": np.log(4) / 1.51}, 18),
        ({"combined": None}, 18),
    ],
)
def test_a_fit_far_vaguer_than_the_cohorts_or_than_none_is_passed_over(change, lci):
    found = calibration(lesson(factor=4.5, **change)).predict(reaching(0.1), INTERVALS)
    assert medians(found)[0] == pytest.approx(lci, rel=1e-4)


@pytest.mark.parametrize(("power", "factor", "turnover"), [(1, 16, 4), (2**0.25, 8, 4), (2, 1, 4)])
def test_lessons_are_interpolated_in_log_log_depth(power, factor, turnover):
    lessons = lesson(0.04, 1), lesson(0.2, 16), lesson(0.03, 50)
    series, scaled = reaching(0.2**power), factor * turnover
    assert medians(calibration(*lessons).predict(series, {}))[0] == pytest.approx(scaled, rel=1e-4)
    found = calibration(*lessons).predict(series, INTERVALS)
    assert medians(found)[0] == pytest.approx(np.sqrt(8 * scaled), rel=1e-4)


@pytest.mark.parametrize("without", [0, 1])
def test_between_two_lessons_the_model_counts_only_if_it_does_in_both(without):
    lessons = [lesson(0.2, 4.5), lesson(0.04, 4.5)]
    lessons[without]["combined"] = None
    found = calibration(*lessons).predict(reaching(0.1), INTERVALS)
    assert medians(found)[0] == pytest.approx(18, rel=1e-4)


def test_a_test_deeper_than_every_lesson_is_read_at_the_last():
    found = calibration(lesson(0.2)).predict(reaching(0.04, turnover=8), {})
    assert medians(found)[0] == pytest.approx(8, rel=1e-4)


@pytest.mark.parametrize(
    ("level", "turnover", "frc_ml", "covered"),
    [
        *[(0.1, t, 200, 2 < t < 7.5) for t in (1.98, 2.02, 7.4, 7.6)],
        *[(0.1, 4, frc_ml, 50 < frc_ml < 900) for frc_ml in (49, 51, 890, 910)],
        (0.249, 4, 200, True),
        (0.252, 4, 200, False),
    ],
)
def test_a_test_unlike_the_cohorts_is_left_alone(level, turnover, frc_ml, covered):
    own = calibration(lesson(min(level, 0.25)))
    assert (own.apply(DRAWS, reaching(level, turnover, frc_ml)) is not None) == covered


def test_a_test_that_just_reached_the_first_threshold_is_calibrated():
    series = reaching(0.1)
    assert calibration(shallowest=series.gas[-3]).predict(series, {})


def test_nothing_in_a_calibration_can_be_changed_under_its_digest():
    own, series = calibration(), reaching(0.1)
    (entry,), found = own.corrections["lci_model"], own.predict(series, {})["lci_model"]
    for part, name in ((entry, "depth"), (entry.curve, "mean"), (found, "centre")):
        with pytest.raises((ValueError, AttributeError), match=r"frozen|cannot assign"):
            setattr(part, name, 0.5)


@pytest.mark.parametrize(("turnover", "covered"), [(8.9, True), (9.1, False)])
def test_the_cohorts_range_is_interpolated_too(turnover, covered):
    own = calibration(lesson(0.2), lesson(0.04, turnovers=(3, 9)))
    assert bool(own.predict(reaching(0.2 ** (2**0.25), turnover), {})) == covered


@pytest.mark.parametrize("series", [Series([1], [0], [0]), replace(NOISY, cevtg=0 * NOISY.cevtg)])
def test_a_test_with_no_washout_to_read_is_left_alone(series):
    assert calibration().apply(DRAWS, series) is None


@pytest.mark.parametrize(("converged", "lci"), [(True, 12), (False, 18)])
def test_draws_keep_their_ranks_and_take_the_predicted_distribution(converged, lci):
    own = calibration(lesson(factor=4.5))
    found = own.apply(DRAWS, reaching(0.1), converged=converged)
    expected = lci * np.exp(stats.t(6, 0, 0.1).ppf([0.3, 0.1, 0.9, 0.5, 0.7]))
    assert found["lci_model"] == pytest.approx(expected, rel=1e-4)
    assert found["theta"] is DRAWS["theta"]
    assert DRAWS["lci_model"][0] == 8


def test_a_fit_uses_its_own_estimate_only_if_it_converged(monkeypatch):
    own = calibration(lesson(frc_seen_ml=(100, 150), combined=regression(1, [0, 0, 0, 0])))
    assert fit_series(NOISY, engine="fast", calibration=own).interval()[1] == pytest.approx(np.e)
    monkeypatch.setattr(Method, "_flags", lambda *_: {"not_converged": ""})
    stuck = fit_series(NOISY, engine="fast", calibration=own).interval()[1]
    assert stuck == pytest.approx(2 * NOISY.standard(1 / 10).lci, rel=0.06)


def test_a_series_that_the_model_refuses_still_gets_the_regressions_result(tmp_path):
    series, own = reaching(0.1, frc_ml=800), calibration()
    with pytest.raises(InputError, match="no noise"):
        fit_series(series, engine="fast")
    posterior = fit_series(series, engine="fast", calibration=own)
    expected = 8 * np.exp(stats.t(6, 0, 0.1).ppf([0.025, 0.5, 0.975]))
    assert posterior.interval() == pytest.approx(expected, rel=1e-3)
    assert (list(posterior.flags), posterior.converged) == (["calibrated", "curve_only"], True)
    assert posterior.summary()[["rhat", "ess"]].isna().all(axis=None)
    assert posterior.series.n_breaths == series.n_breaths
    with pytest.raises(InputError, match=r"no fitted curves.*no noise"):
        posterior.curves()
    assert advise(series, 30, calibration=own).lci == pytest.approx(8, rel=1e-3)
    for other in (
        reaching(0.3, 4, 800),
        reaching(0.02, 6.8, 800),
    ):  # Too short for it, and complete.
        with pytest.raises(InputError, match="no noise"):
            fit_series(other, engine="fast", calibration=own)

    own.write(tmp_path / "c.json")
    nominal = replace(NOISY, cevgm=30.0 * NOISY.k)
    series_table([("t", "s", nominal)]).to_csv(tmp_path / "s.csv", index=False)
    settings = Settings(fit={"engine": "fast", "calibration": tmp_path / "c.json"})
    (row,) = fit_study(tmp_path / "s.csv", tmp_path, settings).to_dict("records")
    assert row["lci_model"] == pytest.approx(2 * nominal.standard(1 / 10).lci, rel=0.06)
    assert "curve_only" in row["flags"]
    assert np.isnan([row["rhat"], row["ess"]]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 1}, "not those of format 1"),
        ({"format_version": 3}, "this mbw reads 2"),
        ({"corrections": {"lci_model": [lesson()]}}, "needs entries for"),
        ({"corrections": {"lci_model": [lesson(curve=regression(0, [1]))]}}, "needs 3 slopes"),
        ({"corrections": {"lci_model": [lesson(combined=regression(0, [1]))]}}, "needs 4 slopes"),
        ({"corrections": {"lci_model": [lesson(depth=1)]}}, "depth"),
        ({"corrections": {"lci_model": [lesson(depth=0)]}}, "depth"),
        ({"corrections": {"lci_model": [lesson(widest=np.inf)]}}, "finite"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, change, message):
    (tmp_path / "mine.json").write_text(json.dumps(calibration().model_dump() | change))
    with pytest.raises(InputError, match=f"mine.json.*{message}"):
        Calibration.read(tmp_path / "mine.json")


def test_the_stored_calibration_of_format_2_means_what_its_numbers_say(fixtures):
    path = fixtures / "formats/v2/calibration.json"
    (line,) = (
        entry["combined"]
        for entry in json.loads(path.read_text())["corrections"]["lci_model"]
        if entry["depth"] == 0.1
    )
    away = np.log([4, 1, 1 - 1 / (1 + np.sqrt(0.1)), 8]) - line["centre"]
    scale = np.sqrt(line["scale"] ** 2 + away @ line["covariance"] @ away)
    narrow = {"lci_model": np.array([7.9, 8, 8.1])}
    found = Calibration.read(path).predict(reaching(0.1), narrow)["lci_model"]
    expected = line["mean"] + away @ line["slopes"], scale, line["degrees"]
    assert tuple(vars(found).values()) == pytest.approx(expected, rel=1e-3)
