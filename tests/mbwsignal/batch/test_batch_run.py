import os
import shutil
import subprocess
import sys
from datetime import datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pytest

from mbwsignal.batch import StudyWarning, derive_study
from mbwsignal.formats.series_csv import read_series
from mbwsignal.settings import Settings
from mbwsignal.simulate import SideStream, simulate_study
from mbwsignal.study import Study
from mbwsignal.support.errors import InputError

IDS = ["S001_T1", "S001_T2", "S002_T1", "S002_T2"]


def test_a_simulated_study_gives_its_truth_and_a_series_csv(derive, out, tmp_path):
    # A corrected export. Behind the real sensor, CO2 alone moves FRC by 2.6% (rms).
    simulate_study(simulated := tmp_path / "clean", 2, 2, "infant", "wbreath", seed=3)
    results = derive(inputs=[simulated])
    truth = pd.read_csv(simulated / "truth.csv", index_col="test_id")
    assert list(results.index) == IDS
    assert list(results.subject) == list(truth.subject)
    np.testing.assert_allclose(results.frc_ml, truth.frc_ml, rtol=0.02)
    entries = read_series(out / "breaths.csv")
    assert [entry.subject for entry in entries] == list(truth.subject)
    np.testing.assert_allclose([entry.series.standard().lci for entry in entries], results.lci)


def test_every_bad_file_gets_a_row_but_companions_and_our_output_do_not(folder):
    (folder / "deep" / "er").mkdir(parents=True)
    (folder / "deep" / "er" / "empty.txt").touch()
    (folder / "=notes.txt").write_bytes(b"\0\1\2")
    (folder / "cut.txt").write_bytes((folder / "S001_T1.txt").read_bytes()[:20])
    (folder / "S001_T1.brw").write_bytes(b"\0\1\2")
    for name in ("settings.toml", "review.csv", "truth.csv", "Thumbs.db", ".DS_Store"):
        (folder / name).write_text("x", encoding="utf-8")
    for out in (folder / "out", folder / "out", folder, folder):
        results = derive_study([folder], out).set_index("test_id")
        bad = results[results.status == "error"]
        assert sorted(bad.index) == ["=notes", "S001_T1.brw", "cut", "empty"]
        assert all(row.source in row.reason for row in bad.itertuples())
        assert list(results.index[results.status == "ok"]) == IDS


def test_a_fault_on_one_file_does_not_end_the_batch(derive, monkeypatch):
    monkeypatch.setattr("mbwsignal.batch.inputs.trials.derive_file", lambda *_, **__: 1 / 0)
    assert derive().reason.str.contains("ZeroDivisionError").sum() == 4


def test_a_study_of_nothing_but_bad_files_still_has_its_tables(tmp_path, out):
    (tmp_path / "empty.txt").touch()
    assert list(derive_study([tmp_path / "empty.txt"], out).status) == ["error"]
    assert pd.read_csv(out / "visits.csv").empty
    assert pd.read_csv(out / "breaths.csv").empty


def test_a_wrong_input_is_refused_and_nothing_is_made(tmp_path, out):
    with pytest.raises(InputError, match="does not exist"):
        derive_study([tmp_path / "typo"], out)
    with pytest.raises(InputError, match="no recordings"):
        derive_study([tmp_path], out)
    assert not out.exists()


def test_only_changed_files_and_settings_are_redone(derive, folder, out):
    first, stamp = derive(), (out / "study.h5").stat().st_mtime_ns
    pd.testing.assert_frame_equal(derive(), first)
    assert (derive.done, (out / "study.h5").stat().st_mtime_ns) == (0, stamp)
    (folder / "S001_T1.txt").touch()
    named = derive(Settings(study={"subject_pattern": r"(?P<subject>S\d+)"}))
    assert named.subject["S001_T1"] == "S001"
    assert derive.done == 0
    path = folder / "S001_T2.txt"
    path.write_bytes(path.read_bytes()[: int(0.72 * path.stat().st_size)])
    assert (derive().status["S001_T2"], derive.done) == ("incomplete", 1)
    wider = derive(Settings(signal={"pre_ml": 6.0}), inputs=[folder / "S002_T1.txt"])
    assert derive.done == 4
    assert wider.frc_ml["S001_T1"] == pytest.approx(first.frc_ml["S001_T1"] - 2, abs=0.05)


def test_an_edited_or_outdated_breaths_table_is_written_again(derive, out):
    derive()
    content = (out / "breaths.csv").read_bytes()
    (out / "breaths.csv").write_bytes(content[:500])
    derive()
    assert (out / "breaths.csv").read_bytes() == content
    derive(Settings(study={"subject_pattern": r"(?P<subject>S\d+)"}))
    assert read_series(out / "breaths.csv")[0].subject == "S001"


def test_ids_differ_in_more_than_case_and_never_change(derive, folder):
    (folder / "b").mkdir()
    (folder / "S001_T1.txt").rename(folder / "b" / "trial.txt")
    before = derive().sha256["trial"]
    (folder / "a").mkdir()
    (folder / "S001_T2.txt").unlink()
    shutil.copy(folder / "S002_T1.txt", folder / "a" / "TRIAL.txt")
    with pytest.warns(StudyWarning, match="S001_T2"):
        after = derive()
    assert (after.sha256["trial"], after.sha256["a_TRIAL"]) == (before, after.sha256["S002_T1"])


def test_moved_and_renamed_files_stay_the_same_tests(derive, folder):
    derive()
    moved = folder.rename(folder.with_name("elsewhere"))
    (moved / "S001_T1.txt").rename(moved / "renamed.txt")
    results = derive(inputs=[moved])
    assert (list(results.index), results.source["S001_T1"]) == (IDS, "renamed.txt")
    assert derive.done == 1


@pytest.mark.parametrize(
    ("kept_bytes", "flag"),
    [(None, "source_missing"), (0, "source_unreadable"), (200_000, "source_unreadable")],
)
def test_a_good_test_outlives_its_file(derive, folder, out, kept_bytes, flag):
    before, path = derive(), folder / "S001_T1.txt"
    content = path.read_bytes()
    path.unlink() if kept_bytes is None else path.write_bytes(content[:kept_bytes])
    for _ in range(2):
        with pytest.warns(StudyWarning, match="S001_T1"):
            row = derive().loc["S001_T1"]
        assert (row.lci, row.sha256) == (before.lci["S001_T1"], before.sha256["S001_T1"])
        assert (row["flags"].count(flag), row.reason.count("is kept")) == (1, 1)
    assert read_series(out / "breaths.csv")[0].test_id == "S001_T1"
    path.write_bytes(content)
    pd.testing.assert_frame_equal(derive(), before)


def test_the_same_recording_counts_once_however_it_was_saved(derive, folder, out):
    derive()
    shutil.copy(folder / "S001_T1.txt", folder / "a_copy_of.txt")
    text = (folder / "S002_T1.txt").read_text(encoding="ascii")
    (folder / "b_copy_of.txt").write_text(text.replace(".", ","), encoding="utf-16")
    results, copies = derive(), ["a_copy_of", "b_copy_of"]
    assert list(results.duplicate_of[copies]) == ["S001_T1", "S002_T1"]
    assert list(results.index[results["flags"].str.contains("duplicate")]) == copies
    assert [entry.test_id for entry in read_series(out / "breaths.csv")] == IDS
    with h5py.File(out / "study.h5") as file:
        copy = file["tests/a_copy_of"]
        assert (copy.attrs["status"], "series" in copy, "signals" in copy) == (
            "rejected",
            False,
            True,
        )
    derive()
    assert derive.done == 0
    (folder / "a_copy_of.txt").unlink()
    shutil.copy(folder / "S002_T2.txt", folder / "S002_T1.txt")
    results = derive()
    assert "a_copy_of" not in results.index
    assert (results.status["b_copy_of"], (results.duplicate_of != "").sum()) == ("ok", 1)


def test_the_copy_whose_subject_is_known_is_the_one_that_counts(derive, folder):
    shutil.copy(folder / "S001_T1.txt", folder / "a.txt")
    assert (
        derive(Settings(study={"subject_pattern": r"(?P<subject>S\d+)"})).duplicate_of["a"]
        == "S001_T1"
    )


def test_a_small_lung_is_no_copy_of_a_large_one(derive, tmp_path):
    simulate_study(tmp_path / "in/infants", 2, 1, "infant", "spiroware-a-sf6", seed=1)
    simulate_study(tmp_path / "in/older", 6, 1, "healthy", seed=2)
    with pytest.warns(StudyWarning, match="Two folders use the same subject ids"):
        assert set(derive(inputs=[tmp_path / "in"]).duplicate_of) == {""}


@pytest.mark.parametrize(("wait_s", "flagged"), [(-60, False), (20, True), (900, False)])
def test_the_files_times_show_a_trial_that_began_too_soon(derive, tmp_path, wait_s, flagged):
    simulate_study(inputs := tmp_path / "in", 1, 2, "healthy", "spiroware-b")
    (inputs / "manifest.csv").unlink()
    first, second = sorted(inputs.glob("B-*"))
    duration_s = len(first.read_bytes().splitlines()) / 200
    for path, seconds in ((first, 0), (second, duration_s + wait_s)):
        time = datetime(2024, 1, 1, 10) + timedelta(seconds=seconds)
        path.rename(inputs / f"B--{time:%Y%m%d-%H%M%S}-S1-N2MultiBreathWashoutTest-Set3.txt")
    later = derive(inputs=[inputs]).iloc[1]
    assert (later.subject, "too_soon" in later["flags"], "wait" in later.consensus_unmet) == (
        "S1",
        flagged,
        flagged,
    )


def test_a_series_csv_gives_a_test_for_each_id_and_only_edited_ones_are_redone(derive, tmp_path):
    def write(rates):
        rows = [
            f"{name},kid,{k},{rate**k},{30 * k},{120 * (1 - rate**k)}"
            for name, rate in rates.items()
            for k in range(30)
        ]
        text = "\n".join(["test_id,subject,k,gas,cevgm,cevtg", *rows, "bad,kid,3,1,0,0"])
        (tmp_path / "series.csv").write_text(text, encoding="utf-8")
        return derive(inputs=[tmp_path / "series.csv"])

    results = write({"x": 0.8, "y": 0.85})
    assert list(results.status) == ["error", "ok", "ok"]
    assert (results.lci["x"], results.subject["x"]) == (pytest.approx(17 * 30 / 120), "kid")
    assert write({"x": 0.8, "y": 0.86}).lci["y"] == pytest.approx(25 * 30 / 120)
    assert derive.done == 2  # The edited test, and the one that has no series to compare.


def test_spiroware_files_name_their_subject_pair_up_and_warn_of_pooled_corrections(
    derive, tmp_path
):
    inputs = [tmp_path / "old", tmp_path / "raw"]
    simulate_study(inputs[0], 2, 1, "healthy", SideStream(raw=False, version=(3, 2, 1)))
    simulate_study(inputs[1], 1, 1, "healthy", "spiroware-a")
    for each in inputs:
        (each / "manifest.csv").unlink()
    with pytest.warns(StudyWarning, match=r"before \(1\) and after \(1\)"):
        results = derive(inputs=inputs)
    assert list(results.subject) == ["S001", "S001", "S002"]
    assert list(results.visit) == ["2024-01-01", "2024-01-01", "2024-01-02"]
    assert list(results.duplicate_of) == ["", results.index[0], ""]


def test_a_killed_run_leaves_the_study_whole_and_the_next_resumes(derive, folder, out, tmp_path):
    derive(inputs=[folder / "S001_T1.txt"])
    script = (
        "import os, sys; from mbwsignal.batch import derive_study\n"
        "derive_study([sys.argv[1]], sys.argv[2], progress=lambda _, n, of: n == 2 and os._exit(9))"
    )
    assert subprocess.run([sys.executable, "-c", script, folder, out]).returncode == 9
    with Study(out) as study:
        assert list(study.results().test_id) == ["S001_T1"]
    resumed = derive()
    assert derive.done == 1
    fresh = derive_study([folder], tmp_path / "fresh").set_index("test_id")
    pd.testing.assert_frame_equal(resumed, fresh, check_like=True)


def test_worker_processes_give_the_same_numbers(derive, folder, tmp_path):
    parallel = derive_study([folder], tmp_path / "parallel", jobs=2).set_index("test_id")
    pd.testing.assert_frame_equal(parallel, derive(), check_like=True)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(tmp_path):
    distributed = pytest.importorskip("distributed")
    simulate_study(tmp_path / "in", 6, 2)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim = min(client.run(os.getpid).values())

        def kill_one(_label, done, _total):
            if done == 2:
                os.kill(victim, 9)

        remote = derive_study(
            [tmp_path / "in"],
            tmp_path / "a",
            scheduler=cluster.scheduler_address,
            progress=kill_one,
        )
        assert victim not in client.run(os.getpid, on_error="ignore").values()
    here = derive_study([tmp_path / "in"], tmp_path / "b")
    pd.testing.assert_frame_equal(remote, here, check_like=True, check_exact=True)
