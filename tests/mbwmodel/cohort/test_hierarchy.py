import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from mbwmodel import Calibration, Prior, fit_series, fit_subjects, learn_prior
from mbwmodel.cohort import three_level, two_level
from mbwmodel.cohort.residuals import shows_two_exponentials
from mbwmodel.engines import joint
from mbwmodel.models.observations import Observations
from mbwmodel.priors import PAPER_PRIOR
from mbwsignal import InputError, StudyWarning, simulate_series
from tests.generative import gas_curve, paper_series, series_table, table1_beta


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    """Enough draws for these medians. tools/validate_cohort.py runs to convergence."""
    monkeypatch.setattr(joint, "_ATTEMPTS", 1)
    for module in (two_level, three_level):
        monkeypatch.setattr(module, "_DRAWS", 200)


def source(folder, tests):
    series_table(tests).to_csv(folder / "series.csv", index=False)
    return folder / "series.csv"


def test_a_prior_recovers_its_cohort_and_knows_the_tests_that_made_it(tmp_path):
    rng = np.random.default_rng(4)
    betas = table1_beta(rng, 32)
    tests = [
        (f"s{i}_{j}", f"s{i}", paper_series(rng, b)) for i, b in enumerate(betas) for j in (1, 2)
    ]
    table = learn_prior(source(tmp_path, tests), tmp_path, holdout=0.5).set_index("parameter")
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


@pytest.mark.parametrize(("slow_weight", "least", "most"), [(1, 0, 0.06), (0.68, 0.98, 1)])
def test_a_second_exponential_is_seen_where_there_is_one(slow_weight, least, most):
    rng, beta = np.random.default_rng(6), (slow_weight, *PAPER_PRIOR.mean[1:])
    tests = [Observations.of(paper_series(rng, beta)) for _ in range(300)]
    assert least <= np.mean([shows_two_exponentials(test) for test in tests]) <= most


@pytest.mark.parametrize(("analysis", "n"), [(learn_prior, 12), (fit_subjects, 24)])
def test_single_exponentials_are_warned_of_before_the_long_fit(tmp_path, analysis, n):
    rng, beta = np.random.default_rng(7), (1, *PAPER_PRIOR.mean[1:])
    tests = source(tmp_path, [(f"t{i}", i // 2, paper_series(rng, beta)) for i in range(24)])
    with (
        warnings.catch_warnings(action="error", category=StudyWarning),
        pytest.raises(StudyWarning, match=f"of {n} washouts show no clear second exponential"),
    ):
        analysis(tests, tmp_path)


def test_each_subject_gets_one_result_from_all_its_trials(tmp_path):
    rng, tests = np.random.default_rng(5), []
    betas = np.array(PAPER_PRIOR.mean) * rng.lognormal(
        0, [0.02, 0.05, 0.05, 0.25, 0.05, 0.2], (8, 6)
    )
    for i, beta in enumerate(betas):
        for j, fraction in enumerate((1 / 40, 1 / 10)):
            own = beta * rng.lognormal(0, 0.02, 6)
            tests.append((f"{i}_{j}", f"s{i}", paper_series(rng, own, fraction=fraction)))
    table = fit_subjects(source(tmp_path, tests), tmp_path)
    assert table[["n_tests", "n_incomplete"]].drop_duplicates().to_numpy().tolist() == [[2, 1]]
    assert table["frc_model_ml"].to_numpy() == pytest.approx(betas[:, 3], rel=0.07)
    assert (
        np.sum((table["frc_model_ml_lo"] < betas[:, 3]) & (betas[:, 3] < table["frc_model_ml_hi"]))
        >= 7
    )


def test_a_subjects_outcomes_hold_when_its_trials_differ_in_depth_of_breathing(tmp_path):
    """Deeper breaths wash the same lung out faster."""
    rng, tests = np.random.default_rng(8), []
    betas = np.array(PAPER_PRIOR.mean) * rng.lognormal(0, [0, 0, 0, 0.2, 0, 0.2], (8, 6))
    for i, beta in enumerate(betas):
        for j, depth in enumerate(rng.permutation([0.7, 1.4])):
            own = beta * [1, depth, depth, 1, depth, depth]
            tests.append((f"{i}_{j}", f"s{i}", paper_series(rng, own)))
    table = fit_subjects(source(tmp_path, tests), tmp_path)
    assert np.mean(table["frc_model_ml"] / betas[:, 3]) == pytest.approx(1, abs=0.025)
    theta = optimize.brentq(lambda k: gas_curve(betas[0], k) - 1 / 40, 1, 100)
    lci = theta * betas[:, 5] / betas[:, 3]
    assert np.mean(table["lci_model"] / lci) == pytest.approx(1, abs=0.025)


def test_a_learnt_volume_prior_narrows_the_interval_of_a_new_subject(tmp_path):
    *cohort, new = simulate_series(subjects=21)
    learn_prior(
        source(tmp_path, [(t.test_id, t.subject, t.series) for t in cohort]),
        tmp_path,
        model="volume",
    )
    diffuse, learnt = (
        fit_series(new.series.cut(1 / 4), model="volume", prior=prior, engine="fast").interval()
        for prior in ("diffuse", tmp_path / "prior.json")
    )
    assert learnt[0] < new.truth.lci < learnt[2]
    assert np.ptp(learnt) < 0.7 * np.ptp(diffuse)


def test_a_prior_that_is_replaced_is_kept(tmp_path, recwarn):
    tests = source(
        tmp_path, [(t.test_id, t.subject, t.series) for t in simulate_series(subjects=10)]
    )
    PAPER_PRIOR.write(tmp_path / "prior.json")
    with pytest.warns(StudyWarning, match="held another prior"):
        learn_prior(tests, tmp_path, model="volume")
    learn_prior(tests, tmp_path, model="volume")
    (kept,) = tmp_path.glob("prior-*.json")
    assert Prior.read(kept) == PAPER_PRIOR
    assert Prior.read(tmp_path / "prior.json").model == "volume"
    assert not recwarn.list


@pytest.mark.parametrize(("analysis", "needed"), [(learn_prior, 12), (fit_subjects, 8)])
def test_too_few_subjects_are_refused_with_the_number_needed(tmp_path, analysis, needed):
    tests = [(t.test_id, t.subject, t.series) for t in simulate_series(subjects=3, trials=2)]
    with pytest.raises(InputError, match=f"at least {needed} subjects.*there are 3"):
        analysis(source(tmp_path, tests), tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer mbw"),
        ({"format_version": "two"}, "format_version: .*integer"),
        ({"format_version": 0}, "format_version: "),
        ({"format": "other"}, "does not say"),
        ({"sd": [1, 1, 1, 1, 1, -1]}, "positive"),
        ({"mean": [1, 2]}, "6 numbers"),
        ({"correlation": (2 * np.eye(6) - 1).tolist()}, "positive definite"),
    ],
)
def test_a_damaged_prior_file_is_refused_by_name(tmp_path, change, message):
    path = tmp_path / "mine.json"
    path.write_text(json.dumps(PAPER_PRIOR.model_dump() | change), encoding="utf-16")
    with pytest.raises(InputError, match=f"mine.json.*{message}"):
        Prior.read(path)


@pytest.mark.parametrize(("kind", "name"), [(Prior, "prior"), (Calibration, "calibration")])
def test_a_json_tool_that_sorts_the_keys_leaves_the_digest_alone(fixtures, tmp_path, kind, name):
    stored = fixtures / "formats" / "v1" / f"{name}.json"
    content = json.loads(stored.read_text()) | {"format_version": "1"}
    (tmp_path / "sorted.json").write_text(json.dumps(content, sort_keys=True))
    assert kind.read(tmp_path / "sorted.json").digest == kind.read(stored).digest


def test_priors_and_calibrations_of_format_1_still_serve(fixtures):
    folder, test = fixtures / "formats" / "v1", simulate_series("uneven-infant", 1, seed=77)[0]
    calibration = Calibration.read(folder / "calibration.json")
    volume = {"model": "volume", "prior": folder / "prior-volume.json", "calibration": calibration}
    for how, flag in (({"prior": folder / "prior.json"}, "uncalibrated"), (volume, "calibrated")):
        posterior = fit_series(test.series.cut(1 / 10), engine="fast", **how)
        assert list(posterior.flags) == [flag]
        assert posterior.interval()[1] == pytest.approx(test.truth.lci, rel=0.1)
