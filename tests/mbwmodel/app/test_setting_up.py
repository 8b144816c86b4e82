"""The routes behind the start page, Settings, Export, Compare and Live."""

import io
import json
import os
import pickle
import re
import shutil
import subprocess
import zipfile

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwmodel import Settings, compare_study, decide, export_study, run_study
from mbwmodel.app.notices import explain
from mbwmodel.report.reasons import plain_reason
from mbwsignal import Decision, InputError, Study, derive_study
from mbwsignal.support.messages import Message
from tests.mbwmodel.app.serving import Client, in_thread

# An option, a table of settings, a name in code, or a command.
JARGON = re.compile(r"--[a-z]|\[(input|signal|study|fit)\]|\b[a-z]+_[a-z_]+\b|`")
ODD_COLUMNS = "Zeit,Fluss,Gas\n" + "".join(f"{n / 100},0.01,4.0\n" for n in range(3000))


@pytest.fixture
def empty_app(tmp_path):
    with in_thread(tmp_path / "home") as server:
        yield Client(server.address)


@pytest.fixture
def folder(recordings, tmp_path):
    (folder := tmp_path / "MBW 2024.01").mkdir()
    for name in ("A_1.txt", "A_2.txt"):
        shutil.copy(recordings / name, folder)
    return folder


def rows(answer):
    found = pd.DataFrame(answer["found"]["data"], columns=answer["found"]["columns"])
    return found[found["kind"] == "recording"].set_index("test_id")


def cancel_at(stage):
    def progress(now, *_):
        if now == stage:
            raise KeyboardInterrupt

    return progress


def test_a_study_whose_first_run_was_cut_short_is_listed_and_finishes_with_its_choices(
    folder, tmp_path
):
    out, chosen = tmp_path / "out", {"signal": {"pre_ml": 7, "post_ml": 2}}
    with pytest.raises(KeyboardInterrupt):
        settings = Settings(**chosen, fit={"engine": "fast"})
        run_study([folder], out, settings, progress=cancel_at("Deriving"))
    with in_thread(tmp_path / "home", out) as server:
        client = Client(server.address)
        assert [study["folder"] for study in client.ask("recent")] == [str(out)]
        assert client.ask("standing", {"path": str(out)}) == "begun"
        assert client.ask("folder", {"path": str(out)})["is_study"]
        client.ask("run", {"out": str(out)})
        server.state.tasks.wait()
        assert client.ask("standing", {"path": str(out)}) == "finished"
    results = pd.read_csv(out / "results.csv")
    assert results[["pre_ml", "post_ml"]].drop_duplicates().to_numpy().tolist() == [[7, 2]]


def test_a_cancelled_rerun_is_unfinished_but_a_moved_or_reviewed_study_is_not(server, own_study):
    client, place = Client(server.address), {"path": str(own_study)}
    assert client.ask("standing", place) == "finished"
    decide(own_study, "A_1", Decision("reject"))
    assert client.ask("standing", place) == "finished"
    with pytest.raises(KeyboardInterrupt):
        run_study([], own_study, Settings(signal={"pre_ml": 6}), progress=cancel_at("Deriving"))
    assert client.ask("standing", place) == "unfinished"


def test_a_run_that_is_refused_leaves_no_study_in_the_list(tmp_path):
    (tmp_path / "nothing").mkdir()
    with in_thread(tmp_path / "home") as server:
        client = Client(server.address)
        client.ask("run", {"inputs": [str(tmp_path / "nothing")]})
        server.state.tasks.wait()
        assert (client.ask("task")["state"], client.ask("recent")) == ("failed", [])


def test_each_folder_or_zip_gets_its_own_folder_for_results(empty_app, folder, tmp_path):
    packed = shutil.make_archive(tmp_path / "MBW 2024.02", "zip", folder)
    answers = [empty_app.ask("survey", {"inputs": [str(path)]}) for path in (folder, packed)]
    assert [answer["out"] for answer in answers] == [
        str(tmp_path / f"MBW 2024.0{n} results") for n in (1, 2)
    ]
    assert rows(answers[1]).index.tolist() == ["A_1", "A_2"]


def test_the_preview_says_where_each_dead_space_comes_from(empty_app, folder, tmp_path):
    header = "Time[ms]\tFlow_BTPS\tSampleFlow\tN2\tCO2\tO2\t(SPW_V3.3.1;Pre=30;Post=9.5)\n"
    samples = "".join(f"{5 * n}\t0.1\t0.003\t{78 - n / 10}\t0\t21\n" for n in range(600))
    (folder / "S_1.txt").write_text(header + samples, "utf-8")
    manifest = "file,subject,sex,age (years),pre_ml\nA_1,A,F,0.5,12\nA_2,A,F,0.5,\nS_1,S,M,9,\n"
    (folder / "manifest.csv").write_text(manifest, "utf-8")
    setup = {"inputs": [str(folder)]}
    untouched = empty_app.ask("survey", setup)
    assert rows(untouched)[["pre_ml", "pre_from", "age_years", "sex"]].to_numpy().tolist() == [
        [12, "manifest", 0.5, "female"],
        [4, "default", 0.5, "female"],
        [30, "header", 9, "male"],
    ]
    assert {g["tests"][0]: g["doubtful"] for g in untouched["dead_spaces"]} == {
        **{"A_1": True, "A_2": True, "S_1": False}
    }
    assert untouched["notices"] == []
    assert untouched["news"][0].startswith(f"MBW 2024.01{os.sep}manifest.csv: these columns")

    typed = {"signal": {"pre_ml": 5, "post_ml": 1}}
    answer = empty_app.ask("survey", setup | {"settings": typed})
    said = {g["tests"][0]: (g["doubtful"], g["sides"][0]) for g in answer["dead_spaces"]}
    assert said["A_1"][0] and "The 5 mL typed here is not used" in said["A_1"][1]
    assert said["S_1"][0] and "replaces the 30 mL in the file's header" in said["S_1"][1]
    assert not said["A_2"][0]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        used = derive_study(folder, "out", Settings(**typed)).set_index("test_id")["pre_ml"]
    assert used[["A_1", "A_2"]].tolist() == rows(answer)["pre_ml"][:2].tolist() == [12, 5]


@pytest.mark.parametrize(
    ("manifest", "control", "mended"),
    [
        ("file,subject,sex\nA_1,A,1", "study.sex_codes", "1=male, 2=female"),
        ("file,subject,test date\nA_1,A,03/04/2024", "study.date_order", "dmy"),
    ],
)
def test_a_refusal_names_the_control_that_mends_it(empty_app, folder, manifest, control, mended):
    (folder / "manifest.csv").write_text(manifest, "utf-8")
    setup = {"inputs": [str(folder)]}
    status, content = empty_app.send("/api/survey", setup)
    refusal = json.loads(content)
    assert (status, refusal["control"]) == (400, control)
    assert not JARGON.search(refusal["detail"].replace(str(folder), ""))
    assert empty_app.ask("settings", setup)["settings"]["fit"]["engine"] == "fast"
    empty_app.ask("survey", setup | {"settings": {"study": {control.partition(".")[2]: mended}}})


def test_a_value_that_is_refused_is_named_by_its_field(empty_app):
    refusal = json.loads(
        empty_app.send("/api/survey", {"settings": {"signal": {"pre_ml": 900}}})[1]
    )
    assert refusal["control"] == "signal.pre_ml" and not JARGON.search(refusal["detail"])


@pytest.mark.parametrize("pseudonyms", [False, True])
def test_a_file_with_unknown_columns_is_explained_plainly(empty_app, tmp_path, pseudonyms):
    (folder := tmp_path / "lab").mkdir()
    (folder / "Zoë.csv").write_text(ODD_COLUMNS, "utf-8")
    setup = {"inputs": [str(folder)]}
    row = rows(empty_app.ask("survey", setup)).loc["Zoë"]
    assert (row["control"], row["headings"]) == ("input.time_column", "Zeit\tFluss\tGas")
    columns = {"time_column": "Zeit", "flow_column": "Fluss", "tracer_column": "Gas"}
    assert not rows(empty_app.ask("survey", setup | {"settings": {"input": columns}}))[
        "problem"
    ].any()

    derive_study(folder, tmp_path / "out", Settings(study={"pseudonyms": pseudonyms}))
    with Study(tmp_path / "out") as study:
        (stored,) = study.rows("results").values()
        plain = plain_reason(study, stored)
    assert "under [input]" in stored["reason"] and "which column is which" in plain
    assert ("Zoë" in plain) != pseudonyms


@given(*[st.text("aé{% \n", max_size=4)] * 4)
def test_a_message_keeps_both_forms_when_joined_and_sent_to_a_worker(before, text, plain, after):
    error = pickle.loads(pickle.dumps(InputError(before + Message(text, plain, "a.b") + after)))
    assert str(error) == before + text + after
    assert (explain(error), explain(error).control) == (before + plain + after, "a.b")


def test_what_a_run_changed_outlasts_the_page_and_the_app(own_study, tmp_path):
    with in_thread(tmp_path / "home", own_study) as server:
        setup = {"out": str(own_study), "settings": {"signal": {"pre_ml": 6}}}
        Client(server.address).ask("run", setup)
        server.state.tasks.wait()
    with in_thread(tmp_path / "home", own_study) as server:
        client = Client(server.address)
        heard = client.ask("notices")
        (changed,) = (text for text in heard["notices"] if "changed" in text)
        assert "the dead space before the sensor is now 6 mL" in changed
        assert re.search(r"In A_1, LCI went from \d\.\d+ to \d\.\d+", changed)
        assert not heard["read"] and str(tmp_path) not in changed and not JARGON.search(changed)
        assert client.ask("notices", {}) == heard | {"read": True}


def test_export_hands_over_only_its_own_current_files(server, own_study, tmp_path):
    client = Client(server.address)
    theirs = pd.read_csv(own_study / "results.csv")[["test_id", "frc_ml", "lci"]][:2]
    theirs.assign(lci=theirs["lci"] / 1.1).to_csv(tmp_path / "theirs.csv", index=False)
    compare_study(own_study, tmp_path / "theirs.csv")
    export_study(own_study, own_study / "export")
    offered = client.ask("exports", {})
    assert offered["folders"] == {"export": "current", "compare": "current"}
    assert {"report.html", "compare/comparison-left-out.csv"} <= set(offered["files"])
    found = client.ask("checks")["comparison"]
    assert [round(test["lci_difference_percent"]) for test in found["tests"]] == [10, 10]
    assert [row["name"] for row in found["left_out"]] == ["A_3", "B_1", "empty"]

    visits, breaths = (own_study / name for name in ("visits.csv", "breaths.csv"))
    sound = visits.read_bytes(), breaths.read_bytes()
    visits.write_bytes(sound[0].replace(b"\nA,", b"\nEdited,"))
    assert visits.read_bytes() != sound[0] == client.send("/api/file", name="visits.csv")[1]
    assert "visits.csv was edited" in client.ask("notices")["notices"][0]
    breaths.rename(tmp_path / "moved.csv")
    (own_study / "report.html").unlink()
    assert client.ask("save", {}) == offered["files"] and breaths.read_bytes() == sound[1]

    with (own_study / "compare" / "comparison.csv").open("a") as edited:
        edited.write("A_9\n")
    assert client.send("/api/file", name="compare/comparison.csv")[0] == 404
    assert client.ask("checks")["comparison"] == {"damaged": True}

    decide(own_study, "A_1", Decision("reject"))
    offered = client.ask("exports", {})
    assert offered["folders"] == {"export": "outdated", "compare": "outdated"}
    assert not any(name.startswith("compare") for name in offered["files"])
    assert client.send("/api/file", name="compare/comparison-summary.json")[0] == 404


def test_a_report_with_separate_curves_comes_as_a_zip(server, own_study, monkeypatch):
    monkeypatch.setattr("mbwmodel.report.page.MOST_INLINE", 1)
    (own_study / "report.html").unlink()
    content = Client(server.address).send("/api/file", name="report.html")[1]
    names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    assert names[0] == "report.html" and len(names) > 4
    assert all(name.startswith("report-traces/") for name in names[1:])


def test_the_folder_opens_in_the_file_manager(server, own_study, monkeypatch):
    opened = []
    monkeypatch.setattr(subprocess, "Popen", lambda command, **_: opened.append(command[-1]))
    monkeypatch.setattr(os, "startfile", opened.append, raising=False)
    Client(server.address).ask("reveal", {})
    assert opened == [own_study]


def test_live_passes_over_newer_documents_and_takes_a_studys_equipment(empty_app, folder, tmp_path):
    os.utime(folder / "A_2.txt", (0, 0))
    for name in ("manifest.csv", "subjects.csv"):
        (folder / name).write_text("file,subject\nA_1,A\n", "utf-8")
    (folder / "notes.txt").write_text("Asleep at ten.", "utf-8")
    advice = empty_app.ask("live", {"folder": str(folder)})
    assert (advice["file"], advice["verdict"]) == ("A_1.txt", "CAN STOP")
    assert advice["dead_space"].startswith("4 mL before the sensor, mbw's default")
    derive_study(folder / "A_2.txt", tmp_path / "out", Settings(signal={"pre_ml": 8}))
    lent = empty_app.ask("live", {"folder": str(folder), "like": str(tmp_path / "out")})
    assert lent["dead_space"].startswith("8 mL before") and lent["lci"] != advice["lci"]
