"""What the page says of a visit and of a trial, from rows written out by hand."""

import math

import pandas as pd
import pytest

from mbwmodel.report.trials import trial_words, with_results
from mbwmodel.report.visits import describe_visits

VISIT = {"subject": "A", "visit": "2", "flags": "", "reportable": "consensus", "lci_visit": 7.0}
VISIT |= {
    "lci_visit_lo": 6.5,
    "lci_visit_hi": 7.5,
    "n_acceptable": 3,
    "n_needed": 3,
    "n_partial": 0,
}
TEST = {"test_id": "A_1", "subject": "A", "visit": "2", "status": "ok", "flags": "", "pooled": 1}
TEST |= {"lci": 6.0, "frc_ml": 130.0, "trial_lci": 6.2, "trial_use": "complete"}


def visit_with(test=None, **columns):
    tests = pd.DataFrame([TEST | (test or {})])
    return describe_visits(pd.DataFrame([VISIT | columns]), tests).iloc[0]


def trial_with(log=(), **columns):
    tests = with_results(pd.DataFrame([TEST | columns]))
    return tests.join(trial_words(tests, log)).iloc[0]


@pytest.mark.parametrize(
    ("columns", "word", "why"),
    [
        ({}, "Yes", "3 complete trials"),
        (
            {"reportable": "rescue", "n_acceptable": 1, "n_partial": 2},
            "Yes, with rescue",
            "1 complete trial and 2 rescued trials",
        ),
        ({"reportable": "no", "flags": "too_few_trials", "n_acceptable": 2}, "No", "asks for 3"),
        ({"reportable": "no", "flags": "too_few_trials;uncalibrated"}, "No", "rough guess"),
        ({"reportable": "no", "flags": "details_differ"}, "No", "two people"),
        ({"reportable": "no", "lci_visit": math.nan}, "No", "No trial has a result"),
    ],
)
def test_a_visit_says_whether_it_may_be_reported_and_why(columns, word, why):
    report = visit_with(**columns)["report"]
    assert report["word"] == word and why in report["why"]


def test_a_change_is_given_with_the_range_that_is_usual():
    change = {
        "lci_change_percent": -21.2,
        "lci_change_percent_lo": -30,
        "lci_change_percent_hi": -0.2,
    }
    change |= {"lci_change_limit_percent": 25, "lci_change_verdict": "fall", "previous_visit": "1"}
    said = visit_with(**change, lci_change_basis="this study")["change"]
    assert (said["word"], said["short"]) == ("Fallen", "−21%")
    assert "(−30% to 0%) since visit 1" in said["why"]
    assert (
        "from −20% to +25% are usual" in said["why"]
    )  # A rise by a quarter undoes a fall by a fifth.
    assert visit_with()["change"] is None


@pytest.mark.parametrize(
    ("limit", "word", "in_doubt"),
    [
        (6.4, "Above the limit", False),
        (6.9, "Above the limit", True),
        (7.6, "Not above the limit", False),
    ],
)
def test_a_limit_within_the_interval_is_pointed_out(limit, word, in_doubt):
    said = visit_with(lci_upper_limit=limit, lci_visit_z=1.0, z_basis="GLI 2024")["normal"]
    assert (said["word"], "within the result's interval" in said["why"]) == (word, in_doubt)


@pytest.mark.parametrize(("pooled", "titles"), [(1, ["LCI too low to be true"]), (0, [])])
def test_a_doubtful_trial_marks_its_visit_if_it_counts(pooled, titles):
    visit = visit_with({"flags": "gas_lag;low_lci", "pooled": pooled})
    assert [warning["title"] for warning in visit["warnings"]] == titles


def test_only_a_complete_test_that_was_not_fitted_shows_its_standard_lci():
    unfitted = {"trial_lci": math.nan, "trial_use": ""}
    assert trial_with()["trial_lci"] == 6.2
    assert trial_with(**unfitted)[["trial_lci", "verdict"]].tolist() == [6.0, "Complete"]
    short = trial_with(**unfitted, status="incomplete")
    assert math.isnan(short["trial_lci"])
    assert short[["verdict", "finding"]].tolist() == ["No result", "Stopped early"]


def test_a_copy_does_not_name_the_other_subject():
    copy = trial_with(status="rejected", cause="duplicate", duplicate_of="B_1", reason="As B_1.")
    assert copy[["verdict", "finding"]].tolist() == ["Copy", "Copy of another recording"]


def test_the_reviewers_word_is_the_one_that_stands():
    log = [
        {"test_id": "A_1", "reviewer": "AB", "entry": "1", "undoes": ""},
        {"test_id": "A_1", "reviewer": "CD", "entry": "2", "undoes": ""},
        {"test_id": "A_1", "reviewer": "CD", "entry": "3", "undoes": "2"},
    ]
    assert trial_with(log, review="cut", review_note="Woke")["reviewed"] == "Cut short by AB: Woke"
    assert trial_with(log)["reviewed"] == "Checked by AB"
    assert trial_with(log[1:])["reviewed"] == ""
