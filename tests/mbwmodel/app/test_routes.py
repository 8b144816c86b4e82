import json
import os
import shutil
import subprocess
import threading

import pandas as pd
import pytest

from mbwmodel import Settings, advise_file, run_study, study_settings
from mbwmodel.app import state
from mbwmodel.app.routes import running
from mbwmodel.app.shortcut import make_shortcut
from mbwsignal import InputError, StudyWarning
from tests.mbwmodel.app.serving import Client, as_command, in_thread


def stored(folder, column):
    return pd.read_csv(folder / "results.csv", index_col="test_id")[column]


def test_a_killed_server_loses_no_decision(own_study, tmp_path):
    home = dict.fromkeys(("HOME", "XDG_DATA_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), str(tmp_path))
    with as_command(own_study, env=os.environ | home) as address:
        client = Client(address)
        client.ask("decide", client.deciding("A_1", action="reject", note="Mask slipped"))
    assert stored(own_study, "status")["A_1"] == "ok"
    with in_thread(tmp_path / "home", own_study):
        pass
    assert stored(own_study, "status")["A_1"] == "rejected"
    assert "Mask slipped" in (own_study / "report.html").read_text(encoding="utf-8")


def test_a_page_that_is_behind_cannot_replace_a_decision_unseen(server, own_study):
    client = Client(server.address)
    first, second = (client.deciding("A_1", action=action) for action in ("reject", "accept"))
    other_test = client.deciding("A_2", action="cut", last_breath=15)
    client.ask("decide", first)
    assert client.send("/api/decide", second)[0] == 409
    rows = client.ask("decide", other_test)["tests"]
    rows = pd.DataFrame(rows["data"], columns=rows["columns"]).set_index("test_id")
    assert rows["review"].to_dict() == {"A_1": "reject", "A_2": "cut", "A_3": ""}


def test_a_command_run_meanwhile_keeps_the_decision_and_reaches_the_page(server, own_study):
    client = Client(server.address)
    seen = client.ask("decide", client.deciding("A_1", action="cut", last_breath=15))["revision"]
    assert client.ask("changes", seen) is None
    with pytest.warns(StudyWarning, match="pre_ml"):
        results = run_study([], own_study, Settings(signal={"pre_ml": 6}), jobs=1)
    assert results.set_index("test_id").loc["A_1", "n_breaths"] == 15
    rows = client.ask("changes", seen)["tests"]
    assert {row[rows["columns"].index("pre_ml")] for row in rows["data"]} == {6, None}


def test_the_tables_follow_a_decision_when_the_review_pauses(server, own_study, monkeypatch):
    monkeypatch.setattr(state, "_PAUSE_S", 0)
    reported = threading.Event()
    monkeypatch.setattr("mbwmodel.run.write_report", lambda *_, **__: reported.set())
    client = Client(server.address)
    client.ask("decide", client.deciding("A_1", action="reject"))
    assert reported.wait(120)
    assert stored(own_study, "status")["A_1"] == "rejected"


def test_a_cancelled_run_is_taken_up_by_the_next(recordings, tmp_path, monkeypatch):
    reached, cancelled = threading.Event(), threading.Event()

    def held_run(*arguments, progress, **options):
        def held(stage, done, total):
            if done == 2:
                reached.set()
                cancelled.wait()
            progress(stage, done, total)

        return run_study(*arguments, jobs=1, progress=held, **options)

    monkeypatch.setattr(running, "run_study", held_run)
    setup = {"inputs": [str(recordings)], "out": f'"{tmp_path / "out"}"'}
    with in_thread(tmp_path / "home") as server:
        client = Client(server.address)
        client.ask("run", setup)
        assert reached.wait(120)
        assert client.ask("task")["done"] == 1
        assert b"busy" in client.send("/api/demo", {})[1]
        client.ask("cancel", {})
        cancelled.set()
        server.state.tasks.wait()
        assert client.ask("task")["state"] == "cancelled"
        assert not (tmp_path / "out" / "report.html").exists()
        client.ask("run", setup)
        server.state.tasks.wait()
        assert client.ask("task")["state"] == "done"
    assert stored(tmp_path / "out", "lci_model").notna().sum() == 3
    with in_thread(tmp_path / "home") as server:
        assert [study["name"] for study in Client(server.address).ask("recent")] == ["out"]


def test_a_study_keeps_the_settings_that_the_user_did_not_touch(server, own_study, tmp_path):
    client = Client(server.address)
    (tmp_path / "lab.toml").write_text("[signal]\npre_ml = 5\npost_ml = 2", encoding="utf-8")
    setup = {"out": str(own_study), "settings_file": str(tmp_path / "lab.toml")}
    shown = client.ask("survey", setup | {"settings": {"signal": {"pre_ml": 7}}})["settings"]
    assert (shown["signal"]["pre_ml"], shown["signal"]["post_ml"]) == (7, 2)
    assert shown["fit"]["engine"] == "fast"
    assert study_settings(own_study).signal.post_ml is None


@pytest.mark.parametrize(
    ("route", "field", "name", "words"),
    [
        ("open", "path", "", "no study at"),
        ("open", "path", "study.h5", "damaged"),
        ("folder", "path", "gone", "cannot be opened"),
        ("survey", "out", "empty", "no recordings"),
        ("live", "folder", "gone", "not a folder"),
    ],
)
def test_a_wrong_path_is_explained(tmp_path, route, field, name, words):
    if name == "study.h5":
        (tmp_path / name).write_text("Not HDF5", encoding="utf-8")
    with in_thread(tmp_path / "home") as server:
        client = Client(server.address)
        status, content = client.send(f"/api/{route}", {field: str(tmp_path / name)})
        assert status == 400 and words in json.loads(content)["detail"]
        assert b"not a whole path" in client.send(f"/api/{route}", {field: "data"})[1]


def test_the_live_route_gives_the_advice_on_the_newest_file(recordings, tmp_path):
    (folder := tmp_path / "device").mkdir()
    with in_thread(tmp_path / "home") as server:
        client, watch = Client(server.address), {"folder": str(folder)}
        assert client.ask("live", watch) is None
        os.utime(shutil.copy(recordings / "A_2.txt", folder / "z.txt"), (0, 0))
        shutil.copy(recordings / "A_1.txt", folder / "a.txt")
        advice = client.ask("live", watch)
    (expected,) = advise_file(recordings / "A_1.txt")
    assert [advice[name] for name in ("file", "verdict", "lci")] == [
        "a.txt",
        "CAN STOP",
        expected.lci,
    ]


def test_a_shortcut_starts_this_python_on_its_study(tmp_path, monkeypatch):
    study = tmp_path / "Zoë's 100% & more"
    (installed := tmp_path / "installed").mkdir()
    (installed / "mbwmodel.py").write_text(
        "import statistics, sys; print(ascii(sys.argv[1:]))", "utf-8"
    )
    (tmp_path / "statistics.py").write_text("print('A script on the desktop')", "utf-8")
    monkeypatch.setenv("PYTHONPATH", str(installed))
    shortcut = make_shortcut(study, tmp_path / "Desktop")
    printed = subprocess.check_output([shortcut], cwd=tmp_path, stdin=subprocess.DEVNULL, text=True)
    assert printed.strip() == ascii(["app", str(study)])
    assert make_shortcut(folder=shortcut.parent) == shortcut
    shortcut.write_text("My own", encoding="utf-8")
    with pytest.raises(InputError, match="mbw did not write it"):
        make_shortcut(folder=shortcut.parent)


def test_what_a_run_warns_of_reaches_the_page(server, own_study):
    client = Client(server.address)
    client.ask("run", {"out": str(own_study), "settings": {"signal": {"pre_ml": 6}}})
    server.state.tasks.wait()
    assert "because the dead space before the sensor is now 6 mL" in " ".join(
        client.ask("task")["notices"]
    )


def test_a_study_of_release_0_2_opens(fixtures, tmp_path):
    (old,) = shutil.copytree(fixtures / "formats" / "v1", tmp_path / "old").rglob("study.h5")
    with in_thread(tmp_path / "home", old) as server:
        client = Client(server.address)
        tests = client.ask("changes", {})["tests"]["data"]
        assert client.send("/")[0] == 200
        assert any("fit" in client.ask("test", test_id=row[0]) for row in tests)
