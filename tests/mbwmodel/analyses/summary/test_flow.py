import pandas as pd

from mbwmodel.analyses.summary.flow import causes, count, flow_table

TESTS = pd.DataFrame(
    [
        *[("A", "1", "ok", "", "complete", 1, "")] * 3,
        ("A", "1", "ok", "", "complete", 0, ""),
        ("A", "1", "rejected", "duplicate", "", 0, "A_1"),
        ("A", "2", "ok", "", "complete", 1, ""),
        *[("A", "2", "incomplete", "sigh", "rescued", 1, "")] * 2,
        ("B", "1", "incomplete", "", "rescued", 1, ""),
        *[("B", "1", "ok", "", "complete", 1, "")] * 2,
        *[("C", "1", "rejected", "leak", "", 0, "")] * 2,
        ("C", "1", "incomplete", "", "rough", 1, ""),
        ("C", "1", "error", "", "", 0, ""),
        ("", "", "ok", "", "complete", 0, ""),
    ],
    columns=["subject", "visit", "status", "cause", "trial_use", "pooled", "duplicate_of"],
)
VISITS = pd.DataFrame(
    [
        ("A", "1", "consensus", "no"),
        ("A", "2", "rescue", "no"),
        ("B", "1", "rescue", "yes"),
        ("C", "1", "no", "Yes"),
    ],
    columns=["subject", "visit", "reportable", "smoke"],
)
ENROLLED = pd.DataFrame(
    [("A", "", "no"), ("B", "1", "yes"), ("B", "2", "yes"), ("D", "1", "no")],
    columns=["subject", "visit", "smoke"],
)
FLOW = flow_table(TESTS, VISITS, ENROLLED, "smoke")
STEPS = ("enrolled", "tested", "reportable_by_consensus", "reportable_with_rescue")


def test_the_gain_from_rescue_comes_first():
    assert list(FLOW.iloc[0]) == ["all", "visits", "gained_by_rescue", "", 2, 4, 50.0]


def test_those_with_no_recording_are_enrolled_but_not_tested():
    assert [count(FLOW, "visits", step) for step in STEPS] == [6, 4, 1, 3]
    assert [count(FLOW, "subjects", step) for step in STEPS] == [4, 3, 1, 2]


def test_every_trial_is_complete_rescued_or_lost_to_one_cause():
    steps = ("recorded", "complete", "rescued", "lost", "rough_guess")
    assert [count(FLOW, "trials", step) for step in steps] == [15, 6, 3, 6, 1]
    once = dict.fromkeys(("frc outlier", "no subject", "stopped early", "unreadable"), 1)
    assert causes(FLOW, "lost") == {"leak": 2, **once}
    assert causes(FLOW, "rescued") == {"sigh": 2, "stopped early": 1}
    assert count(FLOW, "files", "duplicate") == 1


def test_each_group_has_its_own_counts():
    assert [count(FLOW, "visits", step, "smoke: yes") for step in STEPS] == [3, 2, 0, 1]
    assert [count(FLOW, "trials", "rescued", f"smoke: {g}") for g in ("no", "yes")] == [2, 1]
