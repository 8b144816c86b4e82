import numpy as np
import pandas as pd
import pytest

from mbwmodel import Prior, fit_series, learn_prior
from mbwmodel.analyses.prior.files import write_prior
from mbwmodel.fitting.priors import PAPER_PRIOR
from mbwsignal import StudyWarning, simulate_series
from tests.generative import paper_series, series_file, table1_beta

pytestmark = pytest.mark.usefixtures("short_runs")


def test_a_prior_recovers_its_cohort_and_knows_the_tests_that_made_it(tmp_path):
    rng = np.random.default_rng(4)
    betas = table1_beta(rng, 32)
    tests = [
        (f"s{i}_{j}", f"s{i}", paper_series(rng, b)) for i, b in enumerate(betas) for j in (1, 2)
    ]
    table = learn_prior(series_file(tmp_path, tests), tmp_path, holdout=0.5).set_index("parameter")
    split = pd.read_csv(tmp_path / "split.csv")
    assert split["test_id"].str.endswith("_1").all()
    used = (split["role"] == "holdout").to_numpy()
    assert used.sum() == 16
    for i, mean in enumerate(betas[used].mean(axis=0)):
        assert table.loc[f"mean_beta{i}", "lo"] < mean < table.loc[f"mean_beta{i}", "hi"]
    assert table.loc["sigma_cevgm", "median"] == pytest.approx(0.1, rel=0.1)
    for index, reused in ((used.argmax(), True), (used.argmin(), False)):
        cut = tests[2 * index][2].cut(1 / 10)
        flags = fit_series(cut, prior=tmp_path / "prior.json", engine="fast").flags
        assert ("prior_reused" in flags) == reused
        assert ("prior_not_converged" in flags) == (not table["converged"].all())


def test_a_learnt_volume_prior_narrows_the_interval_of_a_new_subject(tmp_path):
    *cohort, new = simulate_series(subjects=21)
    learn_prior(
        series_file(tmp_path, [(t.test_id, t.subject, t.series) for t in cohort]),
        tmp_path,
        model="volume",
    )
    diffuse, learnt = (
        fit_series(new.series.cut(1 / 4), model="volume", prior=prior, engine="fast").interval()
        for prior in ("diffuse", tmp_path / "prior.json")
    )
    assert learnt[0] < new.truth.lci < learnt[2]
    assert np.ptp(learnt) < 0.7 * np.ptp(diffuse)


def test_a_prior_replaces_only_its_own_analysis_and_keeps_that(tmp_path):
    cohort = [(t.test_id, t.subject, t.series) for t in simulate_series(subjects=11)]
    out = tmp_path / "out"
    learn_prior(series_file(tmp_path, cohort[:10]), out, model="volume")
    first = {name: (out / name).read_bytes() for name in ("prior.json", "split.csv", "prior.csv")}
    tests = series_file(tmp_path, cohort)
    with pytest.warns(StudyWarning, match="another analysis's"):
        (name,) = set(learn_prior(tests, out, model="volume", holdout=0.9)["file"])
    assert (name, len(Prior.read(out / name).tests)) == ("prior-volume-holdout90-seed1.json", 10)
    assert {name: (out / name).read_bytes() for name in first} == first
    with pytest.warns(StudyWarning, match="held another prior"):
        learn_prior(tests, out, model="volume")
    assert len(Prior.read(out / "prior.json").tests) == 11
    kept = {path.read_bytes() for path in (out / "earlier-results").iterdir()}
    assert kept == {first["prior.json"], first["split.csv"]}


def test_a_prior_that_did_not_converge_displaces_no_sound_one(tmp_path):
    split = pd.DataFrame({"test_id": ["a"], "role": "holdout", "analysis": "paper"})
    table = pd.DataFrame({"parameter": ["beta0"]})
    write_prior(PAPER_PRIOR, split, table, tmp_path)
    with pytest.warns(StudyWarning):
        write_prior(PAPER_PRIOR.model_copy(update={"converged": False}), split, table, tmp_path)
    assert Prior.read(tmp_path / "prior.json").converged
