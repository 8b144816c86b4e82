"""Decisions as records: what holds when they come from several places."""

import os
import shutil
import time

import pandas as pd
import pytest

from mbwmodel import decide, save_decisions, undo
from mbwsignal import Decision, InputError, StudyWarning, derive_study
from tests.histories import merge

pytestmark = pytest.mark.filterwarnings("ignore:The stored")
REJECT = Decision("reject", note="Leak")


def review(path, text, age_s=0):
    path.write_text(text, encoding="utf-8")
    os.utime(path, (time.time() - age_s,) * 2)
    return path


def test_an_older_review_file_yields_and_erases_nothing_that_it_does_not_mention(
    derive, out, tmp_path
):
    derive()
    decide(out, "S001_T1", Decision("reject", pre_ml=6, note="Leak"), "AB")
    decide(out, "S001_T2", Decision(pre_ml=6), "AB")
    text = "test_id,decision,pre_ml,note,reviewer\nS001_T1,accept,,Fine,CD\nS001_T2,accept,,,\n"
    with pytest.warns(StudyWarning, match="S001_T1, a later decision holds"):
        results = derive(review=review(tmp_path / "r.csv", text, age_s=3600))
    assert (list(results.review[:2]), list(results.pre_ml[:2])) == (["reject", "accept"], [6, 6])
    assert list(results["flags"].str.contains("review_conflict")[:2]) == [True, False]
    log = pd.read_csv(out / "review-log.csv").query("via == 'file'").set_index("test_id")
    assert (log.reviewer["S001_T1"], log.review_note["S001_T1"]) == ("CD", "Fine")
    assert "review file" in log.reviewer["S001_T2"]
    assert time.time() - pd.Timestamp(log.time["S001_T1"]).timestamp() == pytest.approx(
        3600, abs=99
    )


def test_review_files_hold_in_their_order_whatever_happens_to_their_dates_later(derive, folder):
    for number, word in enumerate(("reject", "accept", "accept", "reject")):
        review(
            folder / f"review ({number}).csv", f"test_id,decision\nS001_T1,{word}\n", 99 - number
        )
        assert derive().review["S001_T1"] == word
    for number in (3, 2, 1):
        os.utime(folder / f"review ({number}).csv")
    assert derive().review["S001_T1"] == "reject"


def test_review_files_are_taken_in_once_though_they_share_a_name_or_their_test_has_left(
    derive, folder, out
):
    (folder / "later").mkdir()
    review(folder / "review.csv", "test_id,decision\nS001_T1,accept\nS001_T2,reject\n", 99)
    review(folder / "later/review.csv", "test_id,decision\nS001_T1,reject\n")
    assert list(derive().review[:2]) == ["reject", "reject"]
    with pytest.warns(StudyWarning) as caught:
        derive(remove=[folder / "S001_T2.txt"])
    assert (len(caught), len(list((out / "decisions").iterdir()))) == (1, 1)


def test_two_computers_merge_and_a_conflict_lasts_until_someone_has_seen_both(
    derive, out, tmp_path
):
    derive()
    laptop = shutil.copytree(out, tmp_path / "laptop")
    decide(out, "S001_T1", REJECT, "AB")
    decide(out, "S001_T2", REJECT, "AB")
    decide(laptop, "S001_T1", Decision("cut", 12), "CD")
    decide(laptop, "S001_T2", Decision(pre_ml=6), "CD")
    decide(laptop, "S002_T1", REJECT, "CD")
    merge(laptop, out)
    with pytest.warns(StudyWarning, match="For S001_T1, two decisions conflict"):
        results = derive()
    assert (list(results.review), results.review_pre_ml["S001_T2"]) == (
        ["cut", "reject", "reject", ""],
        6,
    )
    assert list(results["flags"].str.contains("conflict")) == [True, False, False, False]
    assert "conflict" not in decide(out, "S001_T1", Decision("cut", 12), "AB").test["flags"]


def test_a_decision_comes_after_those_it_has_seen_though_their_clock_was_ahead(
    derive, out, tmp_path
):
    derive(review=review(tmp_path / "r.csv", "test_id,decision\nS001_T1,reject\n", age_s=-9999))
    assert decide(out, "S001_T1", Decision("accept")).test.status == "ok"
    assert derive().status["S001_T1"] == "ok"


def test_lost_decisions_and_settings_come_back_from_the_study_file(derive, out):
    derive()
    decide(out, "S001_T1", REJECT)
    shutil.rmtree(out / "decisions")
    (out / "study.toml").unlink()
    with pytest.warns(StudyWarning) as caught:
        assert derive(inputs=[]).status["S001_T1"] == "rejected"
    assert sum("restored from the study file" in str(each.message) for each in caught) == 2


def test_a_damaged_decision_with_no_copy_flags_its_test_until_it_is_decided_again(derive, out):
    derive()
    decide(out, "S001_T1", REJECT)
    next((out / "decisions").iterdir()).write_bytes(b"[{")
    (out / "study.h5").unlink()
    with pytest.warns(StudyWarning, match="damaged, and are NOT applied"):
        assert list(derive()["flags"]) == ["review_lost", "", "", ""]
    assert decide(out, "S001_T1", REJECT).test["flags"] == "review"


def test_decisions_that_are_lost_with_their_copy_leave_a_warning_and_their_log(derive, out):
    derive()
    decide(out, "S001_T1", REJECT)
    derive()
    shutil.rmtree(out / "decisions")
    (out / "study.h5").unlink()
    with pytest.warns(StudyWarning, match="decisions are lost"):
        derive()
    assert pd.read_csv(next(out.glob("earlier-results/*review-log.csv"))).review_note[0] == "Leak"


def test_a_rejection_needs_no_recording_and_a_cut_does(derive, folder, out):
    lci = derive().lci["S001_T1"]
    shutil.rmtree(folder)
    assert decide(out, "S001_T1", REJECT).test.status == "rejected"
    assert undo(out).test.lci == lci
    with pytest.raises(InputError, match="not stored, because it needs the recording"):
        decide(out, "S001_T1", Decision("cut", 12))
    assert len(list((out / "decisions").iterdir())) == 2


def test_a_recording_counts_once_whichever_copy_is_accepted(derive, folder, out):
    shutil.copy(folder / "S001_T1.txt", folder / "S001_T1 again.txt")
    derive()
    decide(out, "S001_T1 again", Decision("accept"))
    results = save_decisions(out).set_index("test_id")
    assert list(results.status[:2]) == ["rejected", "ok"]
    assert results.duplicate_of["S001_T1"] == "S001_T1 again"


def test_a_copy_that_comes_later_does_not_get_round_a_rejection(derive, folder, out):
    derive()
    decide(out, "S001_T1", REJECT)
    shutil.copy(folder / "S001_T1.txt", folder / "a.txt")
    assert list(derive().status[["S001_T1", "a"]]) == ["rejected", "rejected"]
    (folder / "S001_T1.txt").unlink()
    assert derive().review["a"] == "reject"


def test_a_decision_follows_its_recording_when_two_files_swap_names(derive, folder, out):
    lci = derive().lci["S001_T2"]
    review(folder / "review.csv", "test_id,decision\nS001_T1,reject\n")
    derive()
    one, other, spare = (folder / f"{name}.txt" for name in ("S001_T1", "S001_T2", "spare"))
    for old, new in ((one, spare), (other, one), (spare, other)):
        old.rename(new)
    results = derive()
    assert (results.lci["S001_T1"], results.status["S001_T2"]) == (lci, "rejected")
    assert undo(out).test[["test_id", "status"]].tolist() == ["S001_T2", "ok"]


def test_rejecting_a_copy_leaves_its_original(derive, folder, out):
    shutil.copy(folder / "S001_T1.txt", folder / "S001_T1 again.txt")
    derive()
    decide(out, "S001_T1 again", REJECT)
    with pytest.warns(StudyWarning, match="A copy of S001_T1 was rejected"):
        assert derive().loc["S001_T1", ["status", "flags"]].tolist() == ["ok", "copy_rejected"]
    (folder / "S001_T1 again.txt").unlink()
    assert derive().status["S001_T1"] == "ok"


def test_a_replaced_recording_is_outdated_until_it_is_reviewed_again(derive, folder, out):
    derive()
    decide(out, "S001_T1", Decision("accept"))
    (folder / "S001_T1.txt").write_bytes((folder / "S001_T1.txt").read_bytes()[:-5000])
    with pytest.warns(StudyWarning, match="changed since their review"):
        derive_study([], out)
    assert "outdated" not in decide(out, "S001_T1", Decision("accept")).test["flags"]


def test_a_look_that_changes_nothing_is_logged_without_a_reason_and_can_be_outdated(
    derive, folder, out, tmp_path
):
    derive()
    decide(out, "S001_T1", REJECT, "AB")
    decide(out, "S001_T1", REJECT, "CD")
    decide(out, "S001_T2", Decision(), "CD")
    derive(review=review(tmp_path / "r.csv", "test_id,decision,reviewer\nS002_T1,,EF\n"))
    log = pd.read_csv(out / "review-log.csv", keep_default_na=False)
    logged = sorted(zip(log.reviewer, log.review_note, strict=True))
    assert logged == [("AB", "Leak"), ("CD", ""), ("CD", ""), ("EF", "")]
    for path in (folder / "S001_T2.txt", folder / "S002_T1.txt"):
        path.write_bytes(path.read_bytes()[:-5000])
    with pytest.warns(StudyWarning, match="changed since their review"):
        flags = derive()["flags"]
    assert list(flags.str.contains("review_outdated")[:3]) == [False, True, True]
