import logging
from datetime import datetime
from pathlib import Path

import pytest

from mbwsignal.batch import StudyWarning
from mbwsignal.batch.inputs.sources import Source
from mbwsignal.batch.people.subjects import describe
from mbwsignal.settings import Settings, StudySettings
from mbwsignal.support.errors import InputError
from tests.workbooks import workbook

pytestmark = pytest.mark.filterwarnings("error::mbwsignal.StudyWarning")
BY_VISIT = r"(?P<subject>S\d+)_(?P<visit>V\d)"


@pytest.fixture
def people(tmp_path):
    """What a manifest says of files with these names, which need not exist."""

    def read(text, *names, **study):
        (tmp_path / "m.csv").write_text(text, "utf-8")
        sources = {name: Source(Path(tmp_path, f"{name}.txt")) for name in names or ["a"]}
        found, _ = describe(sources, [], StudySettings(manifest=tmp_path / "m.csv", **study))
        return list(found.values())

    return read


def test_a_manifest_as_kept_gives_visits_ages_sizes_and_dead_space(derive, folder, out, caplog):
    for path in folder.glob("S002*"):
        path.unlink()
    plain = derive()
    (folder / "manifest.csv").write_text(
        "Infants\nFile name;Patient ID;Time point;Born;Date of test;Gender (f/m);Length [m];"
        "Weight (g);Pre dead space\n"
        "S001_T1;07;1;02.03.2023;13.04.2023;w;0,54;4400;\n"
        "s1_t2.txt;7;2;02.03.2023;02.03.2024;w;0,75;9100;7\n",
        "utf-8",
    )
    with caplog.at_level(logging.INFO), pytest.warns(StudyWarning, match="2 tests changed"):
        results = derive()
    assert "Time point (as visit)" in caplog.text
    columns = ["subject", "visit", "sex", "height_cm", "weight_kg", "pre_ml"]
    assert results[columns].to_numpy().tolist() == [
        ["07", "1", "female", 54, 4.4, 4],
        ["07", "2", "female", 75, 9.1, 7],
    ]
    assert results.age_years.tolist() == pytest.approx([42 / 365.25, 366 / 365.25], abs=1e-4)
    assert (plain.frc_ml - results.frc_ml).tolist() == pytest.approx([0, 3], abs=0.01)
    assert len((out / "visits.csv").read_text("utf-8").splitlines()) == 3


def test_a_workbook_of_subjects_describes_their_tests(derive, folder, tmp_path):
    rows = [["Cohort"], [], ["ID", "Sex", "Age (weeks)"], ["S1", "girl", 6], ["S2", "Boy", 52]]
    path = workbook(tmp_path / "subjects.xlsx", Infants=rows)
    results = derive(Settings(study={"manifest": path, "subject_pattern": r"(?P<subject>S\d+)_"}))
    assert results.subject.tolist() == ["S001", "S001", "S002", "S002"]
    assert results.sex.tolist() == ["female", "female", "male", "male"]
    assert results.age_years["S001_T2"] == pytest.approx(42 / 365.25, abs=1e-4)


def test_a_workbook_beside_the_recordings_is_found(derive, folder):
    rows = [["file", "subject", "DOB", "Date"]]
    rows += [[p.name, "A", datetime(2020, 1, 1), datetime(2020, 3, 1)] for p in folder.glob("S*")]
    workbook(folder / "Manifest.xlsx", Sheet=rows)
    assert derive().visit.tolist() == ["2020-03-01"] * 4


def test_a_slip_of_typing_does_not_split_a_subject(people):
    found = people("file,subject\na,Anna\nb,anna.\nc,Ａｎｎａ\n", "a", "b", "c")
    assert {person["subject"] for person in found} == {"Anna"}


@pytest.mark.parametrize("size", ["height_cm\na,A,6,55", "weight\na,A,6,4500"])
def test_an_age_that_cannot_be_in_years_is_said_and_dropped(people, size):
    with pytest.warns(StudyWarning, match=r"6 years does not fit .*Age \(weeks\)"):
        found = people(f"file,subject,age,{size}\nb,B,5,\n", "a", "b")
    assert [str(person["age_years"]) for person in found] == ["nan", "nan"]


def test_a_lung_too_small_for_its_age_is_said(derive, folder):
    (folder / "manifest.csv").write_text("file,subject,age\nS001_T1,A,6\n", "utf-8")
    with pytest.warns(StudyWarning, match="S001_T1 is far too small for the age"):
        derive(inputs=[folder / "S001_T1.txt", folder / "manifest.csv"])


def test_codes_and_dates_need_their_key(people):
    text = "file,subject,sex,dob,date\na,A,2,01/02/2020,01/03/2020\n"
    with pytest.raises(InputError, match=r"line 2: sex is '2'.*sex_codes"):
        people(text, date_order="dmy")
    keyed = text.replace("sex", '"Sex (1=m, 2=f)"')
    with pytest.raises(InputError, match=r"line 2: date of birth is '01/02/2020'.*date_order"):
        people(keyed)
    (european,) = people(keyed, date_order="dmy")
    (american,) = people(text, date_order="mdy", sex_codes="female=1, male=2")
    assert (european["sex"], round(365.25 * european["age_years"])) == ("female", 29)
    assert (american["sex"], round(365.25 * american["age_years"])) == ("male", 1)


def test_a_subjects_row_is_found_by_visit_or_by_the_day_of_recording(people):
    found = people(
        "subject,visit,age,sex\nS1,1,3,f\nS1,2,4,\n", "S01_V2", "S01_V1", subject_pattern=BY_VISIT
    )
    assert [(p["age_years"], p["sex"]) for p in found] == [(4, "female"), (3, "female")]
    names = [f"A-{day}-101500-0042-N2MultiBreathWashoutTest-Set2" for day in (20200101, 20240101)]
    found = people("id,dob\n42,2016-01-01\n", *names)
    assert [person["age_years"] for person in found] == [4, 8]
    found = people("id,date,height\n42,1.1.2024,1.3\n42,1.1.2020,1.0\n", *names)
    assert [person["height_cm"] for person in found] == [100, 130]


def test_one_age_is_not_given_to_several_visits(people):
    with pytest.warns(StudyWarning, match="does not show which row is the visit of S1_V1, S1_V2"):
        found = people("subject,age,sex\nS1,3,f\n", "S1_V1", "S1_V2", subject_pattern=BY_VISIT)
    assert [(str(p["age_years"]), p["sex"]) for p in found] == [("nan", "female")] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,dob,date\na,2021-01-01,2020-01-01\n", "line 2: .* age of -1.00 years"),
        ("subject,visit,sex\na,1,f\na,2,m\n", "line 2, 3: one subject has two sexes"),
        ("file,Pre (L)\na,4\n", "line 2: manifest_pre_ml is 4000"),
        ("name,age\na,3\n", "no column named file or subject"),
    ],
)
def test_a_manifest_that_contradicts_itself_is_refused(people, text, message):
    with pytest.raises(InputError, match=message):
        people(text)


@pytest.mark.parametrize(
    "text",
    [
        "Patienten-ID;Geb.-Datum;Untersuchungsdatum;Geschlecht;Körpergröße [cm]\n"
        "a;02.01.2024.;13.02.2024;Mädchen;55",
        "Paciente;Fecha de nacimiento;Fecha;Sexo;Talla\na;2 de enero de 2024;13/2/24;Mujer;55",
        "USUBJID;AGE;AGEU;SEX;Length at test (cms)\na;6;WEEKS;2 - Female;55",
        "Subject code;DOB;Date;Sex 1=M 2=F;Height\na;2nd Jan 2024;13FEB2024:10:30:00;2;55",
        "Study no;DOB;Date;Sex (1 male, 2 female);Height\na;2024-Jan-02;Tue, 13 Feb 2024;2;55",
        "Baby ID;Age;M/F;Height;Weight;DOB\n;wks;;cm;g;\na;6;F;55;n.d.;?",
    ],
)
def test_other_labs_write_the_same_infant_in_other_ways(people, text):
    (person,) = people(text)
    assert (person["sex"], person["height_cm"]) == ("female", 55)
    assert person["age_years"] == pytest.approx(42 / 365.25, abs=1e-4)


def test_a_spanish_m_is_not_guessed(people):
    with pytest.raises(InputError, match="sex_codes"):
        people("id,Sexo\na,M\n")
    assert people("id,Sexo\na,M\nb,H\n", sex_codes="M=female, H=male")[0]["sex"] == "female"
    assert people("id,Sexo\na,M\nb,F\n")[0]["sex"] == "male"


def test_a_row_of_nobody_is_not_dropped_in_silence(people):
    with pytest.warns(StudyWarning, match="line 3: no file or subject"):
        people("subject,visit,height\na,1,55\n,2,75\n")


def test_a_missing_column_is_named_beside_those_that_are_there(people):
    with pytest.raises(InputError, match=r"Its columns are 'Who', 'Sex'\. Rename"):
        people("Cohort\nWho,Sex\na,F\n")


def test_a_workbook_may_spread_its_subjects_and_visits_over_sheets(tmp_path):
    path = workbook(
        tmp_path / "m.xlsx",
        Subjects=[["ID", "Sex", "DOB"], ["S1", "F", "2024-01-02"], ["S2", "M", "2024-01-02"]],
        First=[["ID", "Visit", "Date", "Height"], ["S01", 1, "2024-02-13", 55]],
        Second=[["ID", "Visit", "Date", "Height", "Note"], ["s01", 2, "2025-01-01", 75, "x"]],
        Blood=[["ID", "Date"], ["S02", "2024-06-01"]],
    )
    sources = {name: Source(tmp_path / f"{name}.txt") for name in ("S01_V1", "S01_V2", "S02_V1")}
    with pytest.warns(StudyWarning) as said:
        found, _ = describe(sources, [], StudySettings(manifest=path, subject_pattern=BY_VISIT))
    assert any("sheet 'Blood' is not used" in str(warning.message) for warning in said)
    assert [person["sex"] for person in found.values()] == ["female", "female", "male"]
    assert [round(person["age_years"], 1) for person in found.values()][:2] == [0.1, 1.0]
    assert [person["height_cm"] for person in found.values()][:2] == [55, 75]


def test_a_subject_spelt_in_two_ways_in_file_names_is_one_unless_the_names_clash(tmp_path):
    names = ("S01_T1", "s1_T2", "S02_T1", "S2_T1")
    sources = {name: Source(tmp_path / f"{name}.txt") for name in names}
    found, _ = describe(sources, [], StudySettings(subject_pattern="(?P<subject>[^_]+)_"))
    assert [found[name]["subject"] for name in names] == ["S01", "S01", "S02", "S2"]
