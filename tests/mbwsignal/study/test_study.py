import os
import shutil
import subprocess
from itertools import count

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal import Derivation, Flag, InputError, Series, Settings, StudyWarning, derive_study
from mbwsignal.study import Fitted, StoredFit, Study
from mbwsignal.study.cache import Cache
from mbwsignal.study.packing import pack_test
from mbwsignal.study.writer import Contents, study_image
from tests.histories import recording

FLOW = np.sin(np.arange(5000) / 40) / 10
FLAGS = (Flag("sigh", "Twice the usual.", "cut", 7, 12.5), Flag("short", "Few breaths."))
K = np.arange(8.0)
SERIES = Series(0.5**K, 30 * K, 100 * (1 - 0.5**K))
ONES = np.ones((4, 2))


def write(out, test_id, draws=ONES):
    """A study file with one made-up test and its fit."""
    derivation = Derivation(
        "ok", "", FLAGS, SERIES, {"lci": 6.0}, {"k": np.arange(3.0)},
        {"flow_l_s": FLOW}, 200.0, {"format": "wbreath"},
    )  # fmt: skip
    row = {"test_id": test_id, "source": "a.txt", "sha256": "00", "flags": "sigh", "reason": ""}
    fit = StoredFit({"seed": 1.0}, {"name": ["a", "b"], "median": [1.0, 2.0]}, draws)
    fitted = Fitted(
        {"test_id": test_id, "sound": False, "flags": "odd", "reason": ""}, {"fit": fit}
    )
    facts = Cache(out).store(
        16 * "0", pack_test(derivation, row, {"signal": {"pre_ml": 4}}, fitted)
    )
    tables = {"results": ({}, [facts.row]), "fits": ({"sound": False}, [facts.fit])}
    contents = Contents(tables, {test_id: facts.file}, {test_id: facts}, {}, {})
    (out / "study.h5").write_bytes(study_image(contents, None))
    return out / "study.h5"


@pytest.fixture
def out(tmp_path):
    (tmp_path / "in").mkdir()
    for number, name in enumerate("ab"):
        (tmp_path / "in" / f"{name}.txt").write_bytes(recording(number))
    derive_study(tmp_path / "in", tmp_path / "out")
    return tmp_path / "out"


def file_of(out, test_id):
    with h5py.File(out / "study.h5") as file:
        return out / file["tests"].get(test_id, getlink=True).filename


def tables(out):
    return [(out / name).read_bytes() for name in ("results.csv", "visits.csv", "breaths.csv")]


def test_a_test_and_its_fit_come_back_as_stored(tmp_path):
    with Study(write(tmp_path, "a")) as study:
        test, table = study.derivation("a"), study.results()
        assert (study.fit("a").draws.shape, study.fit("a", "other")) == ((4, 2), None)
        assert study.settings("a") == {"signal": {"pre_ml": 4}}
    assert (test.flags, test.rate_hz, test.outcomes) == (FLAGS, 50, {"lci": 6.0})
    np.testing.assert_array_equal(test.series.cevtg, SERIES.cevtg)
    np.testing.assert_allclose(test.signals["flow_l_s"][1:], FLOW[4::4], atol=1e-4)
    assert (table["flags"].tolist(), table["sound"].dtype) == (["sigh;odd"], "boolean")


@given(st.text(min_size=1).filter(lambda text: "\0" not in text) | st.sampled_from([".", "a/b"]))
def test_any_text_serves_as_a_test_id(tmp_path_factory, test_id):
    with Study(write(tmp_path_factory.mktemp("é x"), test_id)) as study:
        assert list(study.rows("results")) == [test_id]
        assert study.series(test_id).n_breaths == 7


def test_stored_signals_keep_their_volume_and_draws_five_digits(tmp_path):
    draws = np.random.default_rng(1).lognormal(0, 9, (1000, 2))
    with Study(write(tmp_path, "a", draws)) as study:
        np.testing.assert_allclose(study.fit("a").draws, draws, rtol=1e-5)
        volume_l = np.trapezoid(study.derivation("a").signals["flow_l_s"][:31], dx=1 / 50)
    assert volume_l == pytest.approx((1 - np.cos(3)) * 40 / 10 / 200, rel=0.002)


@pytest.mark.rlang
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_reads_by_the_paths_of_format_2_and_leaves_the_file_sound(tmp_path):
    path = write(tmp_path / "é x", "a")
    script = (
        "f <- commandArgs(TRUE); rhdf5::H5Fclose(rhdf5::H5Fopen(f));"
        "cat(sum(rhdf5::h5read(f, 'tests/a/fit/draws')))"
    )
    assert subprocess.run(["Rscript", "-e", script, path], capture_output=True).stdout == b"8"
    with Study(path) as study:
        assert study.fit("a") is not None


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_study_that_is_or_was_open_in_h5py_still_opens(out, mode):
    with h5py.File(out / "study.h5", mode) as file:
        gas = file["tests/a/series/gas"][:]
        with Study(out) as study:
            np.testing.assert_array_equal(study.series("a").gas, gas)
    with Study(out) as study:
        assert study.series("a")


def test_a_second_run_is_turned_away(out):
    with pytest.raises(InputError, match="Another run"):
        derive_study(
            [], out, Settings(signal={"pre_ml": 5}), progress=lambda *_: derive_study([], out)
        )


def test_newer_foreign_and_damaged_files_without_settings_are_refused_and_left_alone(out):
    (out / "study.toml").unlink()
    for attribute, value, message in [("format_version", 99, "newer"), ("format", "x", "another")]:
        with h5py.File(out / "study.h5", "r+") as file:
            file.attrs[attribute] = value
        with pytest.raises(InputError, match=message):
            derive_study(out.parent / "in", out)
    (out / "study.h5").write_bytes(b"junk")
    with pytest.raises(InputError, match="damaged"):
        derive_study(out.parent / "in", out)
    assert (out / "study.h5").read_bytes() == b"junk"


@pytest.mark.parametrize("name", ["study.h5", "a"])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_changed_byte_shows_on_reading_and_the_file_is_made_again(out, name, share):
    before, path = tables(out), out / name if "." in name else file_of(out, name)
    content = bytearray(path.read_bytes())
    content[int(share * len(content))] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"), Study(out) as study:
        study.series("a")
    derive_study([], out)
    with Study(out) as study:
        assert (tables(out), bool(study.series("a"))) == (before, True)


def test_a_lost_recordings_result_outlasts_the_study_file_too(out):
    lci = pd.read_csv(out / "results.csv").lci
    for path in (out / "study.h5", out.parent / "in/a.txt"):
        path.unlink()
    with pytest.warns(StudyWarning, match="files of a are missing"):
        assert list(derive_study([], out).lci) == pytest.approx(list(lci))


def test_a_test_that_has_lost_its_file_and_its_recording_is_flagged(out):
    for path in (file_of(out, "a"), out.parent / "in/a.txt"):
        path.unlink()
    with pytest.warns(StudyWarning):
        assert list(derive_study([], out)["flags"]) == ["source_missing;data_lost", ""]
    with Study(out) as study:
        assert (study.derivation("a").series, study.flags("a")[-1].name) == (None, "data_lost")


def test_a_study_writes_only_what_changed_and_never_grows_by_reruns(out):
    first = set((out / "study-tests").iterdir())
    (out.parent / "in/c.txt").write_bytes(recording(2))
    derive_study([], out)
    assert len(set((out / "study-tests").iterdir()) - first) == 1
    for pre_ml in (5, 6):
        with pytest.warns(StudyWarning, match="changed"):
            derive_study([], out, Settings(signal={"pre_ml": pre_ml}))
    assert len(list((out / "study-tests").iterdir())) == 3


def test_a_study_parted_from_its_tests_says_so(out, tmp_path):
    with Study(shutil.copy(out / "study.h5", tmp_path)) as study:
        assert len(study.results()) == 2
        with pytest.raises(InputError, match="whole folder"):
            study.series("a")


@pytest.mark.filterwarnings("ignore:The stored")
def test_an_open_study_reads_on_after_a_run_has_replaced_it(out):
    with Study(out) as study:
        derive_study([], out, Settings(signal={"pre_ml": 5}))
        assert study.settings("a")["signal"]["pre_ml"] == 5


@pytest.mark.filterwarnings("ignore:The stored")
def test_a_table_that_excel_holds_keeps_all_the_others_as_they_were(out, monkeypatch):
    def replace(source, target, real=os.replace):
        if target.name == "visits.csv":
            raise PermissionError
        real(source, target)

    before = tables(out), (out / "study.h5").read_bytes()
    monkeypatch.setattr("os.replace", replace)
    monkeypatch.setattr("time.sleep", lambda _: None)
    with pytest.raises(InputError, match=r"visits\.csv cannot be replaced"):
        derive_study([], out, Settings(signal={"pre_ml": 5}))
    assert (tables(out), (out / "study.h5").read_bytes()) == before


@pytest.mark.filterwarnings("ignore::mbwsignal.StudyWarning")
def test_a_run_stopped_at_any_write_leaves_the_old_study_or_the_new(out, tmp_path, monkeypatch):
    for steps in count():
        copy = shutil.copytree(out, tmp_path / f"copy{steps}")
        left, stopped = iter(range(steps)), False

        def replace(*paths, left=left, real=os.replace):
            if next(left, None) is None:
                raise KeyboardInterrupt
            real(*paths)

        with monkeypatch.context() as patch:
            patch.setattr("os.replace", replace)
            try:
                derive_study([], copy, Settings(signal={"pre_ml": 5}))
            except KeyboardInterrupt:
                stopped = True
        with Study(copy) as study:
            used = {study.derivation(test_id).processing["pre_ml"] for test_id in "ab"}
            assert used == set(study.results().pre_ml) and used in ({4}, {5})
        derive_study([], copy)
        assert set(pd.read_csv(copy / "results.csv").pre_ml) == {5 if steps else 4}
        if not stopped:
            break
    assert steps > 6
