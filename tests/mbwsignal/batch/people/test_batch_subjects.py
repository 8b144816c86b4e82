import shutil

import h5py
import pandas as pd
import pytest

from mbwsignal.batch import StudyWarning, write_tables
from mbwsignal.batch.people.subjects import NOBODY
from mbwsignal.batch.people.visits import check_visits
from mbwsignal.settings import Settings, StudySettings
from mbwsignal.study import StudyWriter, pack_fit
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


@pytest.mark.parametrize(
    ("frc_ml", "ages", "flags"),
    [
        ((100, 104, 109), (10, 10, 10), ""),
        ((100, 104, 112), (10, 10, 10), "frc_spread"),
        ((100, 104), (10, 10), "too_few_trials"),
        ((100, 104), (4, 4), ""),
        ((100, 104, 140), (10, 10, 10), "too_few_trials;frc_outlier"),
        ((100, 104), (4, 5), "details_differ"),
    ],
)
def test_visits_are_held_to_the_consensus_checks(frc_ml, ages, flags):
    rows = [
        NOBODY | {"subject": "a", "status": "ok", "frc_ml": frc, "age_years": age}
        for frc, age in zip(frc_ml, ages, strict=True)
    ]
    check_visits(rows, StudySettings())
    assert {row["visit_flags"] for row in rows} == {flags}
    assert [row["frc_outlier"] for row in rows] == [frc == 140 for frc in frc_ml]


def test_visits_average_acceptable_trials_and_converged_fits(derive, folder, out):
    shutil.copy(folder / "S001_T1.txt", folder / "S001_T1_again.txt")
    lci = derive(Settings(study={"subject_pattern": r"(?P<subject>S\d+)"})).lci
    with StudyWriter(out / "study.h5") as writer:
        for test_id, value, converged in (("S001_T1", 6, 1), ("S001_T2", 9, 0)):
            tie = {key: writer.results[test_id][key] for key in ("test_id", "series_sha256")}
            writer.add(pack_fit(None, tie | {"lci_model": value, "converged": converged}))
    write_tables(out / "study.h5")
    visit = pd.read_csv(out / "visits.csv", index_col="subject").loc["S001"]
    pair = lci[["S001_T1", "S001_T2"]]
    assert (visit.n_tests, visit.n_acceptable, visit.n_model, visit.repeatable) == (2, 2, 1, False)
    assert (visit.lci_mean, visit.lci_model_mean) == pytest.approx((pair.mean(), 6))
    assert visit.lci_cv_percent == pytest.approx(100 * pair.std() / pair.mean())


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
