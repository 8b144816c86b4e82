import tomllib

import numpy as np
import pandas as pd
import pytest

from mbwmodel.cli import app
from mbwsignal import InputError, Settings, StudyWarning, derive_study
from mbwsignal.batch import read_limits

HEALTHY = Settings(study={"controls": "group=healthy"})


def write_study(folder, subjects, n_healthy, visits=1):
    """Exponential washouts whose LCI is near 6, or a third higher if the subject is not healthy."""
    folder.mkdir(exist_ok=True)
    rng, k, tests, people = np.random.default_rng(1), np.arange(60), [], []
    for s, v in np.ndindex(subjects, visits):
        frc_ml, kept = rng.normal(130, 10), rng.normal(0.87, 0.004)
        breath_ml = (6 if s < n_healthy else 8) * frc_ml * np.log(kept) / np.log(1 / 40)
        series = {"k": k, "gas": kept**k, "cevgm": breath_ml * k * rng.normal(1, 0.04)}
        tests.append(
            pd.DataFrame({"test_id": f"t{s}_{v}", **series, "cevtg": frc_ml * (1 - kept**k)})
        )
        people.append((f"t{s}_{v}", f"baby{s}", f"V{v}", 0.1, "healthy" if s < n_healthy else "CF"))
    pd.concat(tests).to_csv(folder / "series.csv", index=False)
    columns = ["file", "subject", "visit", "age_years", "group"]
    pd.DataFrame(people, columns=columns).to_csv(folder / "manifest.csv", index=False)
    return folder


def learnt(out):
    return tomllib.loads((out / "study.toml").read_text(encoding="utf-8")).get("learnt", {})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    derive_study(write_study(folder / "in", 12, 11, visits=3), folder / "out", HEALTHY, jobs=1)
    return folder


def test_infants_get_z_scores_from_the_controls_and_change_is_judged_by_the_study(folder):
    visits = pd.read_csv(folder / "out/visits.csv")
    assert set(visits["z_basis"]) == {"11 controls"}
    assert list(visits["lci_z"] > 1.96) == list(visits["group"] == "CF")
    assert list(visits["lci_visit"] > visits["lci_upper_limit"]) == list(visits["group"] == "CF")
    later = visits[visits["visit"] != "V0"]
    assert set(later["lci_change_basis"]) == {"this study"}
    expected = 100 * visits.groupby("subject")["lci_visit"].pct_change().dropna()
    assert list(later["lci_change_percent"]) == pytest.approx(list(expected))


def test_another_study_takes_the_file_which_names_nobody(folder, tmp_path):
    limits, out = folder / "out/limits-of-normal.toml", tmp_path / "out"
    assert "baby" not in limits.read_text(encoding="utf-8")
    inputs = write_study(tmp_path / "in", 2, 1)
    app(["derive", str(inputs), "-o", str(out), "--limits", str(limits)], standalone_mode=False)
    derive_study([], out, relearn=True, jobs=1)
    assert list(pd.read_csv(out / "visits.csv")["lci_visit_z"] > 1.96) == [False, True]


def test_limits_from_other_equipment_are_warned_of(folder, tmp_path):
    table = read_limits(folder / "out/study.toml") | {"equipment": ["SF6 wbreath"]}
    with pytest.warns(StudyWarning, match="come from SF6 wbreath tests, and this study has series"):
        inputs = write_study(tmp_path / "in", 1, 1)
        derive_study(inputs, tmp_path / "out", Settings(learnt={"normal": table}), jobs=1)


def test_limits_stay_as_controls_are_added_and_go_when_too_few_are_still_marked(tmp_path):
    inputs, out = tmp_path / "in", tmp_path / "out"
    derive_study(write_study(inputs, 10, 10), out, HEALTHY, jobs=1)
    first = learnt(out)["normal"]
    derive_study(write_study(inputs, 11, 11), out, jobs=1)
    assert learnt(out)["normal"] == first
    with pytest.warns(StudyWarning) as said:
        derive_study(write_study(inputs, 11, 9), out, jobs=1)
    assert any("need 10 infants" in str(w.message) and "are 9" in str(w.message) for w in said)
    assert pd.read_csv(out / "visits.csv")["lci_z"].isna().all()
    assert not (out / "limits-of-normal.toml").exists()


def test_a_column_of_controls_that_is_missing_is_warned_of(tmp_path):
    settings = Settings(study={"controls": "arm=healthy"})
    with pytest.warns(StudyWarning, match="no visit has the column of 'arm=healthy'"):
        derive_study(write_study(tmp_path / "in", 1, 1), tmp_path / "out", settings, jobs=1)
    with pytest.raises(InputError, match="as in group=healthy"):
        Settings(study={"controls": "healthy"})


@pytest.mark.parametrize(
    "text", ["[signal]\npre_ml = 4\n", "[learnt.normal]\nn_tests = 3\n", "a,b"]
)
def test_a_file_without_sound_limits_is_refused_by_name(tmp_path, text):
    (tmp_path / "theirs.toml").write_text(text)
    with pytest.raises(InputError, match=r"theirs\.toml"):
        read_limits(tmp_path / "theirs.toml")
