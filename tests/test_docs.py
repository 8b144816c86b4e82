"""The manual's examples run, and its reference pages match the product."""

import re
import shlex
import shutil
import subprocess
from contextlib import chdir
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import typer

import mbwmodel
import mbwsignal.simulate
from mbwmodel.cli import app
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.study.flags import FLAGS
from tools.manual import GENERATED_PAGES, up_to_date

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TESTED_APART = ("batches.md", "own-model.md", "statistician.md")
COMMANDS = typer.main.get_command(app).commands


@cache
def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, *languages):
    found = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text(page))
    return [(language, code) for language, code in found if language in languages]


def follow(page):
    """Do as the page says, in the current folder. A block headed `# name` is a file to save."""
    names = {}
    for language, code in blocks(page, "python", "sh", "toml", "csv", "stan"):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            for line in code.splitlines():
                assert not app(shlex.split(line)[1:], standalone_mode=False), line
        elif named := re.match(r"(?:#|//) (\S+\.\w+)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
    return names


@pytest.fixture(scope="module")
def example_study(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("example")):
        follow("batches.md")
    return folder


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p not in TESTED_APART and blocks(p, "python", "sh")]
)
def test_a_pages_examples_run(page, tmp_path, capsys):
    with chdir(tmp_path):
        follow(page)
    assert "Error" not in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.rlang
def test_the_statisticians_study_finds_its_effect_and_r_agrees(tmp_path):
    with chdir(tmp_path):
        effect = follow("statistician.md")["summary"].effects.loc[0, "ratio":"ratio_hi"]
    assert effect["ratio_lo"] < 1.1 < effect["ratio_hi"]
    assert pd.read_csv(tmp_path / "study/visits.csv")["lci_visit_z"].notna().all()
    has_nlme = ["Rscript", "-e", "library(nlme)"]
    if not shutil.which("Rscript") or subprocess.run(has_nlme, capture_output=True).returncode:
        pytest.skip("R with nlme is not installed")
    (tmp_path / "own.R").write_text(blocks("statistician.md", "r")[0][1], encoding="utf-8")
    printed = subprocess.check_output(["Rscript", "own.R"], cwd=tmp_path, text=True)
    lo, ratio, hi = map(float, re.search(r"groupexposed(.*)", printed)[1].split())
    assert ratio == pytest.approx(effect["ratio"], rel=0.01)
    assert hi / lo == pytest.approx(effect["ratio_hi"] / effect["ratio_lo"], rel=0.025)


def test_the_example_study_ends_as_described(example_study):
    row = pd.read_csv(example_study / "export/results.csv").set_index("test_id").loc["S001_T1"]
    assert (row["status"], row["n_breaths"], row["prior"]) == ("incomplete", 18, "paper")


def printed_by_r(page, folder):
    has_rhdf5 = ["Rscript", "-e", "library(rhdf5)"]
    if not shutil.which("Rscript") or subprocess.run(has_rhdf5, capture_output=True).returncode:
        pytest.skip("R with rhdf5 is not installed")
    (folder / "read.R").write_text(blocks(page, "r")[0][1], encoding="utf-8")
    return subprocess.check_output(["Rscript", "read.R"], cwd=folder, text=True)


@pytest.mark.slow
@pytest.mark.cmdstan
def test_the_modellers_own_program_finds_the_true_end_of_the_washout(tmp_path):
    try:
        choose_runtime("cmdstan")
    except mbwsignal.InputError:
        pytest.skip("CmdStan is not installed")
    with chdir(tmp_path):
        fit = follow("own-model.md")["fit"]
    truth = pd.read_csv(tmp_path / "recordings/truth.csv").iloc[0]
    # The standard CEV runs on to the end of a breath, which adds up to 4% in an infant.
    assert np.median(fit.stan_variable("cev_ml")) == pytest.approx(truth["cev_ml"], rel=0.08)
    assert fit.summary().loc["cev_ml", "R_hat"] < 1.01
    assert (tmp_path / "own-model.png").exists()


@pytest.mark.rlang
def test_r_reads_the_same_data_for_stan_as_python(example_study):
    printed = printed_by_r("own-model.md", example_study)
    paper, volume = (
        mbwmodel.stan_data(program, example_study / "out", "S001_T1")
        for program in ("supplement", "volume")
    )
    expected = [paper["M"], paper["gas"][-1], volume["gas"][0], *volume["doubt"]]
    assert list(map(float, printed.split())) == pytest.approx(expected, rel=1e-5)


@pytest.mark.rlang
def test_r_reads_the_study_file(example_study):
    printed = printed_by_r("study-file.md", example_study)
    expected = pd.read_csv(example_study / "out/results.csv")["lci_model"][0]
    assert f"{expected:.6f}"[:-3] in printed
    assert float(printed.split()[-1]) == pytest.approx(expected, rel=0.01)


def test_the_study_file_is_as_its_table_says(example_study):
    rows = re.findall(r"(?m)^\| (`/.*?) \| (.*?) \|(.*?)\|", text("study-file.md"))
    layout = [
        (re.escape(path).replace(r"\*", "[^/@]*"), types, unit.strip())
        for paths, types, unit in rows
        for path in re.findall("`(.*?)`", paths)
    ]
    seen = set()

    def check(path, kind, unit=""):
        path = re.sub("^/part", "/tests/A", path)
        pattern, _, stated = next(r for r in layout if re.fullmatch(r[0], path) and kind in r[1])
        assert stated in (unit, "by name"), path
        seen.add(pattern)

    def visit(_, node):
        if isinstance(node, h5py.Dataset):
            kind = "text" if h5py.check_string_dtype(node.dtype) else node.dtype.name
            check(node.name, kind, node.attrs.get("units", ""))
            assert node.ndim == 1 + node.name.endswith("draws")
            assert node.compression in (None, "gzip") and not node.shuffle
        else:
            for name, value in node.attrs.items():
                check(f"{node.name}@{name}", "text" if isinstance(value, str) else "number")

    with h5py.File(example_study / "out/study.h5") as file:
        visit("", file)
        file.visititems(visit)
        for name, test in file["tests"].items():  # Visiting does not follow a link to another file.
            visit(name, test)
            test.visititems(visit)
    assert seen == {pattern for pattern, *_ in layout}


@pytest.mark.parametrize("name", ["results.csv", "visits.csv", "breaths.csv"])
def test_the_columns_are_as_their_page_says(example_study, name):
    section = text("columns.md").split(f"## {name}\n")[1].split("\n## ")[0]
    described = set(re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\| `.*?\|", section))))
    written = set(pd.read_csv(example_study / "out" / name))
    fitted = set(re.findall(r"`(\w+)`", section.partition("| `lci_model`")[2])) | {"lci_model"}
    intervals = {f"{column}_{end}" for column in fitted for end in ("lo", "hi")}
    assert written - intervals <= described


@pytest.mark.parametrize("page", [path.name for path in GENERATED_PAGES])
def test_a_generated_page_is_current(page):
    if text(page) != up_to_date(text(page)):
        pytest.fail(f"docs/{page} is out of date. Run: python -m tools.manual")


def test_the_page_of_flags_says_what_to_do_about_each():
    rows = re.findall(r"(?m)^\| `(\w+)`<br>.+ \| .+ \| .+ \|$", text("flags.md"))
    assert sorted(rows) == sorted(name for kind in FLAGS.values() for name in kind)


def test_the_generated_reference_has_every_option_setting_and_public_name():
    page = text("commands.md")
    for name, command in COMMANDS.items():
        section = page.split(f"### mbw {name}\n")[1].split("##")[0]
        options = {o for p in command.params for o in p.opts if o.startswith("-")}
        assert options <= set(re.findall(r"`(-[\w-]+)`", section))
    assert all(f"| `{key}` |" in page for _, table in mbwmodel.Settings() for key, _ in table)
    assert "mbw run INPUTS... -o OUT" in page
    assert re.search(r"`--model` \| paper \| .* One of `paper`, `volume`", page)
    assert re.search(r"`btps` \| `auto` \| .* One of `auto`, `apply`, `off`", page)
    listed = re.findall(r"(?m)^### (\w+)$", text("api.md"))
    assert set(listed) == {*mbwsignal.__all__, *mbwmodel.__all__, *mbwsignal.simulate.__all__}


@pytest.mark.parametrize("page", PAGES)
def test_equations_survive_githubs_markdown(page):
    """GitHub reads Markdown first. It drops a backslash before a comma, and starts a list at +."""
    prose = re.sub(r"(?s)```.*?```|`.*?`", "", text(page))
    for _, equation in re.findall(r"(?s)(\$\$?)(.+?)\1", prose):
        assert not re.search(r"\\[^\w\s]|\n[-+*=>] ", equation), equation


@pytest.mark.parametrize("page", PAGES)
def test_links_and_options_exist(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = PAGES[page].parent / (target or page)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", text(path.name))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    for command, rest in re.findall(r"(?m)(?:^|`)mbw ([a-z]+)( [^`\n]*--[^`\n]*)", text(page)):
        known = {option for parameter in COMMANDS[command].params for option in parameter.opts}
        assert set(re.findall(r"--[\w-]+", rest)) <= known
