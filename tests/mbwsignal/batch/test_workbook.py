import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mbwsignal import Study, derive_study, simulate_study
from mbwsignal.batch.column_words import Words
from mbwsignal.batch.workbook import as_workbook


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbook")
    simulate_study(folder / "in", subjects=1, trials=2)
    rows = "".join(f"S001_T{trial},007,1.0,=Zürich\n" for trial in (1, 2))
    (folder / "in/manifest.csv").write_text(f"file,subject,visit,site\n{rows}", encoding="utf-8")
    (folder / "in/review.csv").write_text("test_id,decision,note\nS001_T2,reject,+cried\n")
    derive_study(folder / "in", folder / "out", jobs=1)
    return folder / "out"


def records(sheet):
    names, *rows = sheet.values
    return [dict(zip(names, row, strict=True)) for row in rows]


def test_a_run_writes_visits_first_with_text_as_text_and_numbers_as_numbers(out):
    book = openpyxl.load_workbook(out / "results.xlsx")
    assert book.sheetnames == ["Visits", "Tests", "Decisions", "Columns"]
    (visit,), (decision,) = records(book["Visits"]), records(book["Decisions"])
    assert (visit["subject"], visit["site"], decision["review_note"]) == (
        "007",
        "=Zürich",
        "+cried",
    )
    assert visit["lci_visit"] == pytest.approx(pd.read_csv(out / "visits.csv")["lci_visit"][0])
    assert [test["status"] for test in records(book["Tests"])] == ["ok", "rejected"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_every_column_is_the_studys_own_and_is_explained(out):
    book = openpyxl.load_workbook(out / "results.xlsx")
    explained = {(row["sheet"], row["column"]) for row in records(book["Columns"]) if row["sheet"]}
    with Study(out) as study:
        own = {
            "Visits": study.visits(),
            "Tests": study.results(),
            "Decisions": study.decisions()[0],
        }
    for name, table in own.items():
        assert set(next(book[name].values)) == {c for s, c in explained if s == name} <= set(table)


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1))
@example("<r><t>x</t></r>")
@example("<r>&</r>")
@example('=HYPERLINK("x")')
@example("{=1+1}")
@example("https://example.org")
def test_any_text_comes_back_as_it_was(text):
    content = as_workbook({"Visits": (pd.DataFrame({text: [text]}), {text: Words("")})})
    cells = [row[0] for row in openpyxl.load_workbook(io.BytesIO(content))["Visits"]]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s")] * 2
