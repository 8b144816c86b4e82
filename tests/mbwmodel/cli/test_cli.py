import re
import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest
from typer.main import get_command

from mbwmodel.analyses.agreement import components
from mbwmodel.analyses.prior import two_level
from mbwmodel.analyses.subjects import three_level
from mbwmodel.cli import app, cohort, main
from mbwmodel.engines import joint
from mbwmodel.models.registry import MODELS
from mbwsignal import simulate_series
from mbwsignal.simulate import ARTEFACTS, POPULATIONS
from tests.generative import series_table


@pytest.fixture
def mbw(monkeypatch, capsys, tmp_path):
    """Run a command in a scratch folder, and return its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["mbw", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_the_version_is_that_of_the_installed_package(mbw):
    assert mbw("--version") == (0, f"mbw {version('mbw')}\n")


def test_every_option_has_help_and_a_list_of_choices_in_it_is_whole():
    helps = {
        (name, option.name): option.help
        for name, command in get_command(app).commands.items()
        for option in command.params
    }
    assert [option for option, text in helps.items() if not text] == []
    listed = {("simulate", "population"): POPULATIONS, ("simulate", "artefact"): ARTEFACTS}
    for option, choices in (listed | {("shorten", "model"): MODELS}).items():
        assert set(choices) <= set(re.findall(r"[\w-]+", helps[option]))


def test_help_loads_nothing_heavy():
    heavy = "{'numpy', 'pandas', 'numba', 'scipy', 'h5py', 'stanli', 'pydantic'}"
    code = f"import sys, mbwmodel.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_help_lists_every_command_with_the_everyday_ones_first_and_the_papers_apart(mbw):
    text = mbw("--help")[1]
    listed = re.findall(r"(?m)^  ([a-z]+)  ", text)
    assert (listed[:3], set(listed)) == (["demo", "run", "app"], set(get_command(app).commands))
    assert "  shorten  " in text.partition("The paper's analyses:")[2]


@pytest.mark.slow
def test_the_demo_matches_its_truth_and_says_where_the_report_is(mbw, tmp_path):
    status, text = mbw("demo", "-o", "é d", "--jobs", 1)
    assert status == 0 and str(tmp_path / "é d" / "report.html") in text
    results, truth = (
        pd.read_csv(tmp_path / "é d" / n) for n in ("results.csv", "recordings/truth.csv")
    )
    ok = results["status"] == "ok"
    assert (results["frc_ml"] / truth["frc_ml"] - 1)[ok].abs().median() < 0.03
    assert (results["lci"] / truth["lci"] - 1)[ok].abs().median() < 0.06
    assert results["step_share"].between(0.28, 0.57).all()
    visits = pd.read_csv(tmp_path / "é d/visits.csv")
    assert (visits["visit"].nunique(), set(visits["group"])) == (2, {"control", "exposed"})
    assert all(f"{lci:.2f} (" in text for lci in visits["lci_visit"])
    assert "rescue" in set(visits["reportable"]) and (tmp_path / "é d/summary/effects.csv").exists()
    assert "--" not in text and "Warning" not in text and 'mbw app "é d"' in text


def test_bad_files_get_rows_and_the_batch_goes_on(mbw, tmp_path):
    assert mbw("simulate", "-o", "in", "--subjects", 1, "--trials", 1)[0] == 0
    good = (tmp_path / "in/S001_T1.txt").read_bytes()
    for name, content in {"empty": b"", "cut": good[:3000], "[red]foreign": b"\x89PNG\0\1"}.items():
        (tmp_path / "in" / f"{name}.txt").write_bytes(content)
    status, text = mbw("run", "in", "-o", "out", "--engine", "fast", "--pre-ml", 5)
    table = pd.read_csv(tmp_path / "out/results.csv").set_index("test_id")
    assert status == 0 and "[red]foreign" in text
    assert table["reason"].notna().to_dict() == {
        "S001_T1": False,
        "[red]foreign": True,
        "cut": True,
        "empty": True,
    }
    assert table.loc["S001_T1", "pre_ml"] == 5
    shown = (tmp_path / "out/report.html").read_bytes()
    mbw("fit", "out", "-o", "out", "--engine", "fast", "--prior", "paper")
    assert (tmp_path / "out/report.html").read_bytes() != shown
    assert mbw("derive", "in/empty.txt", "-o", "none")[0] == 1
    status, text = mbw("prior", "out", "-o", "out")
    assert status == 1 and "at least 12 subjects" in text
    assert "CAN STOP" in mbw("advise", "in/S001_T1.txt")[1]


@pytest.mark.parametrize(
    "words",
    [
        "run absent -o out",
        "run . -o out --prior none.json",
        "fit . -o out",
        "run . -o out --model x",
        "run .",
    ],
)
def test_a_wrong_call_exits_with_2_and_a_message(mbw, words):
    status, text = mbw(*words.split())
    assert status == 2 and "Error" in text


def test_the_doctor_names_the_runtime_and_the_reason(mbw):
    status, text = mbw("doctor")
    assert status == 0 and "CmdStan is installed" in text and "Trial fit: converged" in text


def test_a_short_three_level_run_says_so_and_counts_the_subjects_not_shown(mbw, monkeypatch):
    monkeypatch.setattr(joint, "_ATTEMPTS", 1)
    for name in ("_WARMUP", "_DRAWS"):
        monkeypatch.setattr(three_level, name, 25)
    monkeypatch.setattr(cohort, "MOST_ROWS", 5)
    tests = simulate_series("uneven-infant", 8, 2)
    series_table([(t.test_id, t.subject, t.series) for t in tests]).to_csv("in.csv", index=False)
    status, text = mbw("prior", "in.csv", "--three-level", "-o", "out")
    assert status == 0 and "... and 3 more.\nNOT converged" in text
    subjects = pd.read_csv("out/subjects.csv")["subject"]
    assert [name in text for name in subjects] == [True] * 5 + [False] * 3


@pytest.mark.slow
def test_one_command_writes_every_table_and_figure(mbw, tmp_path, monkeypatch):
    monkeypatch.setattr(joint, "_ATTEMPTS", 1)  # Short runs: convergence is tested elsewhere.
    for module in (two_level, components):
        monkeypatch.setattr(module, "_DRAWS", 100)
    mbw("simulate", "-o", "in", "--subjects", 24, "--trials", 1)
    mbw("simulate", "-o", "in", "--subjects", 4, "--trials", 2)
    (tmp_path / "in/manifest.csv").unlink()
    mbw("derive", "in", "-o", "out", "--subject-pattern", "(?P<subject>S[0-9]+)")
    status, text = mbw("paper", "out", "-o", "out")
    assert status == 0 and "NOT" not in text
    # 400 draws cannot reach an effective 400 in every hyperparameter.
    assert "Table 1: written. Some fits did not converge." in text
    assert "The fit that made prior.json did not converge" in text
    assert "Figures 5 and 6: written, converged." in text and "Figure 1: written.\n" in text
    expected = [f"table{n}.csv" for n in range(1, 5)]
    expected += [f"figure{n}.{kind}" for n in range(1, 9) for kind in ("pdf", "png")]
    assert [name for name in expected if not (tmp_path / "out" / name).exists()] == []
    means = pd.read_csv(tmp_path / "out/table2.csv").set_index("parameter").loc["alpha_standard"]
    assert (
        means["lci_lo"] < pd.read_csv(tmp_path / "out/results.csv")["lci"].mean() < means["lci_hi"]
    )


@pytest.mark.filterwarnings("ignore")  # As PYTHONWARNINGS may, which must not hide a change.
def test_remembered_settings_are_shown_and_can_be_reset(mbw, fixtures):
    mbw("derive", fixtures / "recordings/wbreath.txt", "-o", "out", "--pre-ml", 6)
    assert "study.toml sets pre_ml = 6" in mbw("derive", "-o", "out")[1]
    assert mbw("derive", "-o", "out", "--reset", "pre_m")[0] == 2
    assert "pre_ml went from 6 to unset" in mbw("derive", "-o", "out", "--reset", "pre-ml")[1]
    assert pd.read_csv("out/results.csv")["pre_ml"].tolist() == [4]


@pytest.mark.parametrize("converged", [True, False])
def test_only_a_prior_that_converged_is_offered(mbw, monkeypatch, converged):
    columns = {"parameter": ["a"], "mean": 0, "sd": 1, "converged": converged, "file": "p.json"}
    monkeypatch.setattr("mbwmodel.learn_prior", lambda *_, **__: pd.DataFrame(columns))
    assert ("p.json" in mbw("prior", ".", "-o", "out", "--model", "volume")[1]) == converged
