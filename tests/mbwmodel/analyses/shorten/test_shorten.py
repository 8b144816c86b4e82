import numpy as np
import pandas as pd
import pytest

from mbwmodel import fit_series, shorten_study
from mbwmodel.analyses.prior import volume_prior
from mbwmodel.analyses.shorten import run
from mbwmodel.analyses.shorten.summary import count_fits, recommend
from mbwmodel.fitting.priors import PAPER_PRIOR, signature
from mbwsignal import InputError, Series, simulate_series
from tests.generative import series_table

TESTS = simulate_series("infant", 6, 2, seed=3)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("shorten") / "series.csv"
    series_table((t.test_id, t.subject, t.series) for t in TESTS).to_csv(path, index=False)
    return path


@pytest.mark.slow
def test_a_study_compares_models_and_writes_a_calibration_that_fits_take(source):
    out = source.parent
    found = shorten_study(source, out, priors=["paper"], error_percent=4, jobs=1)
    fits = pd.read_csv(out / "shortened_fits.csv")
    assert set(fits["model"]) == {"paper", "volume", "mean", "regression", "smoothed"}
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
