"""A study's visits and its wash-ins, from recordings to tables."""

import warnings

import pandas as pd
import pytest

from mbwmodel import Settings, decide, export_study, fit_study
from mbwmodel.analyses.agreement.washouts import stored_pairs
from mbwmodel.analyses.cohort.members import read_members
from mbwmodel.study.fit import FITTING
from mbwmodel.study.misfit import misfit_notice
from mbwsignal import Decision, Study, derive_study
from mbwsignal import simulate as sim

TRIALS = {
    "A_1": [],
    "A_2": [],
    "B_1": [sim.Waking(0)],
    "B_2": [sim.Leak(2)],
    "B_3": [sim.Waking(10)],
}
FAST = Settings(fit={"engine": "fast"}, study={"subject_pattern": "(?P<subject>.)_"})


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, truths = tmp_path_factory.mktemp("visits"), []
    lung, breathing = sim.Lung(150, 9, sim.lognormal_units(0.4)), sim.Breathing(38, 45)
    (folder / "in").mkdir()
    for seed, (name, artefacts) in enumerate(TRIALS.items()):
        made = sim.simulate_recording(lung, breathing, None, artefacts, seed=seed)
        made.write(folder / "in" / f"{name}.txt")
        truths.append((made.truth.lci, made.truth.frc_ml))
    derive_study([folder / "in"], folder / "out", FAST, jobs=1)
    results = fit_study(folder / "out", folder / "out", FAST, jobs=1).set_index("test_id")
    return folder / "out", results, pd.DataFrame(truths).mean().tolist()


def test_a_visit_with_no_complete_trial_has_the_standard_lci_under_the_default_model(study):
    out, results, (lci, frc_ml) = study
    visit = pd.read_csv(out / "visits.csv", index_col="subject").loc["B"]
    assert (visit["n_acceptable"], visit["n_pooled"], visit["n_partial"]) == (0, 3, 3)
    assert visit["lci_visit_lo"] < lci < visit["lci_visit_hi"] < 1.35 * visit["lci_visit_lo"]
    assert visit["frc_visit_ml"] == pytest.approx(frc_ml, rel=0.05)
    assert results["trial_basis"].tolist() == ["complete"] * 2 + ["washin"] * 3
    assert not results["reason"].str.contains("--").any()


def test_a_spoilt_washout_is_exported_as_its_washin_alone(study, tmp_path):
    export_study(study[0], tmp_path)
    for table in (study[0] / "breaths.csv", tmp_path / "series.csv"):
        assert set(pd.read_csv(table)["test_id"]) == {"A_1", "A_2", "B_3"}
    assert set(pd.read_csv(tmp_path / "washin.csv")["test_id"]) == set(TRIALS)


def test_the_phases_are_compared_on_the_complete_tests_and_a_decision_moves_no_other(study):
    out, before, _ = study
    with Study(out) as stored:
        assert stored.memory()["learnt"]["phases"]["n_tests"] == 2
    decided = decide(out, "A_2", Decision("cut", last_breath=8)).test
    with warnings.catch_warnings(action="error"):
        after = fit_study(out, out, FAST, jobs=1).set_index("test_id")
    assert after.loc["A_2", "trial_lci"] == decided["trial_lci"]
    assert after["trial_lci"].drop("A_2").equals(before["trial_lci"].drop("A_2"))


def test_the_models_mean_never_mixes_its_definition_with_the_standard_one(study):
    fits = [
        {"lci_model": 8.0, "converged": True},
        {"lci_model": 6.0, "converged": True, "flags": "calibrated"},
        {"lci_model": 1.0, "converged": False},
    ]
    assert FITTING.visit_columns(fits)["lci_model_mean"] == 8
    standard = [fit | {"model_definition": "standard"} for fit in fits]
    assert FITTING.visit_columns(standard)["lci_model_mean"] == 7


@pytest.mark.parametrize(
    ("ratio", "n", "said"), [(1.09, 56, "9% above"), (1.09, 1, ""), (1.04, 56, "")]
)
def test_a_model_that_misses_the_standard_lci_is_named(study, ratio, n, said):
    results = pd.concat([study[1].loc[["A_1"]]] * n, ignore_index=True)
    results = results.assign(lci_model=ratio * results["lci"], frc_model_ml=results["frc_ml"])
    notice = misfit_notice(results)
    assert (said in notice and "--" not in notice) if said else notice == ""


def test_the_results_own_fit_is_stored_beside_the_models(study):
    out, results, _ = study
    with Study(out) as stored:
        fit, result = (stored.fit("B_3", name) for name in ("fit", "result"))
    assert (fit.attributes["model"], result.attributes["model"]) == ("paper", "volume")
    draws = result.draws[:, list(result.summary["name"]).index("trial_lci")]
    assert pd.Series(draws).median() == pytest.approx(results.loc["B_3", "trial_lci"], rel=0.01)


def test_agreement_is_with_the_studys_own_result(study):
    out, results, _ = study
    members = [member for member in read_members(out) if member.test_id == "A_1"]
    (pair,) = stored_pairs(out, members).to_dict("records")
    own = results.loc["A_1"]
    assert (pair["frc_model_ml"], pair["frc_ml"]) == pytest.approx(
        (own["trial_frc_ml"], own["frc_ml"])
    )
    assert "result, by the volume model" in pair["compared_with"]
