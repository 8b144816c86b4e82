import numpy as np
import pandas as pd
import pytest

from mbwsignal.simulate import (
    ARTEFACTS,
    CONDITIONS,
    PAPER_TRIALS,
    POPULATIONS,
    Cohort,
    simulate_series,
    simulate_study,
)
from mbwsignal.support.errors import InputError


def outcomes(tests):
    return pd.DataFrame(
        {"subject": t.subject, "n": t.series.n_breaths, **vars(t.series.standard())} for t in tests
    )


def test_healthy_infants_are_shaped_like_the_papers():
    table = outcomes(simulate_series("infant", 200, 3))
    within = table.groupby("subject").lci.var().mean()
    between = table.groupby("subject").lci.mean().var() - within / 3
    assert table.lci.mean() == pytest.approx(6.1, abs=0.1)
    assert np.sqrt([between, within]) == pytest.approx([0.3, 0.35], abs=0.06)
    assert (table.frc_ml.mean(), table.frc_ml.std()) == pytest.approx((128, 20), abs=4)
    assert (table.cev_ml / table.end_breath).mean() == pytest.approx(30, abs=1)
    assert table.n.median() == pytest.approx(30, abs=3)
    assert (len(PAPER_TRIALS), sum(PAPER_TRIALS)) == (432, 1197)


@pytest.mark.parametrize("family", POPULATIONS["diseased"])
def test_diseased_families_have_long_irregular_washouts(family):
    tests = simulate_series(family, 30)
    table = outcomes(tests)
    assert table.lci.between(7, 13).mean() >= 0.9
    assert table.n.between(26, 58).mean() >= 0.85
    volumes = [np.diff(test.series.cevgm) for test in tests]
    assert np.mean([v.std() / v.mean() for v in volumes]) == pytest.approx(0.3, abs=0.04)
    assert all(t.series.n_breaths == t.series.end_breath() + 2 for t in tests)


def test_long_tails_are_shaped_like_57_real_washouts():
    """The real SD within a visit has some 35 degrees of freedom, so is known to a quarter."""
    tests = simulate_series("long-tail", 150, 2)
    table, deciles = outcomes(tests), [0.1, 0.5, 0.9]
    log_lci = np.log(table.lci)
    assert log_lci.std() == pytest.approx(0.17, abs=0.02)
    assert np.sqrt(log_lci.groupby(table.subject).var().mean()) == pytest.approx(0.042, rel=0.25)
    assert table.end_breath.quantile(deciles).tolist() == pytest.approx([31, 42, 51], rel=0.12)
    early = {t: pd.DataFrame(vars(s.series.standard(1 / t)) for s in tests) for t in (3, 5, 10, 20)}
    turnovers = [cut.lci.median() for cut in early.values()]
    assert turnovers == pytest.approx([1.84, 2.71, 4.08, 5.77], rel=0.04)
    assert log_lci.corr(early[10].lci) == pytest.approx(0.72, abs=0.1)
    for threshold, real in ((10, [0.79, 0.88, 0.93]), (20, [0.88, 0.93, 0.96])):
        seen = early[threshold].frc_ml / table.frc_ml
        assert seen.quantile(deciles).tolist() == pytest.approx(real, abs=0.03)


def test_later_visits_extend_the_first_and_differ_more_than_its_trials(tmp_path):
    once, twice = (simulate_series("uneven-infant", 60, 2, visits=n) for n in (1, 2))
    assert [t.truth.lci for t in twice if t.visit == 1] == [t.truth.lci for t in once]
    frc = np.log([t.truth.true_frc_ml for t in twice]).reshape(60, 2, 2)
    assert np.std(frc[:, 0, 0] - frc[:, 1, 0]) > 1.05 * np.std(frc[..., 0] - frc[..., 1])
    simulate_study(tmp_path, 1, 1, "long-tail", visits=2)
    manifest = pd.read_csv(tmp_path / "manifest.csv")
    assert manifest.visit.tolist() == [1, 2]
    assert manifest.file.str[:10].tolist() == ["B-20240101", "B-20240129"]


def test_a_seed_fixes_every_byte_and_a_larger_study_extends_a_smaller(tmp_path):
    for name, subjects, seed in (("a", 1, 1), ("b", 2, 1), ("c", 1, 2)):
        simulate_study(tmp_path / name, subjects, 1, seed=seed)
    a, b, c = ((tmp_path / name / "S001_T1.txt").read_bytes() for name in "abc")
    assert a == b != c


def test_truth_and_manifest_list_every_file_and_every_artefact(tmp_path):
    simulate_study(tmp_path, 3, [3, 4, 5], artefact_share=1)
    truth, manifest = (pd.read_csv(tmp_path / name) for name in ("truth.csv", "manifest.csv"))
    assert (
        sorted(truth.file) == sorted(manifest.file) == sorted(p.name for p in tmp_path.glob("S*"))
    )
    assert list(manifest) == ["file", "subject", "visit", "age_years", "sex", "height_cm"]
    assert set(truth.artefact.dropna()) == set(ARTEFACTS)
    copy = tmp_path / truth.file[truth.artefact == "duplicate"].item()
    assert copy.read_bytes() == copy.with_name(copy.name.replace("_copy", "")).read_bytes()


def test_older_subjects_get_spiroware_names_and_the_share_of_artefacts_asked_for(tmp_path):
    truth = simulate_study(tmp_path, 2, 2, "mixed", artefact_share=0.5, artefacts="sigh")
    assert truth.file.str.fullmatch(r"B-\d{8}-\d{6}-S00\d-N2MultiBreathWashoutTest-Set\d.txt").all()
    assert sorted(truth.artefact) == ["", "", "sigh", "sigh"]


@pytest.mark.parametrize(
    "options",
    [
        {"population": "mice"},
        {"file_format": "brw"},
        {"artefacts": "cough"},
        {"artefacts": "short-washin", "file_format": "spiroware-b"},
        {"artefact_share": 15},
        {"subjects": 0},
        {"trials": [1, 2]},
        {"seed": -1},
        {"visits": 0},
    ],
)
def test_a_wrong_request_is_refused_before_anything_is_written(options, tmp_path):
    with pytest.raises(InputError):
        simulate_study(tmp_path / "new", **options)
    assert not (tmp_path / "new").exists()


def test_a_cohort_has_the_stated_ratios():
    cohorts = (Cohort({"a": r}, (1, r), visit_sd=0, trial_sd=0) for r in (1, 1.2))
    plain, raised = (simulate_series("infant", 8, visits=2, cohort=c) for c in cohorts)
    ratios = np.reshape(
        [b.truth.lci / a.truth.lci for a, b in zip(plain, raised, strict=True)], (8, 2)
    )
    assert ratios.mean(axis=0) == pytest.approx([1.2, 1.44], rel=0.02)
    assert np.mean([t.truth.lci / t.visit_lci for t in raised]) == pytest.approx(1, abs=0.01)


def test_a_cohort_has_the_stated_scatter():
    """An SD of 80 values has a standard error of 8%."""
    tests = simulate_series("infant", 1, 1, visits=80, cohort=Cohort(visit_sd=0.03, trial_sd=0.1))
    assert np.std(np.log([t.visit_lci for t in tests])) == pytest.approx(0.03, rel=0.25)
    assert np.std(np.log([t.truth.lci / t.visit_lci for t in tests])) == pytest.approx(
        0.1, rel=0.25
    )


def test_a_cohorts_manifest_has_groups_dates_and_ages_that_agree(tmp_path):
    cohort = Cohort({"a": 1, "b": 1.2}, days_apart=365)
    truth = simulate_study(tmp_path, 2, 1, visits=2, cohort=cohort)
    manifest = pd.read_csv(tmp_path / "manifest.csv")
    assert manifest.group.tolist() == ["a", "a", "b", "b"]
    assert manifest["test date"].tolist()[:3] == ["2024-01-01", "2024-12-31", "2024-01-02"]
    assert manifest.age_years[1] - manifest.age_years[0] == pytest.approx(1, abs=0.011)
    assert truth.visit_lci.tolist() == pytest.approx(truth.lci.tolist(), rel=0.2)


@pytest.mark.parametrize(
    "design", [{"groups": {}}, {"visit_ratios": (1, 30)}, {"trial_sd": 5}, {"days_apart": 0}]
)
def test_a_cohort_that_cannot_be_made_is_refused(design):
    with pytest.raises(InputError):
        Cohort(**design)


def test_conditions_come_only_by_name(tmp_path):
    truth = simulate_study(tmp_path, 1, len(CONDITIONS), artefacts=CONDITIONS)
    assert sorted(truth.artefact) == sorted(CONDITIONS)
    assert set(CONDITIONS).isdisjoint(ARTEFACTS)
