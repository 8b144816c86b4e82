from dataclasses import astuple, replace

import pandas as pd
import pytest

from mbwsignal import Study, derive_study
from mbwsignal.simulate import MainStream, simulate_recording
from tests.mbwsignal.washouts import INFANT


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sensors")
    (folder / "in").mkdir()
    for seed, share in enumerate([0.43, 0.43, 0.44, 0.42, 0.25]):
        sensor = replace(MainStream.real(), slow_share=share)
        simulate_recording(*INFANT, sensor, seed=seed).write(folder / "in" / f"T{seed}.txt")
    derive_study(folder / "in", folder / "out")
    return folder


def test_a_sensor_unlike_the_others_is_flagged_once(study):
    results = derive_study(study / "in", study / "out")
    assert list(results["step_share"]) == pytest.approx([0.43, 0.43, 0.44, 0.42, 0.25], abs=0.01)
    assert list(results["flags"].str.count("sensor_unusual")) == [0, 0, 0, 0, 1]
    assert list(results["device"].fillna(0)) == [1, 1, 1, 1, 0]


def test_the_sensors_doubt_survives_the_study_file_and_the_csv(study):
    derive_study(study / "out/breaths.csv", study / "again")
    with Study(study / "out") as first, Study(study / "again") as second:
        assert first.series("T1").doubt.wander_sd == pytest.approx(0.025 / 5.89, rel=0.5)
        stored = astuple(first.series("T1").doubt)
        assert astuple(second.series("T1").doubt) == pytest.approx(stored, rel=1e-5)


def test_part_of_the_doubt_is_an_error_and_no_silent_loss(study):
    table = pd.read_csv(study / "out/breaths.csv").drop(columns="baseline_sd")
    table.to_csv(study / "part.csv", index=False)
    results = derive_study(study / "part.csv", study / "part")
    assert results["reason"].str.contains("needs one value of baseline_sd").all()
