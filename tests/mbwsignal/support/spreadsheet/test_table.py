import zipfile
from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbwsignal.support.errors import InputError, StudyWarning
from mbwsignal.support.spreadsheet import Column, dates, headings, numbers, read_table
from mbwsignal.support.spreadsheet.workbook import MAX_UNPACKED_BYTES
from tests.workbooks import workbook

pytestmark = pytest.mark.filterwarnings("error")


def table(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return read_table(tmp_path / "t.csv", ["id", "y"], **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", "  "])
def test_a_table_is_found_below_titles_however_it_was_saved(tmp_path, encoding, separator):
    text = "The y of each id\r\n\r\nID~Y\r\nZoë~1.5\r\n\r\n'=A1~NA\r\n".replace("~", separator)
    found = table(tmp_path, text, encoding)
    assert found["id"].to_dict() == {4: "Zoë", 6: "=A1"}
    assert numbers(found, "y", tmp_path) == pytest.approx([1.5, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0,5", "1,234"], [0.5, 1.234]),
        (["1.234", "2"], [1.234, 2]),
        (["1,234.5", "1.234,5", "1 234", "−2e-1"], [1234.5, 1234.5, 1234, -0.2]),
    ],
)
def test_numbers_are_read_in_any_locale(tmp_path, cells, expected):
    found = table(tmp_path, "id;y\n" + "".join(f"a;{cell}\n" for cell in cells))
    assert numbers(found, "y", tmp_path).tolist() == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a;1,234", "line 2: y is '1,234'.*decimals or thousands"),
        ("a;0,5\nb;1.234", "line 3: y is '1.234'.*decimals or thousands"),
        ("a;3 mL", "line 2: y is '3 mL'"),
        ("a;inf", "line 2: y is 'inf'"),
    ],
)
def test_a_doubtful_number_is_refused_with_its_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        numbers(table(tmp_path, f"id;y\n{rows}\n"), "y", tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x\na,1\n", "no column named y"),
        ("id,y,Y\na,1,2\n", "two columns named y"),
        ("id,y\na,1,5\n", "line 2, has 3 fields.*decimal mark"),
        ('id,y\n"a,1\nb,2\n', "line 2: a quotation mark"),
        ("PK\x03\x04...", "workbook"),
    ],
)
def test_a_malformed_table_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, text)


def test_a_growing_table_leaves_out_its_unfinished_line(tmp_path):
    assert table(tmp_path, "id,y\na,1\nb,2", growing=True)["id"].tolist() == ["a"]


HEIGHT = Column("height_cm", ("height", "length"), {"cm": 1, "m": 100})
SUBJECT = Column("subject", ("patient", "id"))


def kept(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return read_table(tmp_path / "t.csv", [SUBJECT], [HEIGHT])


@pytest.mark.parametrize(
    "text",
    [
        "Patient;Height (m)\nA;0,55\n",
        "SUBJECT,length_m\nA,0.55\n",
        "Subject,Height in cm,ID\nA,55,9\n",
        "Subject,Height\n,m\nA,0.55\n",
        "Subject,Height （cm）\nA,0.55 m\n",
        "Subject,list\nDetails,Values\nSubject,Height\nA,55\nMean,55\nSD,0\n",
        "```csv\nsubject,height_cm\nA,５５\n```\n",
    ],
)
def test_usual_names_and_units_give_the_same_table(tmp_path, text):
    found = kept(tmp_path, text)
    assert found["subject"].tolist() == ["A"]
    assert numbers(found, "height_cm", tmp_path) == pytest.approx([55])


def test_a_unit_that_is_unknown_or_contradicted_is_never_assumed(tmp_path):
    found = kept(tmp_path, "Subject,Height (z-score)\nSD,1\n")
    assert headings(found) == {"subject": "Subject", "height (z-score)": "Height (z-score)"}
    assert found["subject"].tolist() == ["SD"]
    with pytest.raises(InputError, match="line 2: the unit of height_cm"):
        kept(tmp_path, "Subject,Height (m)\n,cm\nA,55\n")


def test_with_no_column_required_the_header_is_the_widest_row_of_words(tmp_path):
    (tmp_path / "t.csv").write_text("Bern, 2024, LCI, by, hand\nWho;Old;New\nA;1;2\n", "utf-8")
    assert list(headings(read_table(tmp_path / "t.csv", [])).values()) == ["Who", "Old", "New"]


def test_a_workbook_gives_the_visible_sheet_that_holds_the_table(tmp_path):
    rows = [["Cohort"], [], [None, "ID", "Height (m)", "Born"]]
    rows += [[None, 7, 0.55, datetime(2024, 3, 4)], [None, None, "0,6"]]
    sheets = {"Notes": [["Subject"], ["ask Eva"]], "Old": rows, "Infants": rows}
    path = workbook(tmp_path / "t.dat", ["B4:B5"], ["Old"], **sheets)
    found = read_table(path, [SUBJECT], [HEIGHT])
    assert found["subject"].to_dict() == {4: "7", 5: "7"}
    assert numbers(found, "height_cm", path) == pytest.approx([55, 60])
    assert dates(found, ["born"], path, "mdy") == {"born": [date(2024, 3, 4), None]}
    with pytest.raises(InputError, match="sheets 'Old' and 'Infants'"):
        read_table(workbook(path, **sheets), [SUBJECT], [HEIGHT])


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (lambda _: b" " * (MAX_UNPACKED_BYTES + 1), "100 MB unpacked"),
        (lambda xml: xml.replace(b'<row r="2"', b'<row r="999999999"'), "1,048,576 rows"),
        (lambda xml: xml[:-40], "damaged workbook"),
    ],
)
def test_an_oversized_or_damaged_workbook_is_refused(tmp_path, sheet, message):
    path = tmp_path / "bad.xlsx"
    with (
        zipfile.ZipFile(workbook(tmp_path / "t.xlsx", S=[["id"], [1]])) as good,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, sheet(good.read(name)) if "sheet1" in name else good.read(name))
    with pytest.raises(InputError, match=message):
        read_table(path, ["id"])


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("id,y\nA,1\nИван,2\n".encode("cp1251"), "A"),
        ("id,y\nA,1\n山田,2\n".encode("cp932"), "A"),
        ("id,y\nZoë,1\n".encode() + b"B\xe9,2\n", "Zoë"),
        (b"id,y\nA,1\nS01\xff,2\n", "A"),
    ],
)
def test_letters_that_may_be_garbled_are_warned_of(tmp_path, content, first):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.warns(StudyWarning, match="line 3, has a stray byte"):
        assert read_table(tmp_path / "t.csv", ["id"])["id"][2] == first


def born(tmp_path, *cells, heading="born", order=None):
    (tmp_path / "t.csv").write_text(
        "\n".join([f"id;{heading}", *(f"a;{c}" for c in cells)]), "utf-8"
    )
    return dates(read_table(tmp_path / "t.csv", ["born"]), ["born"], tmp_path, order)["born"]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.dates(date(1950, 1, 1), date(2024, 12, 31)),
    st.sampled_from(
        ["%Y-%m-%d %H:%M", "%Y%m%d", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y"]
    ),
)
def test_a_date_reads_in_any_spelling_that_the_column_makes_plain(tmp_path_factory, day, spelling):
    days = [day, date(2020, 1, 31)]
    assert born(tmp_path_factory.mktemp("d"), *(d.strftime(spelling) for d in days)) == days


def test_an_ambiguous_date_is_decided_by_heading_or_setting_or_refused(tmp_path):
    assert born(tmp_path, "03/04/2024", order="mdy") == [date(2024, 3, 4)]
    assert born(tmp_path, "03/04/2024", heading="Born (dd/mm/yyyy)") == [date(2024, 4, 3)]
    assert born(tmp_path, "45385", "3. März 2024") == [date(2024, 4, 3), date(2024, 3, 3)]
    for cells in (["03/04/2024"], ["13/04/2024", "04/13/2024"], ["31.02.2024"]):
        with pytest.raises(InputError, match=r"line 2: born is .*date_order"):
            born(tmp_path, *cells)


def test_a_sheet_that_is_passed_over_is_named(tmp_path):
    sheets = {"A": [["ID", "Height (m)"], [1, 0.5]], "B": [["ID", "Height (m)", "Note"], [2, 0.6]]}
    with pytest.warns(StudyWarning, match="only the sheet 'A' is read, and not 'B'"):
        read_table(workbook(tmp_path / "t.xlsx", **sheets), [SUBJECT], [HEIGHT])
