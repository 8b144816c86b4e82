import shutil

import pandas as pd
import pytest

from mbwmodel import summarise_study
from mbwmodel.cli import app
from mbwsignal import InputError, Settings, derive_study, simulate_study

pytestmark = pytest.mark.filterwarnings("ignore:The study has not been fitted")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Six infants with two trials each, one of them rejected, and a seventh with none."""
    folder = tmp_path_factory.mktemp("summary")
    truth = simulate_study(folder / "in", subjects=6, trials=2, file_format="wbreath")
    manifest = pd.concat([truth[["file", "subject"]], pd.DataFrame({"subject": ["S007"]})])
    manifest["<b>smoke"] = ["no"] * 6 + ["=yes"] * 7
    manifest.to_csv(folder / "in/manifest.csv", index=False)
    (folder / "in/review.csv").write_text("test_id,decision\nS001_T2,reject\n")
    settings = Settings(signal={"pre_ml": 4.2, "post_ml": 0.8}, quality={"sigh_ratio": 2.5})
    derive_study(folder / "in", folder / "out", settings, jobs=1)
    return folder / "out"


@pytest.mark.slow
def test_the_command_writes_tables_figures_and_methods_that_are_true_of_the_study(study, capsys):
    app(["summary", str(study), "--by", "<b>smoke", "--jobs", "1"], standalone_mode=False)
    assert capsys.readouterr().out.startswith("Rescue gained 0 visits")
    effects = pd.read_csv(study / "summary/effects.csv")
    assert set(effects["term"]) == {"<b>smoke: =yes vs no"} and set(effects["n_trials"]) == {11}
    assert all((study / f"summary/{name}.png").is_file() for name in ("flow", "effects"))
    methods = (study / "summary/methods.md").read_text(encoding="utf-8")
    for fact in (
        "WBreath exports with SF6 as the tracer (12 trials)",
        "4.2 mL before the gas sensor, and 0.8 mL beyond",
        "a breath over 2.5 times the median",
        "except `sigh_ratio` (2.5)",
        "rejected 1 trial",
        "Of 7 subjects enrolled, 6 had a recording",
        "11 complete, 0 rescued from an incomplete washout, and 1 lost",
        r"terms for \<b\>smoke",
        "Eur Respir J 2013;41:507",
    ):
        assert fact in methods
    assert not any(word in methods for word in ("Spiroware", "GLI", "Mahar", "wash-in"))

    assert summarise_study(study, jobs=1).effects.empty
    assert not (study / "summary/effects.png").exists()


def test_nothing_is_written_for_a_column_that_is_missing(study, tmp_path):
    with pytest.raises(InputError, match="no column 'smoker'"):
        summarise_study(study, tmp_path / "summary", adjust=["smoker"])
    with pytest.raises(InputError, match=r"adjust is 'sex'\. Give a list"):
        summarise_study(study, tmp_path / "summary", adjust="sex")
    assert not (tmp_path / "summary").exists()


def test_an_earlier_versions_study_is_told_to_run_again(fixtures, tmp_path):
    with pytest.raises(InputError, match=r"earlier version.*mbw run -o"):
        summarise_study(shutil.copytree(fixtures / "formats/v2", tmp_path / "old"))


def test_a_study_with_no_subjects_is_told_how_to_get_them(tmp_path):
    simulate_study(tmp_path / "in", subjects=1, trials=1)
    derive_study(tmp_path / "in/S001_T1.txt", tmp_path / "out", jobs=1)
    with pytest.raises(InputError, match="--manifest or --subject-pattern"):
        summarise_study(tmp_path / "out")
