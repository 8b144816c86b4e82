import base64
import json
import os
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwmodel import fit_study
from mbwmodel.report import traces, write_report
from mbwmodel.report.analyses import find_exhibits
from mbwmodel.report.encoding import levels, script_json
from mbwmodel.settings import FitSettings, Settings
from mbwsignal.batch import derive_study
from mbwsignal.study import Study
from mbwsignal.support.errors import InputError
from tests.mbwmodel.report.studies import embedded, listed_tests, write_series


def matrix(packed):
    return np.frombuffer(base64.b64decode(packed["float32"]), "<f4").reshape(-1, packed["width"])


def detail_of(report, test_id):
    return embedded(report, f"detail-{listed_tests(report).loc[test_id, 'key']}")


def test_each_test_is_listed_with_its_outcome_and_what_decided_it(study):
    tests = listed_tests(study / "report.html")
    assert tests[["outcome", "cause"]].T.to_dict("list") == {
        "A_1": ["ok", ""],
        "A_2": ["ok", ""],
        "A_3": ["rescued", "sigh"],
        "B_1": ["rejected", "sigh"],
        "empty": ["error", "unreadable"],
    }


def test_a_small_study_is_one_file_wherever_it_is_written(study, tmp_path):
    report = write_report(str(study / "study.h5"), tmp_path / "elsewhere")
    assert list(report.parent.glob("[!.]*")) == [tmp_path / "elsewhere" / "report.html"]
    assert len(detail_of(report, "A_1")["breaths"]) > 0


def test_a_missing_study_or_unusable_folder_is_named(study, tmp_path):
    with pytest.raises(InputError, match=r"study\.h5 does not exist"):
        write_report(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"report.html cannot be written.*you may write there"):
        write_report(study, tmp_path / "file")


def test_the_band_of_an_incomplete_test_crosses_one_fortieth_at_theta(study):
    theta = listed_tests(study / "report.html").loc["A_3", "theta"]
    lo, median, hi = matrix(detail_of(study / "report.html", "A_3")["fit"]["bands"]["gas"])
    assert median.size - 1 == np.ceil(theta) > 14
    assert np.interp(theta, np.arange(median.size), np.log(median)) == pytest.approx(
        np.log(1 / 40), abs=0.02
    )
    assert (lo[1:] < median[1:]).all() and (median[1:] < hi[1:]).all()


def test_the_band_holds_95_percent_of_the_stored_draws(study):
    with Study(study) as stored:
        fit = stored.fit("A_1")
    breath_ml = fit.draws[:, list(fit.summary["name"]).index("beta5")]
    lo, _, hi = matrix(detail_of(study / "report.html", "A_1")["fit"]["bands"]["cevgm_step"])[:, 1]
    assert np.mean((breath_ml > lo) & (breath_ml < hi)) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("model", ["volume", "ar1", "cumulative"])
def test_every_model_is_drawn_through_its_breaths(model, tmp_path):
    source = write_series(tmp_path / "series.csv", ["short"], breaths={"short": 15})
    settings = Settings(fit=FitSettings(engine="fast", model=model))
    fit_study(source, tmp_path / "out", settings, jobs=1)
    bands = detail_of(write_report(tmp_path / "out"), "short")["fit"]["bands"]
    with Study(tmp_path / "out") as study:
        series = study.series("short")
    for name, measured in series.columns.items():
        assert matrix(bands[name])[1, 15] == pytest.approx(measured[15], rel=0.1)


def test_a_large_study_redoes_only_changed_tests_and_leaves_nothing_stale(tmp_path, monkeypatch):
    source, out = write_series(tmp_path / "series.csv", ["a", "b", "c"]), tmp_path / "out"
    derive_study([source], out)
    monkeypatch.setattr("mbwmodel.report.page.MOST_INLINE", 2)
    folder = out / traces.FOLDER
    before = listed_tests(write_report(out))["key"]
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    (tmp_path / "review.csv").write_text("test_id,decision\nb,reject\n", encoding="utf-8")
    derive_study([source], out, review=tmp_path / "review.csv")
    after = listed_tests(write_report(out))["key"]
    assert list(before != after) == [False, True, False]
    rewritten = {path.stem: path.stat().st_mtime > 0 for path in folder.iterdir()}
    assert rewritten == {after["a"]: False, after["b"]: True, after["c"]: False}

    (folder / "mine.txt").touch()
    monkeypatch.undo()
    write_report(out)
    assert [path.name for path in folder.iterdir()] == ["mine.txt"]


def test_workers_write_the_same_traces_as_one_process(study, tmp_path, monkeypatch):
    monkeypatch.setattr("mbwmodel.report.page.MOST_INLINE", 0)
    monkeypatch.setattr(traces, "_WORTH_WORKERS", 0)
    monkeypatch.setattr(traces, "_BATCH_TESTS", 3)
    written, told = [], []
    for jobs in (1, 2):
        write_report(study, tmp_path / str(jobs), jobs=jobs, progress=lambda *a: told.append(a))
        written.append({p.name: p.read_bytes() for p in (tmp_path / str(jobs)).glob("*/*.js")})
    assert len(written[0]) == 5 and written[0] == written[1]
    assert told[-1] == ("Reporting", 5, 5)


def test_a_report_with_pseudonyms_names_no_file(recordings, tmp_path):
    folder = tmp_path / "Ada Lovelace"
    folder.mkdir()
    shutil.copy(recordings / "A_1.txt", folder / "Lovelace_1.txt")
    (folder / "Lovelace_2.txt").touch()
    derive_study([folder], tmp_path / "out", Settings.load(None, {"study": {"pseudonyms": True}}))
    report = write_report(tmp_path / "out")
    assert len(listed_tests(report)) == 2
    assert "Lovelace" not in report.read_text("utf-8")


def test_cohort_files_are_found_one_folder_down_and_rounded(tmp_path):
    (tmp_path / "study.h5").touch()
    (tmp_path / "agree" / "deeper").mkdir(parents=True)
    table = "subject,median,n,rhat,converged\n1.10,-0.012345,12,1.0004,True\n'=1,1234.56,,1.3,False"
    for folder in (tmp_path / "agree", tmp_path / "agree" / "deeper"):
        (folder / "agreement.csv").write_text(table, encoding="utf-8-sig")
    (tmp_path / "figure4.png").write_text("not a picture", encoding="utf-8")
    (tmp_path / "table1.csv").touch()
    empty, picture, agreement = find_exhibits(tmp_path / "study.h5")
    assert "damaged" in empty.problem and "damaged" in picture.problem
    assert (agreement.name, agreement.outdated) == ("agree/agreement.csv", False)
    assert agreement.table.rows == [
        ["1.10", "−0.0123", "12", "1.000", "True"],
        ["=1", "1235", "", "1.300", "False"],
    ]
    assert agreement.table.unconverged == [1]
    os.utime(tmp_path / "agree" / "agreement.csv", (0, 0))
    assert find_exhibits(tmp_path / "study.h5")[-1].outdated


@given(st.lists(st.text() | st.sampled_from(["</script>", "<!--", "\u2028"])))
def test_any_text_survives_in_a_script_element(texts):
    packed = script_json(texts)
    assert "<" not in packed and packed.isascii()
    assert json.loads(packed) == texts


@given(st.lists(st.floats(-100, 100, width=32) | st.just(np.nan), min_size=1))
def test_signals_keep_sixteen_bits_and_their_gaps(values):
    packed = levels(np.array(values))
    counts = np.frombuffer(base64.b64decode(packed["uint16"]), "<u2")
    restored = np.where(counts == 0xFFFF, np.nan, packed["low"] + counts * packed["step"])
    np.testing.assert_allclose(restored, values, atol=200 / 2**16)
