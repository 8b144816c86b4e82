import pytest

from mbwmodel.analyses.agreement.measurements import COLUMNS, read_measurements
from mbwsignal import InputError, StudyWarning
from tests.workbooks import workbook

# Six subjects' three trials: the subject, the trial, and a value by each of two methods.
ROWS = [(i, r, 7 + i + r / 10, 6.75 + i + r / 10) for i in range(1, 7) for r in (1, 2, 3)]


def read(tmp_path, header, line, columns=COLUMNS, last=""):
    lines = (line.format(i=i, r=r, a=a, b=b, ml=1000 * b) for i, r, a, b in ROWS)
    (tmp_path / "t.csv").write_text("\n".join([header, *lines, last]), encoding="utf-8")
    return read_measurements(tmp_path / "t.csv", columns)[1]


@pytest.mark.parametrize(
    ("header", "line", "columns"),
    [
        ("subject,trial,WBreath,mbw", "{i},{r},{a},{b}", ""),
        ("Our LCIs\n\nPatient ID;Age;Sex;Run;WBreath;mbw;Note", "P{i};{i};F;{r};{a};{b};r{r}", ""),
        ("id,WBreath,mbw", "{i},{a},{b}", ""),
        ("who,go,mbw,FRC,WBreath", "{i},{r},{b},{ml},{a}", "who,go,WBreath,mbw"),
        ("item,meth,repl,y", "{i:02},WBreath,{r},{a}\n{i},mbw,{r}.0,{b}", ""),
        ("item,meth,repl,y", "S{i:03},WBreath,t{r},{a}\ns {i},mbw,T{r},{b}", ""),
        ("Subject,Method,Trial,LCI", "{i},WBreath,{r},{a}\n{i},mbw,{r},{b}", ""),
        ("Proband;Messung;WBreath;mbw", "{i};{r};{a};{b}", ""),
        ("record_id,Trial #,WBreath,mbw,Mean,Diff (A-B)", "{i},{r},{a},{b},{a},0.{r}", ""),
        ("Study ID,System,Trial,LCI", "{i},WBreath,{r},{a}\n{i},mbw,{r},{b}", ""),
        ("a,b,c,d", "{i},WBreath,{i}0{r},{a}\n{i},mbw,{i}0{r},{b}", "a,b,c,d"),
    ],
)
def test_every_layout_gives_the_same_pairs(tmp_path, header, line, columns):
    table = read(tmp_path, header, line, columns.split(",") if columns else COLUMNS)
    pairs = table.pivot(index=["item", "repl"], columns="meth", values="y")
    assert list(table["meth"].unique()) == ["WBreath", "mbw"]
    assert pairs.groupby("item").size().tolist() == [3] * 6
    assert (pairs["WBreath"] - pairs["mbw"]).tolist() == pytest.approx([0.25] * 18)


def test_replicates_without_numbers_are_paired_in_order_with_a_warning(tmp_path):
    with pytest.warns(StudyWarning, match="in the order of their rows"):
        table = read(tmp_path, "subject,method,LCI", "{i},A,{a}\n{i},B,{b}")
    pairs = table.pivot(index=["item", "repl"], columns="meth", values="y")
    assert (pairs["A"] - pairs["B"]).tolist() == pytest.approx([0.25] * 18)


def test_a_workbook_with_a_title_is_read(tmp_path):
    rows = [["LCI by two programs"], [], ["Subject", "Trial", "WBreath", "mbw"], *ROWS]
    table = read_measurements(workbook(tmp_path / "t.xlsx", LCI=rows), COLUMNS)[1]
    assert table["y"].tolist() == pytest.approx([row[m] for m in (2, 3) for row in ROWS])


def test_trials_are_replicates_only_within_a_visit(tmp_path):
    table = read(tmp_path, "subject,visit,trial,A,B", "{i},1,{r},{a},{b}\n{i},2,{r},{b},{a}")
    assert table.groupby("item").size().tolist() == [6] * 12


def test_ids_that_the_table_keeps_apart_stay_apart_with_a_warning(tmp_path):
    with pytest.warns(StudyWarning, match="'1' and '01' count as different"):
        table = read(tmp_path, "subject,trial,A,B", "{i},{r},{a},{b}", last="01,1,5,5")
    assert table["item"].nunique() == 7


def test_a_missing_first_value_keeps_the_methods_in_order_however_they_are_spelt(tmp_path):
    table = read(
        tmp_path,
        "item,meth,repl,y\n9,mod\u00e8le,1,NA",
        "{i},B,{r},{b}\n{i},Mode\u0300le ,{r},{a}",
    )
    assert table["meth"].unique().tolist() == ["mod\u00e8le", "B"]


@pytest.mark.parametrize(
    ("header", "line", "last", "message"),
    [
        ("subject,trial,LCI,FRC", "{i},{r},{a},{ml}", "", "LCI, FRC, which do not show"),
        ("subject,A1,A2,B1,B2", "{i}{r},{a},{a},{b},{b}", "", "a row of its own"),
        ("who,trial,A,B", "{i},{r},{a},{b}", "", "no column named item or subject"),
        ("subject,trial,A,B,C", "{i},{r},{a},{b},{b}", "7,1,8,8,8.o", "line 20: c is '8.o'"),
        ("subject,trial,A,B", "{i},{r},{a},{b}", "6,3,8,8", "line 20, repeats"),
        ("subject,trial,A,B", "{i},{r},{a},{b}", ",1,8,8", "line 20, lacks"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, header, line, last, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, header, line, last=last)
