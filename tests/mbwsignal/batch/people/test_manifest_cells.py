import zipfile
from datetime import date

import pytest

from mbwsignal import InputError, StudyWarning
from mbwsignal.batch.people.manifest import read_manifest
from mbwsignal.settings import StudySettings
from tests.workbooks import workbook

pytestmark = pytest.mark.filterwarnings("error::mbwsignal.StudyWarning")
WEEK, DAY = 7 / 365.25, 1 / 365.25


@pytest.fixture
def read(tmp_path):
    def entries(heading, *cells):
        rows = "".join(f"f{n};{cell}\n" for n, cell in enumerate(cells))
        (tmp_path / "m.csv").write_text(f"file;{heading}\n{rows}", "utf-8")
        return read_manifest(tmp_path / "m.csv", StudySettings())

    return entries


@pytest.mark.parametrize("heading", ["pre_ml", "subject", "visit", "sex", "DOB", "age"])
def test_an_error_in_a_column_that_is_used_is_refused_with_its_cell(read, heading):
    errors = "#REF! #N/A #DIV/0! #NAME? #BEZUG! #NV #¡REF! #¿NOMBRE? #N/B #I/T #Н/Д ##### Err:502"
    for error in errors.split():
        with pytest.raises(InputError, match=f"line 3: cell B3, under '{heading}', holds the err"):
            read(heading, "", error)


def test_an_id_with_a_hash_is_no_error(read):
    ids = ["#12", "#A1", "#Anna"]
    assert [entry.person["subject"] for entry in read("subject", *ids)] == ids


def with_formula(tmp_path, cell, *, calculated):
    """A manifest whose dead space is this cell's XML."""
    plain = workbook(tmp_path / "plain.xlsx", S=[["file", "pre_ml"], ["a", 77]])
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "m.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode().replace('<c r="B2" t="n"><v>77</v></c>', cell)
            new.writestr(name, xml.replace(' fullCalcOnLoad="1"', "") if calculated else xml)
    return read_manifest(tmp_path / "m.xlsx", StudySettings())[0].person


@pytest.mark.parametrize(
    ("cell", "calculated"),
    [
        ('<c r="B2"><f>4+8</f><v/></c>', False),
        ('<c r="B2"><f>4+8</f><v>0</v></c>', False),
        ('<c r="B2" t="str"><f>4+8</f></c>', True),
        ('<c><f t="shared" si="0"/></c>', True),
    ],
)
def test_a_formula_with_no_stored_value_is_refused(tmp_path, cell, calculated):
    with pytest.raises(InputError, match="cell B2, under 'pre_ml', is a formula with no stored"):
        with_formula(tmp_path, cell, calculated=calculated)


@pytest.mark.parametrize(
    ("cell", "pre_ml"),
    [
        ('<c r="B2"><f>4+8</f><v>12</v></c>', 12),
        ('<c r="B2"><f>4-4</f><v>0</v></c>', 0),
        ('<c r="B2" t="str"><f>""</f><v></v></c>', None),
    ],
)
def test_a_formula_that_excel_calculated_gives_its_value(tmp_path, cell, pre_ml):
    assert with_formula(tmp_path, cell, calculated=True).get("manifest_pre_ml") == pre_ml


def test_errors_on_which_no_result_rests_are_only_warned_of(tmp_path):
    (tmp_path / "m.csv").write_text("file,pre_ml,BMI\na,4,#DIV/0!\n,#N/A,\n", "utf-8")
    with pytest.warns(StudyWarning) as said:
        (entry,) = read_manifest(tmp_path / "m.csv", StudySettings())
    assert (entry.person, entry.others) == ({"manifest_pre_ml": 4}, {})
    assert any("cell C2" in str(warning.message) for warning in said)


def test_an_age_may_be_typed_with_its_units(read):
    ages = {"0y 3m": 0.25, "6 wk": 6 * WEEK, "1y6m": 1.5, "6w+3d": 45 * DAY, "P1Y3M": 1.25}
    ages |= {"2 Jahre, 3 Monate": 2.25, "1 year and 6 months": 1.5, "1,5 mo.": 0.125}
    ages |= {"6 weeks old": 6 * WEEK, "3M": 0.25, "4": 4}
    found = [entry.person["age_years"] for entry in read("Age", *ages)]
    assert found == pytest.approx(list(ages.values()), abs=1e-4)
    assert read("Weight", "7 lb 8 oz")[0].person["weight_kg"] == pytest.approx(3.4019)


@pytest.mark.parametrize("age", ["3 j", "3m 1y", "3-4 months", "1y 3", "1 1/2 y", "1 3 m"])
def test_an_age_that_could_be_read_in_two_ways_is_refused(read, age):
    with pytest.raises(InputError, match="line 2: age is"):
        read("Age", age)


@pytest.mark.parametrize(
    ("heading", "true", "codes", "expected"),
    [
        ("Height", "55", ["-99", "999", "0", "-1", "888", "999,9", "-99.0"], 55),
        ("Height", "0,55", ["99", "999"], 55),
        ("Weight", "4500", ["9999", "-9", "0"], 4.5),
        ("Weight", "4,5", ["999"], 4.5),
        ("Age (days)", "0", ["999", "-99"], 0),
        ("pre_ml", "0", ["-1", "999"], 0),
        ("Sex", "f", ["-99", "9"], "female"),
    ],
)
def test_a_code_for_a_missing_value_is_missing_and_said(read, heading, true, codes, expected):
    with pytest.warns(StudyWarning, match="line 3: .* code for a missing value"):
        found = [list(entry.person.values()) for entry in read(heading, true, *codes)]
    assert found == [[expected]] + [[]] * len(codes)


def test_a_possible_value_is_no_code_and_a_slip_is_still_refused(read):
    assert [entry.person["height_cm"] for entry in read("Height", "99", "88")] == [99, 88]
    with pytest.raises(InputError, match="height_cm is 550"):
        read("Height", "550", "55")


def test_a_date_that_stands_for_none_is_missing_and_said(read):
    codes = ["99/99/9999", "1900-01-01", "00.01.1900", "9999-12-31", "0000-00-00", "-99"]
    with pytest.warns(StudyWarning, match="on 5 more"):
        found = [entry.born for entry in read("DOB", "13/04/2024", *codes)]
    assert found == [date(2024, 4, 13)] + [None] * 6


def test_an_iso_time_gives_the_day_that_is_written(read):
    times = ["T00:30:00+01:00", "T23:30:00.123-0500", "T10:00Z", " 09:30:00 UTC", "+01:00", "Z"]
    cells = [f"2024-03-01{time}" for time in times] + ["20240301T093000Z", "2024-03-01T09"]
    assert {entry.tested for entry in read("Test date", *cells)} == {date(2024, 3, 1)}


def test_the_labs_own_columns_are_kept_as_text_without_a_warning(read):
    own = "Group;Smoke;Site;Pets;Rate;Birth weight;Gestational age;Note;Note"
    (entry,) = read(own, "CF;-;01;NA;;3,4;39+2;a;b")
    kept = {"Group": "CF", "Smoke": "-", "Site": "01", "Birth weight": "3,4"}
    assert entry.others == kept | {"Gestational age": "39+2", "Note": "a", "Note (10)": "b"}


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        ("Hieght", "height"),
        ("per_ml", "pre"),
        ("Date of brith", "date of birth"),
        ("Subjet", "subject"),
        ("Age (GA)", "age"),
        ("Dead space (mL)", r"pre \(ml\) or post"),
    ],
)
def test_a_heading_that_was_probably_meant_as_a_known_one_is_warned_of(read, heading, meant):
    with pytest.warns(StudyWarning, match=f"is not understood. If it is {meant}"):
        assert read(heading, "4")[0].person == {}
