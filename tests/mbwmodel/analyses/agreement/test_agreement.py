import numpy as np
import pandas as pd
import pytest

from mbwmodel import assess_agreement
from mbwmodel.analyses.agreement.components import fit_agreement
from mbwmodel.engines.runtimes.embedded import Stanli
from mbwsignal import InputError, StudyWarning
from tests.generative import agreement_table

# Carstensen (2011), Introduction to the MethComp package: REML estimates.
PUBLISHED = {
    ("fat", "exchangeable"): (-0.155, {"tau": 0.181, "sigma_KL": 0.193, "sigma_SL": 0.173}),
    ("cardiac", "exchangeable"): (0.702, {"tau": 0.654, "sigma_IC": 0.371, "sigma_RV": 0.328}),
    ("cardiac", "full"): (
        0.705,
        {"omega": 0.193, "tau": 0.661, "sigma_IC": 0.317, "sigma_RV": 0.265},
    ),
}


def fit(table, model):
    return fit_agreement(table, model, Stanli(), 1, 1).set_index("parameter")


def assert_holds(fitted, components):
    assert fitted["converged"].all()
    for name, value in components.items():
        assert fitted.loc[name, "lo"] < value < fitted.loc[name, "hi"], name


@pytest.mark.parametrize(("name", "model"), PUBLISHED)
@pytest.mark.slow
def test_published_components_of_real_data_are_recovered(external_data, name, model):
    table = pd.read_csv(external_data / "real" / f"{name}.csv")
    table = table.rename(columns={"Id": "item", "Obs": "meth", "Rep": "repl", "Vic": "y"})
    fitted, (bias, components) = fit(table, model), PUBLISHED[name, model]
    assert_holds(fitted, components)
    assert fitted.loc["alpha_diff", "median"] == pytest.approx(bias, abs=0.02)


def test_table_3_and_its_limits_are_recovered_with_pairs_missing():
    table = agreement_table(
        np.random.default_rng(1), (131, 127.8), 19.2, 9.8, 0.9, 2.1, [1, 2, 3] * 60
    )
    fitted = fit(table.drop(table.index[5::9]), "linked")
    differences = table["y"].to_numpy()[::2] - table["y"].to_numpy()[1::2]
    limit = differences.mean() + 1.96 * differences.std()  # Bland and Altman's.
    truth = {"gamma": 19.2, "omega": 9.8, "tau": 0.9, "sigma": 2.1, "alpha_diff": 3.2}
    assert_holds(fitted, truth | {"loa_upper": limit})


def adults():
    """FRC in mL, with a tau of 60 that few subjects and noisy replicates leave to the prior."""
    return agreement_table(np.random.default_rng(4), (3000, 2950), 700, 0, 60, (110, 110), [3] * 25)


def test_the_unit_changes_nothing_but_the_unit():
    in_ml = fit(adults(), "exchangeable")
    in_m3 = fit(adults().assign(y=adults()["y"] / 1e6), "exchangeable").drop("sigma_ratio")
    assert_holds(in_ml, {"tau": 60, "gamma": 700, "alpha_diff": 50})
    assert in_ml.loc["tau", "median"] == pytest.approx(60, rel=0.4)
    in_ml = in_ml.drop("sigma_ratio")
    for column in ("lo", "median", "hi"):
        assert (abs(1e6 * in_m3[column] - in_ml[column]) < 0.1 * (in_ml["hi"] - in_ml["lo"])).all()


def test_the_papers_priors_are_warned_of_in_adults_and_a_trend_is_too(tmp_path, short_runs):
    table = adults()
    table.loc[table["meth"] == "model", "y"] *= 1.3
    table.to_csv(tmp_path / "t.csv", index=False)
    with pytest.warns(StudyWarning) as given:
        result = assess_agreement(tmp_path / "t.csv", tmp_path, paper_priors=True, jobs=1)
    said = " ".join(str(warning.message) for warning in given)
    assert "made for infants" in said
    assert "standard - model grows more negative with the level" in said
    assert set(result["priors"]) == {"paper"}
    trend = pd.read_csv(tmp_path / "agreement_trend.csv").iloc[0]
    assert trend["lo"] < -0.3 / 1.15 < trend["hi"]


def small():
    return agreement_table(np.random.default_rng(1), (6, 5), 1, 0.4, 0.3, 0.3, [2] * 12)


def test_a_table_from_a_spreadsheet_gives_all_three_models_and_the_figures(tmp_path, short_runs):
    table = small().replace({"model": "=A$1$"}).rename(columns={"item": "Patient", "y": "Wert"})
    table.to_csv(tmp_path / "t.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    assess_agreement(
        tmp_path / "t.csv", tmp_path, columns=["patient", "meth", "repl", "wert"], jobs=1
    )
    written = pd.read_csv(tmp_path / "agreement.csv").set_index(["model", "parameter"])
    plain = np.diff(small().groupby("meth", sort=False)["y"].mean())[0]
    for model in ("exchangeable", "linked", "full"):
        assert written.loc[(model, "alpha_diff"), "median"] == pytest.approx(-plain, abs=0.02)
    assert ("full", "sigma_=A$1$") in written.index
    assert (tmp_path / "bland_altman.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t[t["item"] < 3], "at least 5 subjects.*there are 3"),
        (lambda t: t.assign(meth=[*t["meth"][:-1], "modle"]), r"method \('modle' has 1, "),
        (lambda t: t[t["repl"] == 0], "at least 3 subjects with replicates"),
        (lambda t: t[t["meth"] == "model"], "at least 2 methods"),
        (lambda t: pd.concat([t, t.tail(1)]), "line 50, repeats"),
        (lambda t: t.assign(y="high"), "line 2"),
        (lambda t: t.assign(y=t["item"] + t["repl"] + (t["meth"] == "model")), "the same amount"),
    ],
)
def test_too_little_or_bad_data_is_refused_with_the_cause(tmp_path, spoil, message):
    spoil(small()).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match=message):
        assess_agreement(tmp_path / "t.csv", tmp_path)
