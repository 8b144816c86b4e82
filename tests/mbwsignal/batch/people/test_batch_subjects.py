import shutil

import h5py
import pandas as pd
import pytest

from mbwsignal import Study
from mbwsignal.batch import StudyWarning
from mbwsignal.settings import Settings
from mbwsignal.support.errors import InputError

HIDDEN = Settings(study={"pseudonyms": True})


def write(path, text, encoding="utf-8"):
    path.write_text(text, encoding=encoding)
    return path


def test_a_manifest_beats_the_pattern_and_one_in_the_settings_beats_one_found(
    derive, folder, tmp_path
):
    rows = "File;Subject;Age (years);Sex;Height\ns001_t1;Zoë;10,0;F;140\n.\\S001_T2.txt;Zoë;NA;;\n"
    write(folder / "manifest.csv", rows, "cp1252")
    study = {"subject_pattern": r"(?P<subject>S\d+)_T(?P<visit>\d)"}
    results = derive(Settings(study=study))
    assert list(results.subject) == ["Zoë", "Zoë", "S002", "S002"]
    assert list(results.visit) == ["1", "2", "1", "2"]
    assert list(results.lci_z.notna() & results.frc_z.notna()) == [True, False, False, False]
    assert derive(inputs=[folder / "S001_T1.txt"]).subject["S001_T1"] == "Zoë"
    other = write(tmp_path / "people.csv", "test_id,subject\nS001_T1,Al\nnowhere,Bo\n")
    with pytest.warns(StudyWarning) as caught:
        assert list(
            derive(Settings(study={"manifest": other, "subject_pattern": None})).subject
        ) == ["Al", "", "", ""]
    assert "line 3" in str(caught[0].message)
    assert "S001_T2, S002_T1, S002_T2" in str(caught[1].message)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("S001_T1,a,5,f,1.1", "line 2: height_cm is 1.1. Give it in centimetres"),
        ("S001_T1,a,5,1,110", "sex is '1'"),
        ("S001_T1,a,five,f,110", "not a number"),
        ("S001_T1,a\nS001_T1.txt,b", "listed before"),
        ("twin.txt,a", "several folders"),
    ],
)
def test_a_manifest_that_could_mislead_is_refused(derive, folder, out, rows, message):
    for name in "ab":
        (folder / name).mkdir()
        (folder / name / "twin.txt").touch()
    write(folder / "manifest.csv", f"file,subject,age_years,sex,height_cm\n{rows}\n")
    with pytest.raises(InputError, match=message):
        derive()
    assert not (out / "study.h5").exists()


def test_a_no_break_space_does_not_split_a_subject(derive, folder):
    rows = "S001_T1,A 1\nS001_T2,A\xa01\nS002_T1,B\nS002_T2,B\n"
    write(folder / "manifest.csv", f"File name,Subject ID\n{rows}")
    assert list(derive().subject) == ["A 1", "A 1", "B", "B"]


def test_a_manifest_speaks_as_it_is_now_and_from_any_folder(derive, folder):
    (folder / "Admin").mkdir()
    path = write(folder / "Admin/manifest.csv", "file,subject,pre_ml\nS001_T1,a,9\nS001_T2,a,9\n")
    assert list(derive().pre_ml) == [9, 9, 4, 4]
    write(path, "file,subject,pre_ml\nS001_T1,a,9\n")
    with pytest.warns(StudyWarning, match="details changed"):
        assert derive().loc["S001_T2", ["subject", "pre_ml"]].tolist() == ["", 4]


def test_folders_that_are_named_after_visits_tell_them_apart_or_are_flagged(derive, folder, out):
    for number in (1, 2):
        (folder / f"Visit {number}").mkdir()
        (folder / f"S001_T{number}.txt").rename(folder / f"Visit {number}/S001_T1.txt")
    with pytest.warns(StudyWarning, match=r"Two folders use the same subject ids \(S001\)"):
        results = derive(Settings(study={"subject_pattern": r"(?P<subject>S\d+)_"}))
    assert sum(results.visit_flags.str.contains("several_folders")) == 2
    write(folder / "manifest.csv", "subject,visit,age (weeks)\nS001,1,5\nS001,2,10\nS002,1,5\n")
    assert list(derive().query("subject == 'S001'").visit) == ["1", "2"]
    (folder / "manifest.csv").unlink()
    by_folder = Settings(study={"subject_pattern": r"(?P<visit>[^/]+)/(?P<subject>S\d+)_[^/]*$"})
    assert list(derive(by_folder).query("subject == 'S001'").visit) == ["Visit 1", "Visit 2"]


VISITS = """file,subject,visit,test date,group,surname,flags
S001_T1,a,late,2024-12-01,smoke,Meier,x
S001_T2,a,soon,2024-03-01,smoke,Meier,x
S002_T1,b,late,2024-12-08,none,Huber,y
S002_T2,b,late,2024-12-08,none,Huber,y
,c,soon,2024-03-09,none,Graf,z
"""


@pytest.mark.filterwarnings("error::mbwsignal.StudyWarning")
def test_a_manifests_own_columns_are_carried_and_its_absent_subjects_counted(derive, folder, out):
    write(folder / "manifest.csv", VISITS)
    derive()
    with Study(out) as study:
        visits, enrolled = study.visits(), study.enrolled()
        assert study.carried_columns() == ["group", "surname", "manifest_flags"]
    assert visits[["visit", "group"]].to_numpy().tolist() == [
        ["soon", "smoke"],
        ["late", "smoke"],
        ["late", "none"],
    ]
    assert enrolled.query("subject == 'c'")[["visit", "group"]].to_numpy().tolist() == [
        ["soon", "none"]
    ]


def test_with_pseudonyms_visits_keep_their_order_and_only_named_columns_are_carried(
    derive, folder, out
):
    write(folder / "manifest.csv", VISITS)
    derive(Settings(study={"pseudonyms": True, "carry": ["Group"]}))
    visits = pd.read_csv(out / "visits.csv").sort_values(["group", "visit"])
    assert visits[["visit", "n_tests"]].to_numpy().tolist() == [["V2", 2], ["V1", 1], ["V2", 1]]
    for path in out.rglob("*.*"):
        assert not any(text in path.read_bytes() for text in (b"Meier", b"Graf", b"2024-"))


def test_a_pattern_keeps_its_spaces_in_the_key(derive, folder):
    for path in folder.iterdir():
        path.rename(path.with_stem(path.stem.replace("_", " ")))
    first = derive(Settings(study={"pseudonyms": True, "subject_pattern": "^(?P<subject>.+?) "}))
    assert (first.subject.nunique(), list(derive().subject)) == (2, list(first.subject))


def test_pseudonymous_output_holds_no_name_and_stays_stable(derive, folder, out, tmp_path):
    for path in folder.iterdir():
        path.rename(path.with_name(f"Meier19990412_{path.name}"))
    shutil.copy(folder / "Meier19990412_S001_T1.txt", folder / "Meier19990412_copy.txt")
    write(folder / "Meier19990412_empty.txt", "")
    series = "test_id,subject,k,gas,cevgm,cevtg\nMeier1,Meier,0,1,0,0\nMeier1,Meier2,1,1,0,0\n"
    write(folder / "Meier_series.csv", series + "Meier3,Meier,0,Meier,0,0\n")
    study = {"pseudonyms": True, "subject_pattern": r"(?P<subject>Meier)(?P<visit>\d*)"}
    first = derive(Settings(study=study))
    key = pd.read_csv(tmp_path / "out.pseudonym-key.csv", index_col="pseudonym")
    assert set(first.index) | set(first.subject) | set(first.visit) - {""} == set(
        key.index[key.kind != "setting"]
    )
    test_id = key.index[key.name.str.endswith("S001_T2.txt")][0]
    review = write(tmp_path / "r.csv", f"test_id,decision,note\n{test_id},reject,meier woke\n")
    (folder / "Meier19990412_S002_T1.txt").write_bytes(b"")
    with pytest.warns(StudyWarning):
        second = derive(Settings(study=study), review=review)
    assert (list(second.index), list(second.subject)) == (list(first.index), list(first.subject))
    assert second.review_note[test_id] == f"{first.subject[test_id]} woke"
    with h5py.File(out / "study.h5") as file:  # Text is never compressed, so its bytes show it.
        assert file["results/reason"].compression is None
    for path in out.rglob("*.*"):
        content = path.read_bytes().lower()
        assert not any(name in content for name in (b"meier", b"19990412", b"tudes 2024", b"s001_"))


def test_names_and_pseudonyms_are_never_mixed(derive, out, tmp_path):
    derive(HIDDEN)
    with pytest.raises(InputError, match="made with pseudonyms"):
        derive(Settings(study={"pseudonyms": False}))
    (tmp_path / "out.pseudonym-key.csv").unlink()
    with pytest.raises(InputError, match="Put the key back"):
        derive(HIDDEN)
    shutil.rmtree(out)
    derive()
    with pytest.raises(InputError, match="made without pseudonyms"):
        derive(HIDDEN)
