import io
import re
import shutil
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from mbwsignal import InputError, Settings, StudyWarning, derive_file, derive_study, survey_study
from mbwsignal.simulate import SideStream, simulate_study
from mbwsignal.support import archive

pytestmark = pytest.mark.filterwarnings("ignore:The stored")
PATTERN = {"subject_pattern": r"(?P<subject>S\d+)"}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method, compresslevel=1) as file:
        for name, data in members.items():
            file.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def drive(tmp_path):
    (tmp_path / "drive").mkdir()
    return tmp_path / "drive"


@pytest.fixture(scope="module")
def trials(simulated):
    """Two recordings' bytes, and the LCI of each when it is a file of its own."""
    paths = [simulated / "S001_T1.txt", simulated / "S001_T2.txt"]
    return [p.read_bytes() for p in paths], [derive_file(p).outcomes["lci"] for p in paths]


def test_other_documents_are_listed_apart_and_take_no_id(drive, out, trials):
    documents = {
        "S01.pdf": b"%PDF-1.4\n\0\0",
        "S01.docx": zipped({"word/document.xml": "<w/>"}),
        "notes.txt": b"New mask from Monday. The flow was odd this time.\n",
        "weights.csv": b"id,kg\n1,4.5\n2,5.1\n",
        "old.7z": b"7z\xbc\xaf\x27\x1c\0\4",
    }
    for name, content in documents.items():
        (drive / name).write_bytes(content)
    with pytest.raises(InputError, match=r"no recordings.*S01\.pdf"):
        derive_study(drive, out)
    (drive / "S01.brw").write_bytes(b"\0\1\2")
    derive_study(drive, out)
    (drive / "S01.txt").write_bytes(trials[0][0])
    (drive / "unnamed.txt").write_bytes(trials[0][1].replace(b"Flow", b"Fluss"))
    statuses = derive_study(drive, out).set_index("test_id").status.to_dict()
    assert statuses == {"S01": "ok", "S01.brw": "error", "unnamed": "error"}
    listed = [str(path) for path in sorted(drive / name for name in documents)]
    assert list(pd.read_csv(out / "other-files.csv").file) == listed
    assert list(survey_study(drive, out).query("kind == 'other'").file) == listed


def test_the_users_own_tables_in_the_output_folder_stop_a_run_untouched(drive, trials, tmp_path):
    (drive / "S01.txt").write_bytes(trials[0][0])
    for name, text in (("results.csv", b"my,own\n1,2\n"), ("visits.csv", b"file,subject\nS01,A\n")):
        (tmp_path / name).write_bytes(text)
        with pytest.raises(InputError, match=f"{name} was not written by mbw"):
            derive_study(drive, tmp_path)
        assert (tmp_path / name).read_bytes() == text
        (tmp_path / name).unlink()


def test_a_copy_of_our_own_series_is_not_read_back(drive, out, trials):
    (drive / "S01.txt").write_bytes(trials[0][0])
    derive_study(drive, out)
    shutil.copy(out / "breaths.csv", drive / "for the statistician.csv")
    (drive / "backup.zip").write_bytes(
        zipped({p.name: p.read_bytes() for p in out.glob("[!.]*.*")})
    )
    assert list(derive_study(drive, out, Settings(signal={"pre_ml": 8})).test_id) == ["S01"]


def test_archives_are_read_in_place_with_their_manifests(drive, out, trials, tmp_path):
    (one, two), lci = trials
    inner = zipped({"../../../S02.txt": two, "scan.pdf": b"%PDF\0"})
    members = {"été/S01.txt": one, "manifest.csv": "file,subject\nS01,A\nS02,B\n", "in.zip": inner}
    (drive / "export.ZIP").write_bytes(zipped(members | {"__MACOSX/._S01.txt": b"\0"}))
    results = derive_study(drive, out)
    assert (list(results.lci), list(results.subject)) == (lci, ["A", "B"])
    assert [path.name for path in tmp_path.rglob("*.txt")] == []
    (drive / "export.ZIP").unlink()
    (drive / "S01.txt").write_bytes(one)
    with pytest.warns(match="files of S02 are missing"):
        assert list(derive_study(drive, out).test_id) == ["S01", "S02"]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (lambda: zipped({"a.txt": b"0" * 20_000_000}), "over 100 times the packed size"),
        (lambda: zipped({"b.zip": zipped({"c.zip": zipped({"d.zip": zipped({})})})}), "3 archives"),
        (lambda: zipped(dict.fromkeys("abcd", "")), "takes the files past 3"),
        (lambda: zipped({"a.txt": "x" * 900})[:60], "damaged or unfinished"),
        (lambda: zipped({"a.txt": "x"}, zipfile.ZIP_BZIP2), "unusual method"),
    ],
)
def test_an_archive_past_a_limit_gets_a_row_that_says_so(drive, out, content, reason, monkeypatch):
    monkeypatch.setattr(archive, "MAX_MEMBERS", 3)
    (drive / "a.zip").write_bytes(content())
    (row,) = derive_study(drive, out).itertuples()
    assert (row.status, reason in row.reason) == ("error", True)


@pytest.mark.parametrize("header_again", [False, True])
def test_recordings_joined_in_one_file_are_tests_of_their_own(drive, out, trials, header_again):
    (one, two), lci = trials
    (drive / "S01.txt").write_bytes(one)
    derive_study(drive, out, Settings(study=PATTERN))
    (drive / "S01.txt").write_bytes(
        one + (b"\r\nTrial 2\r\n" + two if header_again else two.split(b"\n", 1)[1])
    )
    (drive / "review.csv").write_text("test_id,decision\nS01_trial2,accept\n", encoding="utf-8")
    for _ in range(2):
        results = derive_study(drive, out)
        assert (list(results.test_id), list(results.lci)) == (["S01", "S01_trial2"], lci)
        assert (list(results.subject), list(results.review)) == (["S01"] * 2, ["", "accept"])


def test_washouts_on_one_clock_are_tests_of_their_own(drive, out, tmp_path):
    truth = simulate_study(tmp_path / "two", 2, 1, "infant", "wbreath")
    texts = [(tmp_path / "two" / name).read_bytes() for name in truth.file]
    table = np.vstack([np.loadtxt(io.BytesIO(text), skiprows=1) for text in texts])
    table[:, 0] = np.arange(len(table)) * (table[1, 0] - table[0, 0])
    header = texts[0].splitlines()[0].decode()
    np.savetxt(drive / "S01.txt", table, "%.6f", "\t", header=header, comments="")
    results = derive_study(drive, out)
    assert sorted(results.frc_ml) == pytest.approx(sorted(truth.frc_ml), rel=0.02)
    assert results["flags"].str.contains("several_trials").all()


def test_the_a_file_and_b_file_of_a_trial_count_once_whatever_their_names(drive, out, tmp_path):
    for kind, sensor, n in (("raw", "spiroware-a", 1), ("done", SideStream(raw=False), 2)):
        simulate_study(tmp_path / kind, 1, n, "healthy", sensor)
        for number, path in enumerate(sorted((tmp_path / kind).glob("*.txt"))):
            path.rename(drive / f"{kind}{number}.txt")
    results = derive_study(drive, out).set_index("test_id")
    assert results.duplicate_of.to_dict() == {"done0": "raw0", "done1": "", "raw0": ""}


def test_deleted_recordings_and_the_labs_tables_are_no_tests(drive, trials):
    (drive / "S01.txt").write_bytes(trials[0][0])
    for name in ("$RECYCLE.BIN", "#recycle", "@Recently-Snapshot", "@eaDir", "~snapshot"):
        (drive / name).mkdir()
        (drive / name / "S02.txt").write_bytes(trials[0][1])
    documents = {
        "coded.csv": b"id,sex,kg\n" + b"101,1,4.5\n" * 300,
        "locked.xlsx": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0",
        "notes.txt": b"Time flow and SF6 were checked\non Monday.\n",
    }
    for name, content in documents.items():
        (drive / name).write_bytes(content)
    assert survey_study(drive).kind.tolist() == ["recording", "other", "other", "other"]


def test_a_review_or_manifest_under_another_name_is_pointed_out(drive, out, trials):
    (drive / "S01.txt").write_bytes(trials[0][0])
    (drive / "QC 2024.csv").write_text("File;Decision\nS01;reject\n", "utf-8")
    (drive / "infants.csv").write_text("Cohort\nPatient ID,Sex,DOB\nS01,F,2024-01-02\n", "utf-8")
    with pytest.warns(StudyWarning) as said:
        derive_study(drive, out)
    review, manifest = sorted(str(warning.message) for warning in said)
    assert re.search(r"QC 2024\.csv .* NOT applied.*--review", review)
    assert re.search(r"infants\.csv .*--manifest", manifest)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*looks like")
        settings = Settings(study={"manifest": drive / "infants.csv"})
        derive_study(drive, out, settings, review=drive / "QC 2024.csv")
