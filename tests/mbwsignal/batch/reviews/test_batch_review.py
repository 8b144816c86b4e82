import pytest

from mbwsignal.batch import StudyWarning
from mbwsignal.batch.reviews.review_file import read_review
from mbwsignal.support.errors import InputError

HEADER = "test_id,decision,last_breath,washout_start_s,pre_ml,post_ml,note\n"


@pytest.fixture
def review(tmp_path):
    def write(rows, header=HEADER, encoding="utf-8"):
        path = tmp_path / "decisions.csv"
        path.write_text(header + rows, encoding=encoding)
        return path

    return write


def test_decisions_are_applied_kept_replaced_and_withdrawn(derive, review):
    automatic = derive()
    rows = "S001_T1,reject,,,,,mask slipped\nS001_T2,cut,12\nS002_T1,,,,5,\n"
    reviewed = derive(review=review(rows))
    assert derive.done == 2  # A rejection needs no work.
    assert list(reviewed.status) == ["rejected", "incomplete", "ok", "ok"]
    assert list(reviewed.auto_status) == ["ok"] * 4
    assert list(reviewed.review) == ["reject", "cut", "", ""]
    assert reviewed.review_note["S001_T1"] == "mask slipped"
    assert reviewed.n_breaths["S001_T2"] == reviewed.review_last_breath["S001_T2"] == 12
    assert reviewed.frc_ml["S002_T1"] == pytest.approx(automatic.frc_ml["S002_T1"] - 1, abs=0.05)
    assert (list(derive().status), derive.done) == (list(reviewed.status), 0)
    again = derive(review=review("S001_T1,,,,,,\nS001_T2,cut,12\n"))
    assert (again.lci["S001_T1"], derive.done) == (automatic.lci["S001_T1"], 0)
    assert again.review_pre_ml["S002_T1"] == 5


def test_a_bad_review_changes_nothing(derive, review, out):
    derive()
    before = {path: path.read_bytes() for path in out.glob("*.*")}
    with pytest.raises(InputError, match=r"line 3.*washout_start_s is 9000"):
        derive(review=review("S001_T1,reject\nS001_T2,,,9000\n"))
    assert {path: path.read_bytes() for path in out.glob("*.*")} == before


def test_a_decision_that_is_outdated_or_cannot_be_applied_is_told(derive, review, folder):
    derive(review=review("S001_T1,accept\n"))
    (folder / "S001_T1.txt").write_bytes((folder / "S001_T1.txt").read_bytes()[:-5000])
    with pytest.warns(StudyWarning, match="changed since their review"):
        assert "review_outdated" in derive()["flags"]["S001_T1"]
    (folder / "S002_T1.txt").unlink()
    with pytest.warns(StudyWarning) as caught:
        results = derive(review=review("S001_T1,accept,,,,,seen again\nS002_T1,cut,9\n"))
    assert any("S002_T1 was NOT applied" in str(warning.message) for warning in caught)
    assert "review_outdated" not in results["flags"]["S001_T1"]
    assert "review_not_applied" in results["flags"]["S002_T1"]


def test_a_review_reads_as_a_spreadsheet_saves_it(review):
    header = "My review\n\nTest ID;Decision;Last breath;pre_ml;Note;who\n"
    path = review("zoë;Cut ;12,0;4,5;'=late;me\n7;REJECTED\n;;;;\n", header, "utf-16")
    lines = read_review(path, {"Zoë": {}, "007": {}})
    assert lines["Zoë"].fields == {"decision": ["cut", 12], "pre_ml": 4.5, "note": "=late"}
    assert (lines["Zoë"].reviewer, lines["007"].fields["decision"]) == ("me", ["reject", None])


@pytest.mark.parametrize(
    ("rows", "header", "message"),
    [
        ("trial9,accept", HEADER, "no test 'trial9'. Did you mean trial1"),
        (",accept", HEADER, "no test ''"),
        ("trial1,maybe", HEADER, "decision is 'maybe'"),
        ("trial1,cut", HEADER, "go together"),
        ("trial1,accept,5", HEADER, "go together"),
        ("trial1,cut,2.5", HEADER, "whole number"),
        ("trial1,,,,-1", HEADER, "pre_ml is -1"),
        ("trial1,,,,4 drops", HEADER, "not a number"),
        ("trial1,accept\ntrial1,reject", HEADER, "line 3.*another decision"),
        ("trial1,,4", "test_id,decision,pre_m\n", "If that is pre_ml"),
        ("trial1,reject", "test_id,opinion\n", "no column named decision"),
    ],
)
def test_a_bad_cell_is_named(review, rows, header, message):
    with pytest.raises(InputError, match=message):
        read_review(review(rows, header), {"trial1": {}})
