import numpy as np
import pandas as pd
import pytest

from mbwmodel import Calibration, fit_series, shorten_study
from mbwmodel.analyses.prior import volume_prior
from mbwmodel.analyses.shorten import run
from mbwmodel.analyses.shorten.calibrate import cross_calibrated, learn_calibration
from mbwmodel.analyses.shorten.summary import count_fits, recommend
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import PAPER_PRIOR, signature
from mbwsignal import InputError, Series, simulate_series
from tests.generative import series_table

TESTS = simulate_series("infant", 6, 2, seed=3)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("shorten") / "series.csv"
    series_table((t.test_id, t.subject, t.series) for t in TESTS).to_csv(path, index=False)
    return path


def test_a_study_compares_models_and_writes_a_calibration_that_fits_take(source):
    out = source.parent
    found = shorten_study(source, out, priors=["paper"], error_percent=5, jobs=1)
    fits = pd.read_csv(out / "shortened_fits.csv")
    assert set(fits["model"]) == {"paper", "volume", "regression"}
    assert (fits.groupby("subject")["fold"].nunique() == 1).all()
    under = [np.convolve(t.series.gas <= 0.1, np.ones(3), "valid").argmax() + 2 for t in TESTS]
    row = found.summary.query("model == 'volume' and threshold == 10 and outcome == 'lci'").iloc[0]
    assert row["mean_breaths"] == pytest.approx(np.mean(under))
    assert row["absolute_error_median"] < 3
    best, new = found.recommendation, simulate_series(subjects=1, seed=9)[0].series
    how = {"model": best.model, "calibration": out / "calibration.json", "engine": "fast"}
    prior = "paper" if best.model == "paper" else out / best.prior
    assert "calibrated" in fit_series(new.cut(1 / 10), prior=prior, **how).flags
    assert "uncalibrated" in fit_series(new.through(4), prior=prior, **how).flags
    adult = Series(new.gas, 20 * new.cevgm, 20 * new.cevtg).cut(1 / 10)
    assert "uncalibrated" in fit_series(adult, prior=prior, **how).flags
    assert not fit_series(new, prior=prior, **how).flags
    with pytest.raises(InputError, match="The calibration is for"):
        fit_series(new, prior="diffuse", **how)
    assert recommend(found.summary, 0.01) is None
    assert count_fits(found.summary) == (2 * 12 * 7,) * 2


def test_subjects_that_made_a_prior_are_not_used_to_judge_it(source, tmp_path):
    prior = PAPER_PRIOR.model_copy(update={"tests": (signature(TESTS[0].series),)})
    with pytest.raises(InputError, match=r"did not make the prior; there are 8"):
        seen = (*prior.tests, signature(TESTS[2].series))
        shorten_study(
            source, tmp_path, models=["paper"], priors=[prior.model_copy(update={"tests": seen})]
        )


def overconfident(n=2000):
    """Estimates 15% low with a log error of SD 0.06, and intervals a third as wide as that."""
    rng = np.random.default_rng(0)
    truth = rng.uniform(7, 13, n)
    estimate = 0.85 * truth * rng.lognormal(0, 0.06, n)
    columns = {"subject": np.arange(n), "fold": np.arange(n) % 5, "lci": truth, "frc_ml": truth}
    for name in ("lci_model", "frc_model_ml"):
        columns |= {
            name + end: estimate * np.exp(1.96 * 0.02 * side)
            for end, side in (("_lo", -1), ("", 0), ("_hi", 1))
        }
    return pd.DataFrame(columns).assign(threshold=10, depth=0.09, extrapolated=True, converged=True)


def test_calibration_finds_a_known_bias_and_widening(tmp_path):
    learn_calibration(overconfident(), Method()).write(tmp_path / "c.json")
    (correction,) = Calibration.read(tmp_path / "c.json").corrections["lci_model"]
    assert correction.bias == pytest.approx(np.log(0.85), abs=0.005)
    assert correction.widening == pytest.approx(3, rel=0.06)


def test_calibrated_intervals_hold_the_truth_in_unseen_folds():
    fits = cross_calibrated(overconfident(), Method())
    assert fits["lci"].between(fits["lci_model_lo"], fits["lci_model_hi"]).mean() == pytest.approx(
        0.95, abs=0.01
    )


def test_a_folds_own_errors_have_no_part_in_its_correction():
    fits = overconfident()
    odd, columns = fits["fold"] == 0, ["lci_model_lo", "lci_model", "lci_model_hi"]
    before = cross_calibrated(fits, Method())
    fits.loc[odd, "lci"] *= 2
    after = cross_calibrated(fits, Method())
    pd.testing.assert_frame_equal(after.loc[odd, columns], before.loc[odd, columns])
    assert (after.loc[~odd, "lci_model_hi"] > 1.2 * before.loc[~odd, "lci_model_hi"]).all()


def test_no_test_is_fitted_with_a_prior_that_its_subject_helped_to_make(
    source, tmp_path, monkeypatch
):
    class Planned(Exception):
        pass

    def stop(refits, *_):
        raise Planned(refits)

    monkeypatch.setattr(run, "run_refits", stop)
    monkeypatch.setattr(volume_prior, "_MOST_ROUNDS", 1)
    with pytest.raises(Planned) as planned:
        shorten_study(source, tmp_path, models=["volume"], jobs=1)
    (refits,) = planned.value.args
    assert len(refits) == len(TESTS)
    for refit in refits:
        used = [refit.method.prior.was_learnt_from(test.series) for test in TESTS]
        assert used == [test.subject != refit.member.subject for test in TESTS]


def test_a_lucky_early_threshold_is_not_recommended():
    summary = pd.DataFrame(
        {"threshold": [3, 4, 5, 10, 20], "absolute_error_at_share": [4, 9, 6, 4, 2]}
    )
    summary = summary.assign(
        model="m", prior="p", outcome="lci", calibrated=True, n_tests=9, n_fitted=9
    )
    summary = summary.assign(unconverged_percent=0, breaths_saved_percent=1)
    summary = summary.assign(standard_error_lo=-9, standard_error_hi=9)
    assert recommend(summary, 5).threshold == 10
