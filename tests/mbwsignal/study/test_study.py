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


def test_a_test_and_its_fit_come_back_as_stored(tmp_path):
    with Study(write(tmp_path / "study.h5", derived("a"), fitted("a"), derived("b"))) as study:
        test, table = study.derivation("a"), study.results()
        assert study.fit("a").draws.shape == (4, 2)
        assert study.fit("b") is None
        assert study.settings("a") == {"signal": {"pre_ml": 4.0}}
    assert (test.flags, test.rate_hz, test.outcomes) == (FLAGS, 200, {"lci": 6.0})
    np.testing.assert_array_equal(test.series.cevtg, series().cevtg)
    np.testing.assert_allclose(test.signals["flow_l_s"], FLOW, atol=1e-7)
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
