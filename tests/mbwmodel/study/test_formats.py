"""Studies that earlier releases stored open whole, and migrate with every number as it was."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

from mbwmodel import decide, export_study, save_decisions, study_settings, undo, write_report
from mbwsignal import Decision, Study, StudyWarning, derive_study
from tests.histories import recording

pytestmark = pytest.mark.filterwarnings("ignore:.*older mbw wrote it", "ignore:The stored")


def datasets(group):
    found = {}

    def note(name, node):
        found[name] = dict(node.attrs), node[()] if isinstance(node, h5py.Dataset) else None

    note(".", group)
    group.visititems(note)
    return found


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_migration_keeps_every_number_array_setting_and_decision(fixtures, tmp_path, version):
    old, out = fixtures / "formats" / version, tmp_path / version
    shutil.copytree(old, out)
    with Study(old) as study:
        before, log = study.results(), study.decisions()
    after = save_decisions(out)
    numbers = before.select_dtypes(float).columns
    pd.testing.assert_frame_equal(after[numbers], before[numbers])
    assert after[["status", "review", "subject"]].equals(before[["status", "review", "subject"]])
    assert study_settings(out) == study_settings(old)
    with Study(out) as study:
        pd.testing.assert_frame_equal(
            pd.DataFrame(study.decisions()), pd.DataFrame(log), check_like=True
        )
    path = f"tests/{before.test_id[before.status != 'rejected'].iloc[0]}"
    with h5py.File(old / "study.h5") as was, h5py.File(out / "study.h5") as now:
        assert now.attrs["format_version"] == 3
        np.testing.assert_equal(datasets(now[path]), datasets(was[path]))
    assert not (out / "study.h5.decisions").exists()


def test_a_study_of_format_3_opens_with_its_numbers_settings_and_decisions(fixtures, tmp_path):
    out = shutil.copytree(fixtures / "formats/v3", tmp_path / "out")
    stored = pd.read_csv(out / "results.csv", index_col="test_id")
    with Study(out) as study:
        results = study.results().set_index("test_id")
        assert len(study.decisions()) == 2
    assert sorted(results.review) == ["cut", "reject"]
    for column in ("trial_lci", "trial_frc_ml"):
        np.testing.assert_allclose(results[column], stored[column], rtol=1e-5)
    assert study_settings(out).signal.pre_ml == 4.0


def test_a_tests_own_settings_become_its_folders_and_an_unsaved_decision_can_be_undone(
    fixtures, tmp_path
):
    out = shutil.copytree(fixtures / "formats/v2", tmp_path / "out")
    (site := tmp_path / "in" / "site").mkdir(parents=True)
    paths = {
        "T-dfef3662": shutil.copy(fixtures / "recordings/wbreath.txt", site),
        "T-3d65743c": shutil.copy(next(fixtures.glob("recordings/B-*")), site.parent),
    }
    key = ["kind,pseudonym,name,within", *(f"test,{t},{path}," for t, path in paths.items())]
    key += [f"setting,S-f37b6304,{site.parent},", f"setting,S-5823860d,{site},"]
    (tmp_path / "out.pseudonym-key.csv").write_text("\n".join(key), "utf-8")
    with h5py.File(out / "study.h5", "r+") as file:
        memory = json.loads(file["memory"][0])
        memory["derive"]["own"] = {"T-dfef3662": {"signal": {"pre_ml": 7.0}}}
        file["memory"][0] = json.dumps(memory)
    (site / "new.txt").write_bytes(recording(0))
    results = derive_study([], out)
    assert sorted(zip(results.format, results.pre_ml, results.review, strict=True)) == [
        ("spiroware-b", 4, "reject"),
        ("wbreath", 7, ""),
        ("wbreath", 7, "cut"),
    ]
    assert undo(out).test.status == "ok"


def test_a_study_of_format_1_can_be_reviewed_at_once_and_keeps_its_subjects(fixtures, tmp_path):
    out = shutil.copytree(fixtures / "formats/v1", tmp_path / "out")
    with h5py.File(out / "study.h5", "r+") as file:
        test_id = file["results/test_id"].asstr()[0]
        file["results/subject"][0], file["results/age_years"][0] = "P-00000001", 0.25
    key = f"test,{test_id},{fixtures / 'recordings/wbreath.txt'},\nsubject,P-00000001,Anna,"
    (tmp_path / "out.pseudonym-key.csv").write_text(f"kind,pseudonym,name,within\n{key}", "utf-8")
    with pytest.warns(StudyWarning, match="subjects came from"):
        assert decide(out, test_id, Decision("cut", 12)).test.n_breaths == 12
    row = derive_study([], out).iloc[0]
    assert (row.subject, row.age_years, row.review) == ("P-00000001", 0.25, "cut")
    assert not any(b"Anna" in path.read_bytes() for path in out.rglob("*.*"))


def test_an_earlier_study_whose_tests_file_is_lost_is_flagged_and_goes_on(fixtures, tmp_path):
    out = shutil.copytree(fixtures / "formats/v2", tmp_path / "out")
    (out / "study-tests/c064ac594df2c679.h5").unlink()
    with pytest.warns(StudyWarning):
        assert len(export_study(out, tmp_path / "export")) == 2
    flags = pd.read_csv(tmp_path / "export/results.csv", index_col="test_id")["flags"]
    assert "data_lost" in flags["T-3d65743c"]


def test_reading_an_earlier_study_changes_nothing_in_it(fixtures, tmp_path):
    out = shutil.copytree(fixtures / "formats/v2", tmp_path / "out")
    before = {path: path.read_bytes() for path in out.rglob("*.*") if path.is_file()}
    write_report(out, tmp_path / "report")
    export_study(out, tmp_path / "export")
    assert {path: path.read_bytes() for path in out.rglob("*.*") if path.is_file()} == before
