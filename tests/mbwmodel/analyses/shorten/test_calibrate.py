import numpy as np
import pandas as pd
import pytest

from mbwmodel.analyses.cohort.members import Member
from mbwmodel.analyses.shorten.calibrate import (
    cross_calibrated,
    learn_calibration,
    with_model,
)
from mbwmodel.analyses.shorten.refits import described
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.thresholds import slope_prior
from mbwsignal import Series

LCI, FRC = ([name + end for end in ("_lo", "", "_hi")] for name in ("lci_model", "frc_model_ml"))


def cohort(n=150, curve_sd=0.06, model_sd=0.06, claimed_sd=0.02, thresholds=(10,)):
    """LCI is twice the turnover at 1/10, FRC 1.1 times that seen, and the model reads 15% low."""
    rng, k = np.random.default_rng(0), np.arange(30)
    series, rows, gas = {}, [], 0.1 ** (k / 12.5)
    for i in range(n):
        turnover, frc_ml = 4 * rng.lognormal(0, 0.1), 200 * rng.lognormal(0, 0.2)
        series[str(i)] = Series(gas, turnover * frc_ml * k / 12.5, frc_ml * (1 - gas))
        truth = np.array([2 * turnover, 1.1 * frc_ml]) * rng.lognormal(0, curve_sd, 2)
        estimates = 0.85 * truth * rng.lognormal(0, model_sd, 2)
        points = np.outer(estimates, np.exp(claimed_sd * np.array([-1.96, 0, 1.96]))).ravel()
        own = dict(zip(["lci", "frc_ml", *LCI, *FRC], [*truth, *points], strict=True))
        member = Member(str(i), str(i), "", series[str(i)])
        rows += [described(member, i % 5, threshold) | own for threshold in thresholds]
    return pd.DataFrame(rows).assign(converged=True), series


def lessons(fits, name="lci_model"):
    return learn_calibration(fits, Method()).corrections[name]


@pytest.mark.parametrize(("model_sd", "claimed_sd"), [(0.06, 0.02), (0.02, 0.2), (0.5, 0.02)])
def test_model_and_curve_are_weighed_by_their_real_precision(model_sd, claimed_sd):
    fits, series = cohort(300, model_sd=model_sd, claimed_sd=claimed_sd)
    weight = 0.06**2 / (0.06**2 + model_sd**2)
    best_sd, found = np.sqrt(weight) * model_sd, cross_calibrated(fits, Method(), series)
    for standard, columns in (("lci", LCI), ("frc_ml", FRC)):
        lo, error, hi = np.log(found[columns].to_numpy().T / fits[standard].to_numpy())
        (lesson,) = lessons(fits, columns[1])
        assert lesson.combined.slopes[-1] == pytest.approx(weight, abs=0.06)
        assert np.sqrt(np.mean(error**2)) == pytest.approx(best_sd, rel=0.12)
        assert np.median(hi - lo) == pytest.approx(2 * 1.96 * best_sd, rel=0.12)
        assert np.mean((lo < 0) & (hi > 0)) == pytest.approx(0.95, abs=0.025)


def test_a_lesson_records_the_cohort_and_the_line():
    fits, _ = cohort(60, curve_sd=0.001, thresholds=(10, 5))
    fits["subject"] = fits.index // 4
    fits.loc[2, "lci_model_hi"] *= np.e
    calibration = learn_calibration(fits, Method(model="ar1"))
    assert (calibration.model, calibration.format_version) == ("ar1", 2)
    (early, lci), (_, frc) = calibration.corrections.values()
    assert (calibration.shallowest, early.depth, lci.depth) == (0.2, 0.2, 0.1)
    assert (lci.n_tests, lci.n_subjects) == (60, 30)
    assert (lci.widest, early.widest) == pytest.approx((1.0784, 0.0784))
    assert lci.turnovers == pytest.approx(fits["lci"].agg(["min", "max"]) / 2, rel=0.01)
    assert lci.frc_seen_ml == pytest.approx(fits["frc_ml"].agg(["min", "max"]) / 1.1, rel=0.01)
    assert lci.curve.mean - lci.curve.centre[0] == pytest.approx(np.log(2), abs=0.003)
    assert (lci.curve.slopes[0], frc.curve.slopes[0]) == pytest.approx((1, 0), abs=0.005)
    assert frc.curve.mean == pytest.approx(np.log(1.1), abs=0.003)
    assert lci.curve.degrees == pytest.approx(60 / 1.36 - 1, abs=0.1)


@pytest.mark.parametrize(("n", "subjects", "enough"), [(8, 5, True), (7, 7, False), (12, 4, False)])
def test_a_regression_needs_eight_tests_of_five_subjects(n, subjects, enough):
    fits, series = cohort(16)
    fits["subject"] = fits.index % subjects
    for column, rest in (("extrapolated", False), ("turnover", np.nan)):
        few = fits.assign(**{column: fits[column].where(fits.index < n, rest)})
        assert (learn_calibration(few, Method()) is not None) == enough
    fits["subject"] = fits["subject"].where(fits.index < n, fits.index.to_numpy())
    fits["converged"] = fits.index < n
    fits.loc[n:, LCI] *= [0.1, 9, 90]
    (lesson,) = lessons(fits)
    assert (lesson.combined is not None, lesson.widest) == (enough, pytest.approx(0.0784 * enough))
    if enough:
        of_fitted = np.log(fits["lci_model"][:n]).mean()
        assert lesson.combined.centre[-1] == pytest.approx(of_fitted, abs=0.02)
    assert cross_calibrated(fits[:8], Method(), series)[LCI + FRC].isna().all(axis=None)


def test_a_fold_gets_what_a_user_would_from_the_other_folds_calibration():
    fits, series = cohort(30)
    fits["converged"] = fits["converged"].astype(object)
    fits.loc[5, "converged"] = False
    fits.loc[10, ["converged", *LCI, *FRC]] = np.nan
    fits.loc[15, "extrapolated"] = False
    series["20"] = Series(series["20"].gas, 9 * series["20"].cevgm, series["20"].cevtg)
    fits.index = fits.index[::-1]
    found = cross_calibrated(fits, Method(), series)[LCI + FRC].to_numpy()
    others, given = learn_calibration(fits[fits["fold"] != 0], Method()), fits[LCI + FRC].to_numpy()
    for at in (0, 5, 10):
        draws = {"lci_model": given[at, :3].repeat(999), "frc_model_ml": given[at, 3:].repeat(999)}
        applied = others.apply(draws if at == 0 else {}, series[str(at)].cut(1 / 10))
        points = np.quantile(list(applied.values()), [0.025, 0.5, 0.975], axis=1).T
        assert found[at] == pytest.approx(points.ravel(), rel=1e-3)
    assert found[15] == pytest.approx(given[15])
    assert np.isnan(found[20]).all()


def test_a_folds_own_outcomes_have_no_part_in_its_calibration():
    fits, series = cohort(30)
    odd, before = fits["fold"] == 0, cross_calibrated(fits, Method(), series)
    fits.loc[odd, "lci"] *= 2
    after = cross_calibrated(fits, Method(), series)
    pd.testing.assert_frame_equal(after.loc[odd, LCI], before.loc[odd, LCI])
    assert (after.loc[~odd, "lci_model_hi"] > 1.2 * before.loc[~odd, "lci_model_hi"]).all()


@pytest.mark.parametrize(
    ("name", "threshold", "slopes", "sds", "error_sd"),
    [
        ("lci_model", 3, [1.1, 0.35, 0.1], [0.6, 0.25, 0.35], 0.06),
        ("lci_model", 300**0.5, [1.25, 0.115, -0.15], [0.335, 0.11, 0.3], 0.03),
        ("frc_model_ml", 30**0.5, [0.35, 0.285, 0.175], [0.275, 0.15, 0.2], 0.0275),
        ("frc_model_ml", 30, [0.03, 0.02, 0], [0.05, 0.03, 0.05], 0.005),
    ],
)
def test_the_prior_is_interpolated_in_log_threshold(name, threshold, slopes, sds, error_sd):
    belief = slope_prior(name, threshold)
    assert (*belief.slopes, belief.error_sd) == pytest.approx([*slopes, error_sd])
    assert belief.covariance == pytest.approx(np.diag(np.square(sds)))


def test_the_prior_with_a_model_is_that_of_a_weighted_mean_with_an_unknown_weight():
    rng, curve = np.random.default_rng(0), slope_prior("lci_model", 10)
    weight = rng.normal(0.3, 0.3, (100_000, 1))
    own = rng.multivariate_normal(np.zeros(3), curve.covariance, weight.size)
    drawn, both = np.hstack([(1 - weight) * curve.slopes + own, weight]), with_model(curve)
    assert both.slopes == pytest.approx(drawn.mean(axis=0), abs=0.005)
    assert both.covariance == pytest.approx(np.cov(drawn.T), abs=0.005)
    assert both.error_sd == curve.error_sd
