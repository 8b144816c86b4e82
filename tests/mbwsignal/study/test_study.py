import os
import shutil
import subprocess
from itertools import count

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal import Derivation, Flag, InputError, Series
from mbwsignal.study import StoredFit, Study, StudyWriter, pack_fit, pack_test, series_digest

FLOW = np.sin(np.arange(5000) / 40) / 10
FLAGS = (Flag("sigh", "Twice the usual.", "cut", 7, 12.5), Flag("short", "Few breaths."))


def series(rate=0.5):
    k = np.arange(8.0)
    return Series(rate**k, 30 * k, 100 * (1 - rate**k))


def derived(test_id, rate=0.5, **row):
    derivation = Derivation(
        "ok", "", FLAGS, series(rate), {"lci": 6.0}, {"k": np.arange(3.0)},
        {"flow_l_s": FLOW}, 200.0, {"format": "wbreath"},
    )  # fmt: skip
    row = {"test_id": test_id, "source": "a.txt", "sha256": "00", "flags": "sigh"} | row
    return pack_test(derivation, row, {"signal": {"pre_ml": 4.0}})


def fitted(test_id, rate=0.5):
    fit = StoredFit({"seed": 1.0}, {"name": ["a", "b"], "median": [1.0, 2.0]}, np.ones((4, 2)))
    row = {"test_id": test_id, "series_sha256": series_digest(series(rate))}
    return pack_fit(fit, row | {"lci_model": 6.5, "converged": False, "flags": "not_converged"})


def write(path, *parts):
    with StudyWriter(path) as writer:
        for part in parts:
            writer.add(part)
    return path


@pytest.fixture
def linked(monkeypatch):
    """Studies count as large from their second test."""
    monkeypatch.setattr("mbwsignal.study.writer.MOST_INSIDE", 1)


def test_a_test_and_its_fit_come_back_as_stored(tmp_path):
    with Study(write(tmp_path / "study.h5", derived("a"), fitted("a"), derived("b"))) as study:
        test, table = study.derivation("a"), study.results()
        assert study.fit("a").draws.shape == (4, 2)
        assert study.fit("b") is None
        assert study.settings("a") == {"signal": {"pre_ml": 4.0}}
    assert (test.flags, test.rate_hz, test.outcomes) == (FLAGS, 50, {"lci": 6.0})
    np.testing.assert_array_equal(test.series.cevtg, series().cevtg)
    np.testing.assert_allclose(test.signals["flow_l_s"][1:], FLOW[4::4], atol=1e-4)
    assert table["flags"].tolist() == ["sigh;not_converged", "sigh"]
    assert table["converged"].isna().tolist() == [False, True]


@given(st.text(min_size=1).filter(lambda text: "\0" not in text) | st.sampled_from([".", "a/b"]))
def test_any_text_serves_as_a_test_id(tmp_path_factory, test_id):
    with Study(write(tmp_path_factory.mktemp("é x") / "study.h5", derived(test_id))) as study:
        assert list(study.rows("results")) == [test_id]
        assert study.series(test_id).n_breaths == 7


@pytest.mark.parametrize(("rate", "kept"), [(0.5, True), (0.6, False)])
def test_a_fit_lasts_exactly_as_long_as_its_series(tmp_path, rate, kept):
    path = write(tmp_path / "study.h5", derived("a"), fitted("a"))
    with Study(write(path, derived("a", rate))) as study:
        assert (study.fit("a") is not None, "a" in study.rows("fits")) == (kept, kept)


def test_an_interrupted_run_leaves_the_file_untouched_and_its_work_is_taken_up(tmp_path):
    path = write(tmp_path / "study.h5", derived("a"))
    before = path.read_bytes()
    with pytest.raises(KeyboardInterrupt), StudyWriter(path) as writer:
        writer.add(derived("b"))
        raise KeyboardInterrupt
    (tmp_path / "study.h5.journal" / "00000001.h5").write_bytes(derived("c").image[:900])
    assert path.read_bytes() == before
    with Study(write(path)) as study:
        assert list(study.rows("results")) == ["a", "b"]


def test_a_run_that_changes_nothing_does_not_rewrite_the_file(tmp_path):
    path = write(tmp_path / "study.h5", derived("a", lci=np.nan), derived("b", subject="s"))
    stamp = path.stat().st_mtime_ns
    assert write(path).stat().st_mtime_ns == stamp


def test_a_removed_test_leaves_no_trace(tmp_path):
    path = write(tmp_path / "study.h5", derived("Jane 2019"), derived("b"), fitted("b"))
    with StudyWriter(path) as writer:
        del writer.results["Jane 2019"]
    assert b"Jane" not in path.read_bytes()
    with Study(path) as study:
        assert study.fit("b") is not None


def test_a_second_writer_is_turned_away(tmp_path):
    with StudyWriter(tmp_path / "study.h5"), pytest.raises(InputError, match="Another run"):
        write(tmp_path / "study.h5")


def test_newer_foreign_and_damaged_files_are_refused_and_left_alone(tmp_path):
    path = write(tmp_path / "study.h5", derived("a"))
    for attribute, value, message in [("format_version", 99, "newer"), ("format", "x", "another")]:
        with h5py.File(path, "r+") as file:
            file.attrs[attribute] = value
        with pytest.raises(InputError, match=message):
            write(path, derived("b"))
    path.write_bytes(b"junk")
    with pytest.raises(InputError, match="damaged"):
        write(path, derived("b"))
    assert path.read_bytes() == b"junk"


def test_stored_signals_keep_their_volume_and_draws_five_digits(tmp_path):
    draws = np.random.default_rng(1).lognormal(0, 9, (1000, 3))
    fit = pack_fit(StoredFit({}, {"name": list("abc")}, draws), fitted("a").row)
    with Study(write(tmp_path / "study.h5", derived("a"), fit)) as study:
        np.testing.assert_allclose(study.fit("a").draws, draws, rtol=1e-5)
        volume_l = np.trapezoid(study.derivation("a").signals["flow_l_s"][:31], dx=1 / 50)
    assert volume_l == pytest.approx((1 - np.cos(3)) * 40 / 10 / 200, rel=0.002)


def test_a_large_study_writes_only_what_changed_and_never_grows_by_reruns(tmp_path, linked):
    path = write(tmp_path / "study.h5", derived("a"), fitted("a"), derived("b"))
    first = set((tmp_path / "study-tests").iterdir())
    write(path, derived("c"))
    assert len(set((tmp_path / "study-tests").iterdir()) - first) == 1
    sizes = set()
    for rate in (0.6, 0.5, 0.6):
        write(path, derived("a", rate), fitted("a", rate))
        sizes.add(sum(file.stat().st_size for file in tmp_path.rglob("*.h5")))
    assert len(sizes) == 1
    with h5py.File(path) as file:
        assert file["tests/a/fit/draws"].shape == (4, 2)


@pytest.mark.rlang
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_reads_a_large_study_by_the_same_paths(tmp_path, linked):
    path = write(tmp_path / "é x" / "study.h5", derived("a"), fitted("a"), derived("b"))
    script = "cat(sum(rhdf5::h5read(commandArgs(TRUE), 'tests/a/fit/draws')))"
    assert subprocess.run(["Rscript", "-e", script, path], capture_output=True).stdout == b"8"


def test_a_study_parted_from_its_tests_says_so(tmp_path, linked):
    path = write(tmp_path / "out" / "study.h5", derived("a"), derived("b"))
    with Study(shutil.copy(path, tmp_path)) as study, pytest.raises(InputError, match="whole fol"):
        study.series("a")


@pytest.mark.skipif(os.name == "nt", reason="Windows does not replace an open file")
def test_an_open_study_reads_on_after_a_run_has_replaced_it(tmp_path, linked):
    path = write(tmp_path / "study.h5", derived("a"), derived("b"))
    with Study(path) as study:
        write(path, derived("a", 0.6))
        assert study.series("a").gas[1] == 0.6


def test_a_writer_stopped_at_any_step_leaves_the_old_study_or_the_new(
    tmp_path, linked, monkeypatch
):
    for steps in count():
        path = write(tmp_path / f"{steps}/study.h5", derived("a"), fitted("a"), derived("b"))
        left, stopped = iter(range(steps)), False

        def failing(real, left=left):
            def step(*arguments, **options):
                if next(left, None) is None:
                    raise KeyboardInterrupt
                return real(*arguments, **options)

            return step

        with monkeypatch.context() as patch:
            patch.setattr("os.replace", failing(os.replace))
            patch.setattr("os.unlink", failing(os.unlink))
            try:
                write(path, derived("a", 0.6), fitted("a", 0.6), derived("c"))
            except KeyboardInterrupt:
                stopped = True
        with Study(path) as study:
            held = study.series("a").gas[1], [t for t in study.rows("results") if study.series(t)]
            assert held in ((0.5, ["a", "b"]), (0.6, ["a", "b", "c"]))
            assert study.fit("a") is not None
        with Study(write(path)) as study:
            assert steps < 3 or list(study.rows("results")) == ["a", "b", "c"]
        if not stopped:
            break
    assert steps > 6


@pytest.mark.parametrize("most_inside", [0, 60])
def test_a_study_of_format_1_is_migrated_whole(fixtures, tmp_path, monkeypatch, most_inside):
    monkeypatch.setattr("mbwsignal.study.writer.MOST_INSIDE", most_inside)
    old = fixtures / "formats/v1/study.h5"
    path = write(shutil.copyfile(old, tmp_path / "study.h5"), derived("z"))
    with h5py.File(old) as before, h5py.File(path) as after:
        assert after.attrs["format_version"] == 2
        (name,) = before["tests"]

        def same(inner, node):
            assert dict(after["tests"][name][inner].attrs) == dict(node.attrs)
            if isinstance(node, h5py.Dataset):
                np.testing.assert_array_equal(after["tests"][name][inner][()], node[()])

        same(".", before["tests"][name])
        before["tests"][name].visititems(same)
        assert after["fits/lci_model"][0] == before["fits/lci_model"][0]
