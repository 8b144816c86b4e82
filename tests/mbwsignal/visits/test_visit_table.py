import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mbwsignal import Settings
from mbwsignal.visits import visits_of
from mbwsignal.visits.order import in_time_order, sorted_labels
from mbwsignal.visits.pooling import Trial, pooled
from mbwsignal.visits.table import learn_scatter


def whole(lci, frc_ml=100.0, **more):
    return {"status": "ok", "lci": lci, "frc_ml": frc_ml} | more, {}


def part(lci, sd, use="rescued", basis="washin"):
    fit = {"lci": lci, "lci_log_sd": sd, "frc_ml": 100.0, "frc_log_sd": 0.01}
    fit |= {"use": use, "basis": basis}
    return {"status": "incomplete"}, {f"trial_{name}": value for name, value in fit.items()}


def study(visits):
    rows, fits = [], {}
    for subject, trials in enumerate(visits):
        for row, fit in trials:
            test_id = str(len(rows))
            rows.append(
                {"test_id": test_id, "subject": f"{subject:04}", "visit": "", "sex": ""} | row
            )
            fits |= {test_id: fit} if fit else {}
    return rows, fits


def visit(*trials):
    return visits_of(*study([trials]))[0]


def reach(found):
    return math.log(found["lci_visit_hi"] / found["lci_visit"])


def test_complete_trials_give_their_geometric_mean_and_a_t_interval():
    found = visit(whole(6), whole(7), whole(8, 120))
    assert (found["lci_visit"], found["frc_visit_ml"]) == pytest.approx((336 ** (1 / 3), 106.2659))
    variance = (4 * 0.052**2 + 2 * np.log([6, 7, 8]).var(ddof=1)) / 6
    assert reach(found) == pytest.approx(stats.t(6).ppf(0.975) * math.sqrt(variance / 3))
    assert found["lci_visit_log_sd"] == pytest.approx(reach(found) / 1.96)
    assert (found["lci_mean"], found["lci_cv_percent"]) == pytest.approx((7, 100 / 7))


@given(
    st.lists(
        st.builds(Trial, st.floats(1.5, 2.5), st.floats(0, 0.3), st.floats(0, 0.9)),
        min_size=1,
        max_size=6,
    )
)
def test_pooling_is_generalised_least_squares(trials):
    logs, errors, correlations = np.array(trials).T
    covariance = np.outer(*[errors * np.sqrt(correlations)] * 2)
    np.fill_diagonal(covariance, 0.05**2 + errors**2)
    weights = np.linalg.solve(covariance, np.ones(logs.size))
    assert math.log(pooled(trials, 0.05, 9).value) == pytest.approx(weights @ logs / weights.sum())


def test_an_incomplete_trial_counts_by_its_precision():
    found = visit(whole(6), part(9, 0.052 * math.sqrt(3)))
    assert found["lci_visit"] == pytest.approx(6**0.8 * 9**0.2)
    assert (found["n_pooled"], found["n_partial"]) == (2, 1)


def test_extrapolations_of_one_lung_do_not_average_their_error_away():
    assert reach(visit(*[part(7, 0.2, basis="calibrated")] * 8)) > 0.7 * 1.96 * 0.2 / math.sqrt(2)


def test_a_rough_guess_stands_only_where_there_is_nothing_better():
    rough = part(5, 0.2, "rough", "uncalibrated")
    assert visit(whole(7), rough)["lci_visit"] == pytest.approx(7)
    alone = visit(rough, rough, rough)
    assert (alone["lci_visit"], alone["reportable"]) == (pytest.approx(5), "no")
    assert alone["flags"] == "too_few_trials;uncalibrated"


def test_a_trial_with_no_result_is_left_out():
    assert visit(whole(6), ({"status": "rejected"}, {}), part(math.nan, 1))["n_pooled"] == 1
    assert math.isnan(visit(({"status": "incomplete"}, {}))["lci_visit"])


@pytest.mark.parametrize(
    ("trials", "reportable"),
    [
        ([whole(7)] * 3, "consensus"),
        ([whole(7)] * 2, "no"),
        ([whole(7), whole(7), part(7, 0.1, basis="calibrated")], "rescue"),
        ([part(7, 0.035)] * 3, "rescue"),
        ([part(7, 0.035)] * 2, "no"),
        ([part(7, 0.1, basis="calibrated")] * 3, "no"),
    ],
)
def test_a_visit_says_whether_it_may_be_reported(trials, reportable):
    found = visit(*trials)
    assert (found["reportable"], "too_few_trials" in found["flags"]) == (
        reportable,
        reportable == "no",
    )


@pytest.mark.parametrize(
    ("frc_ml", "ages", "flags"),
    [
        ((100, 104, 109), (10, 10, 10), ""),
        ((100, 104, 112), (10, 10, 10), "frc_spread"),
        ((100, 104), (10, 10), "too_few_trials"),
        ((100, 104), (4, 4), ""),
        ((100, 104), (0.1, 0.1), "too_few_trials"),
        ((100, 104, 140), (10, 10, 10), "too_few_trials;frc_outlier"),
        ((100, 104), (4, 5), "details_differ"),
    ],
)
def test_visits_are_held_to_the_consensus_checks(frc_ml, ages, flags):
    rows, fits = study([[whole(7, f, age_years=a) for f, a in zip(frc_ml, ages, strict=True)]])
    visits_of(rows, fits)
    assert {row["visit_flags"] for row in rows} == {flags}
    assert [row["frc_outlier"] for row in rows] == [frc == 140 for frc in frc_ml]


@pytest.mark.parametrize("sd", [0.03, 0.06, 0.10])
def test_the_sd_between_trials_is_learnt_and_the_intervals_hold_the_truth(sd):
    rng, error = np.random.default_rng(1), 0.03

    def trial(number):
        if number < 2:
            return whole(7 * math.exp(rng.normal(0, sd)))
        return part(7 * math.exp(rng.normal(0, math.hypot(sd, error))), error)

    rows, fits = study([[trial(number) for number in range(3)] for _ in range(800)])
    visits_of(rows, fits)
    learnt = learn_scatter(rows, fits)
    visits = visits_of(rows, fits, Settings(learnt={"trials": learnt}))
    assert (learnt.lci_sd, learnt.n_tests) == (pytest.approx(sd, rel=0.06), 2400)
    assert 0.92 < np.mean([v["lci_visit_lo"] < 7 < v["lci_visit_hi"] for v in visits]) < 0.98


@pytest.mark.parametrize(
    "labels",
    [
        ["baseline", "6 weeks", "3 months", "12 months", "2 years"],
        ["V1", "V2", "V10"],
        ["week 6", "month 3", "year 1"],
        ["28.12.2023", "03.01.2024", "01.02.2024"],
    ],
)
def test_visits_names_sort_by_the_time_that_they_suggest(labels):
    assert sorted_labels(labels[::-1]) == labels


def test_dates_and_ages_come_before_names():
    for told in ({"test_date": ("2024-05-01", "2024-01-01")}, {"age_years": (0.5, 0.1)}):
        visits = [
            {"visit": v} | {k: cells[i] for k, cells in told.items()} for i, v in enumerate("ab")
        ]
        assert [visit["visit"] for visit in in_time_order(visits)] == ["b", "a"]
