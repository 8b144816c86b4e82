import math

import numpy as np
import pytest

from mbwmodel.study.review_queue import review_queue, standing

SD = 0.05


def trial(test_id, lci=6.0, **columns):
    row = {"test_id": test_id, "subject": test_id[0], "visit": "1", "status": "ok", "pooled": 1.0}
    return row | {"trial_lci": lci, "trial_lci_log_sd": 0.0, "trial_use": "complete"} | columns


def lost(test_id, **columns):
    return trial(test_id, math.nan, status="rejected", cause="leak", pooled=0.0) | columns


def due(rows, reviewed=(), sd=SD):
    places = zip(review_queue(rows, reviewed, sd), rows, strict=True)
    ordered = sorted(places, key=lambda pair: -pair[0].priority)
    return {row["test_id"]: place for place, row in ordered if place.state == "due"}


def test_about_one_sound_trial_in_a_hundred_is_queued():
    lcis = 7 * np.exp(np.random.default_rng(1).normal(0, SD, (2000, 3)))
    rows = [trial(f"{v}_{t}", lci, subject=str(v + 1)) for (v, t), lci in np.ndenumerate(lcis)]
    assert 0.005 < len(due(rows)) / len(rows) < 0.014


def test_only_the_odd_trial_of_a_visit_is_queued_and_by_the_studys_own_scatter():
    rows = [trial("A1"), trial("A2"), trial("A3", 9.0)]
    assert list(due(rows)) == ["A3"]
    assert "50% above" in due(rows)["A3"].why
    assert not due(rows, sd=0.2)
    assert not due(rows, reviewed={"A3"})
    assert not due([*rows[:2], trial("A3", 9.0, trial_lci_log_sd=0.2)])
    assert set(due(rows[1:])) == {"A2", "A3"}


def test_a_sound_trial_is_not_queued_for_being_alone_or_short():
    short = {"status": "incomplete", "cause": "stopped_early", "trial_use": "rescued"}
    assert not due([trial("A1"), trial("B1", flags="uncalibrated", **short)])


def test_the_order_is_returned_then_doubted_then_needed_then_spare():
    rows = [
        *(trial("A1"), trial("A2"), trial("A3"), lost("A4")),
        lost("B1"),
        trial("C1", 3.4, flags="low_lci"),
        trial("D1", flags="review_conflict"),
        lost("E1", status="error"),
        lost("F1", cause="duplicate", duplicate_of="A1"),
    ]
    queue = due(rows)
    assert list(queue) == ["D1", "C1", "B1", "A4"]
    assert queue["B1"].why.startswith("Leak.")
    assert (queue["B1"].curve, queue["B1"].flag) == ("signals", "leak")


@pytest.mark.parametrize("flag", ["review_conflict", "review_outdated", "review_lost"])
def test_a_reviewed_test_leaves_the_queue_until_its_decision_is_in_doubt(flag):
    assert review_queue([lost("A1")], {"A1"}, SD)[0].state == "done"
    assert review_queue([lost("A1", review_note="From an old study")], (), SD)[0].state == "done"
    assert list(due([lost("A1", review="reject", flags=flag)], {"A1"})) == ["A1"]


def test_an_undone_decision_does_not_stand():
    log = [{"entry": e, "undoes": u} for e, u in (("a", ""), ("b", ""), ("c", "b"))]
    assert standing(log) == log[:1]
