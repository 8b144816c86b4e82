import json
import shutil

import numpy as np
import pandas as pd
import pytest

from mbwmodel import Settings, export_study, fit_study, run_study
from mbwsignal import InputError, Series, Study, derive_study
from tests.generative import reference, series_table

SERIES, POINTS = reference()


def settings(**fit):
    return Settings.load(None, {"fit": {"engine": "fast"} | fit})


@pytest.fixture
def source(tmp_path):
    tests = [(name, "s", SERIES[name]) for name in ("t1_to_40", "t2_to_10", "t3_to_40")]
    series_table([*tests, ("=short", "s", SERIES["t4_to_40"].through(3))]).to_csv(
        tmp_path / "s.csv", index=False
    )
    return tmp_path / "s.csv"


def fitted_count(source, out, chosen):
    totals = {}
    fit_study(source, out, chosen, progress=lambda label, _, total: totals.update({label: total}))
    return totals.get("Fitting", 0)


def test_an_incomplete_test_gets_a_model_lci_alone_and_a_short_one_a_reason(source, tmp_path):
    table = fit_study(source, tmp_path / "out", settings()).set_index("test_id")
    cut, expected = table.loc["t2_to_10"], POINTS.loc["t2_to_10", "diffuse"]["median"]
    assert (cut["status"], np.isnan(cut["lci"]), cut["flags"].endswith("uncalibrated")) == (
        "incomplete",
        True,
        True,
    )
    assert cut["lci_model"] == pytest.approx(expected["lci_model"], rel=0.01)
    assert cut["breaths_extrapolated"] == pytest.approx(expected["theta"] - 17, abs=0.1)
    assert np.isnan(table.loc["=short", "lci_model"]) and table.loc["=short", "reason"]
    with Study(tmp_path / "out") as study:
        fit = study.fit("t1_to_40")
    column = list(fit.summary["name"]).index("lci_model")
    assert np.median(fit.draws[:, column]) == pytest.approx(7.314, rel=0.01)


@pytest.mark.parametrize("engine", ["fast", "stanli"])
@pytest.mark.slow
def test_any_number_of_jobs_gives_the_same_file(source, tmp_path, engine):
    for jobs in (1, 2):
        fit_study(source, tmp_path / str(jobs), settings(engine=engine), jobs=jobs)
    assert (tmp_path / "1/results.csv").read_bytes() == (tmp_path / "2/results.csv").read_bytes()


def test_only_changed_tests_and_settings_are_fitted_again(source, tmp_path):
    out = tmp_path / "out"
    first = fitted_count(source, out, settings())
    assert fitted_count(source, out, settings()) == 0
    table = pd.read_csv(source)
    table.drop(index=table.index[table["test_id"] == "t2_to_10"][-1]).to_csv(source, index=False)
    assert fitted_count(source, out, settings()) == 1
    assert fitted_count(out, out, settings(prior="paper")) == first >= 3


def test_a_study_elsewhere_is_left_as_it_is_and_no_stored_test_is_overwritten(
    source, tmp_path, fixtures
):
    fit_study(source, tmp_path / "a", settings())
    before = (tmp_path / "a/study.h5").read_bytes()
    assert fitted_count(tmp_path / "a", tmp_path / "b", settings(seed=2)) > 0
    assert fitted_count(tmp_path / "a", tmp_path / "b", settings(seed=2)) == 0
    with pytest.raises(InputError, match="would lose"):
        fit_study(fixtures / "formats/v1/study.h5", tmp_path / "a", settings())
    assert (tmp_path / "a/study.h5").read_bytes() == before


def test_fitting_into_a_study_loses_neither_its_settings_nor_its_reviews(fixtures, tmp_path):
    (tmp_path / "review.csv").write_text("test_id,decision\nwbreath,reject\n", encoding="utf-8")
    derive_study([fixtures / "recordings/wbreath.txt"], tmp_path / "a")
    derive_study(
        [fixtures / "recordings/wbreath.txt"], tmp_path / "b", review=tmp_path / "review.csv"
    )
    with pytest.raises(InputError, match="holds recordings"):
        fit_study(tmp_path / "a/breaths.csv", tmp_path / "a", settings())
    with pytest.raises(InputError, match="review decisions"):
        fit_study(tmp_path / "a", tmp_path / "b", settings())


def test_a_visits_mean_leaves_out_prior_conflicts_and_counts_bare_extrapolations(tmp_path):
    t1 = SERIES["t1_to_40"]
    tests = [
        ("a", "s", Series(t1.gas, 20 * t1.cevgm, 20 * t1.cevtg)),
        ("b", "t", SERIES["t1_to_10"]),
    ]
    series_table(tests).to_csv(tmp_path / "s.csv", index=False)
    fit_study(tmp_path / "s.csv", tmp_path, settings(prior="paper"))
    visits = pd.read_csv(tmp_path / "visits.csv")
    assert visits[["n_model", "n_uncalibrated"]].to_numpy().tolist() == [[0, 0], [1, 1]]


def test_an_export_drops_its_own_stale_files_alone(source, tmp_path, fixtures):
    fit_study(source, tmp_path, settings())
    export_study(tmp_path, out := tmp_path / "export")
    (out / "draws/mine.csv").touch()
    (name,) = export_study(fixtures / "formats/v1", out)["test_id"]
    assert {path.stem for path in out.glob("*/*")} == {name, "mine"}
    (out / "stan/t1_to_40.json").write_text("{}", encoding="utf-8")
    with pytest.raises(InputError, match="not written by mbw"):
        export_study(tmp_path, out)


def test_paths_in_a_settings_file_start_at_its_folder(tmp_path):
    (tmp_path / "s.toml").write_text("[fit]\nprior = 'p.json'\nseed = 4\n", encoding="utf-8")
    assert Settings.load(tmp_path / "s.toml").fit.prior == tmp_path / "p.json"
    assert Settings.load(tmp_path / "s.toml", {"fit": {"prior": "q.json"}}).fit.prior == "q.json"


def test_a_study_and_settings_of_format_1_open_whole_and_fit_again(fixtures, tmp_path):
    folder = shutil.copytree(fixtures / "formats/v1", tmp_path / "v1")
    stored = pd.read_csv(folder / "results.csv")
    with Study(folder) as study:
        for name in ("lci", "frc_ml", "lci_model", "theta_hi"):
            np.testing.assert_allclose(study.results()[name], stored[name], rtol=1e-9)
        assert study.derivation(stored["test_id"][0]).signals["flow_l_s"].size > 1000
        assert study.fit(stored["test_id"][0]).draws.shape[0] == 1000
    again = fit_study(folder, folder, Settings.load(folder / "settings.toml", {"fit": {"seed": 2}}))
    np.testing.assert_allclose(again["lci_model"], stored["lci_model"], rtol=0.01)


def test_an_export_has_the_supplements_names_and_legal_file_names(tmp_path):
    t1 = SERIES["t1_to_40"]
    holed = Series(np.where(t1.k == 22, -0.001, t1.gas), t1.cevgm, t1.cevtg)
    tests = [("=1+1", "@s", t1), ("CON", "s", SERIES["t2_to_10"]), ("../up", "s", holed)]
    series_table(tests).to_csv(tmp_path / "s.csv", index=False)
    fit_study(tmp_path / "s.csv", tmp_path, settings())
    files = export_study(tmp_path, out := tmp_path / "export").set_index("test_id")
    assert sorted(p.name for p in (out / "stan").iterdir()) == [
        "2_CON.json",
        "_._up.json",
        "_1_1.json",
    ]
    data = json.loads((out / files.loc["=1+1", "stan"]).read_bytes())
    assert set(data) == {"M", "k", "gas", "cevgm", "cevtg", "mu", "Sigma"}
    assert (data["M"], data["k"][0], data["gas"]) == (27, 0, t1.gas.tolist())
    assert data["Sigma"][0][2] == pytest.approx(0.83 * 0.15 * 0.2)
    assert "breath 21" in files.loc["../up", "note"]
    assert (
        pd.read_csv(out / files.loc["CON", "draws"])["chain"].value_counts().tolist() == [250] * 4
    )
    for name in ("results", "series", "posteriors", "files"):
        assert "'=1+1" in pd.read_csv(out / f"{name}.csv")["test_id"].tolist()


def test_the_baby_that_woke_early_gets_a_model_lci(external_data, tmp_path):
    (row,) = run_study([external_data / "simulated/infant-woke-early.txt"], tmp_path).itertuples()
    assert (row.status, row.converged, np.isnan(row.lci)) == ("incomplete", True, True)
    assert row.lci_model_lo < 5.3637 < row.lci_model_hi
