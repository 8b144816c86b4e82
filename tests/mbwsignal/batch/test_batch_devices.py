"""A study learns its devices from its own tests, and derives each test once."""

import logging
import shutil
import tomllib
from dataclasses import replace

import pandas as pd
import pytest

from mbwsignal import Settings, StudyWarning, derive, derive_study
from mbwsignal.batch import devices
from mbwsignal.simulate import Breathing, Lung, MainStream, simulate_recording

QUICK = Lung(70, 6), Breathing(36, 60, tidal_cv=0.05)  # Few breaths, so short files.
RAW = replace(MainStream.raw(), co2_wander_g_mol=0.005)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Nine raw exports, four corrected ones, and each one's true FRC."""
    folder, truth = tmp_path_factory.mktemp("devices"), {}
    for seed, sensor in enumerate(9 * [RAW] + 4 * [MainStream()]):
        recording = simulate_recording(*QUICK, sensor, seed=seed)
        truth[recording.write(folder / f"T{seed:02}.txt").stem] = recording.truth.frc_ml
    return folder, pd.Series(truth)


@pytest.fixture
def run(made, tmp_path, monkeypatch):
    """Add files to a study. Returns its results and devices, and how many files were measured."""
    calls, measure = [], derive.measure_alone
    monkeypatch.setattr(derive, "measure_alone", lambda *a: calls.append(1) or measure(*a))
    (tmp_path / "in").mkdir()

    def run(numbers=(), relearn=False, **sections):
        for number in numbers:
            shutil.copy(made[0] / f"T{number:02}.txt", tmp_path / "in")
        calls.clear()
        results = derive_study(
            tmp_path / "in", tmp_path / "out", Settings(**sections), relearn=relearn
        )
        learnt = tomllib.loads((tmp_path / "out/study.toml").read_text("utf-8")).get("learnt", {})
        return results.set_index("test_id"), learnt.get("devices", {}).get("device", []), len(calls)

    return run


def test_raw_exports_are_corrected_from_one_pass_and_that_is_said_once(made, run, caplog):
    with caplog.at_level(logging.INFO):
        results, (device,), measured = run(range(5))
    assert (device["flow"], device["gas"], device["n_tests"], measured) == ("raw", "lagging", 5, 5)
    assert caplog.text.count("Its flow is not at body conditions") == 1
    assert list(results["flags"].fillna("")) == 5 * [""]
    assert list(results["frc_ml"]) == pytest.approx(list(made[1][:5]), rel=0.03)
    assert list(results["gas_shift_s"]) == pytest.approx(5 * [0.015], abs=0.003)
    assert list(results["btps_inspired"]) == pytest.approx(5 * [1.1078], abs=0.001)
    assert results[["flow_offset_ml_s", "baseline_g_mol", "co2_creep_g_mol"]].abs().min().min() > 0


def test_one_more_test_moves_no_other_until_they_have_doubled(run):
    first, learnt, _ = run(range(5))
    second, same, measured = run([5])
    assert (same, measured) == (learnt, 1)
    assert list(second["frc_ml"][:5]) == list(first["frc_ml"])
    with pytest.warns(StudyWarning, match="has learnt again"):
        assert run(range(6, 10))[1][0]["n_tests"] == 10


def test_a_frozen_study_learns_nothing(run):
    results, learnt, measured = run(range(5), study={"freeze": True})
    assert (learnt, measured, results["device"].isna().all()) == ([], 5, True)


def test_a_second_kind_of_export_is_flagged_and_then_learnt(made, run):
    run(range(6))
    results, _, _ = run([9])
    assert list(results["flags"].fillna("").str.count("sensor_unusual")) == 6 * [0] + [1]
    with pytest.warns(StudyWarning, match="come from 2 devices"):
        results, learnt, _ = run(range(10, 13))
    assert sorted((d["flow"], d["n_tests"]) for d in learnt) == [("btps", 4), ("raw", 6)]
    assert not results["flags"].fillna("").str.contains("sensor_unusual").any()
    assert list(results["frc_ml"]) == pytest.approx(list(made[1][results.index]), rel=0.03)


def test_other_settings_mean_learning_again(run):
    assert run(range(5))[1][0]["gas"] == "lagging"
    with pytest.warns(StudyWarning, match="has learnt again"):
        results, (device,), measured = run(input={"delay_s": 0.014})
    assert (device["gas"], measured, set(results["gas_shift_s"])) == ("aligned", 5, {0.014})


def test_a_samples_devices_stand_only_if_the_other_tests_agree(run, monkeypatch):
    monkeypatch.setattr(devices, "_SAMPLE", 7)
    _, (device,), measured = run(range(9))
    assert (device["n_tests"], measured) == (7, 9)
    assert run(relearn=True)[1:] == ([device], 0)
    with pytest.warns(StudyWarning):
        assert sorted(d["n_tests"] for d in run(range(9, 13))[1]) == [4, 9]


def test_a_change_on_a_date_is_found_from_the_manifest(run, tmp_path):
    days = [f"T{n:02}.txt,S{n},2024-{1 + n // 9:02}-{1 + n:02}" for n in range(5, 13)]
    (tmp_path / "manifest.csv").write_text("\n".join(["file,subject,test_date", *days]))
    results, learnt, measured = run(range(5, 13), study={"manifest": tmp_path / "manifest.csv"})
    assert [(d["since"], d["before"]) for d in learnt] == [("", "2024-02-10"), ("2024-02-10", "")]
    assert (list(results["device"]), measured) == (4 * [1] + 4 * [2], 8)
