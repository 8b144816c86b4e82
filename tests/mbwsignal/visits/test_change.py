import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal.settings.learnt_visits import VisitScatter
from mbwsignal.visits.change import add_changes, learn_variation
from tests.cohorts import followed, visit


def changed(before, after, learnt=None, **more):
    add_changes(visits := [visit("A", before, **more), visit("A", after, **more)], learnt)
    return visits[1]


def test_the_change_has_the_interval_of_a_ratio():
    found = changed(6, 7.5, error=0.05)
    ends = [found[f"lci_change_percent{end}"] for end in ("", "_lo", "_hi")]
    assert ends == pytest.approx([25, 8.82, 43.58], abs=0.01)  # 1.25 × exp(±1.96 × 0.05 × √2).


def test_a_visit_is_compared_with_the_subjects_last_sound_result():
    visits = [
        visit("A", 6, visit="1"),
        visit("A", math.nan, visit="2"),
        visit("A", 5, visit="3", flags="too_few_trials;uncalibrated"),
        visit("A", 9, visit="4"),
        visit("B", 7, visit="1"),
    ]
    add_changes(visits, None)
    assert [v["previous_visit"] for v in visits] == ["", "", "", "1", ""]
    assert [v["lci_change_verdict"] for v in visits] == ["", "", "", "rise", ""]
    assert visits[3]["lci_change_percent"] == pytest.approx(50)


@pytest.mark.parametrize(
    ("age_years", "percent", "source"),
    [(0.1, 15, "Oude Engberink"), (math.nan, 15, "Oude Engberink"), (9, 19, "Frauchiger")],
)
def test_until_the_study_can_tell_the_limit_is_the_published_one(age_years, percent, source):
    found = changed(6, 6, age_years=age_years, error=0.02)
    assert found["lci_change_limit_percent"] == pytest.approx(percent)
    assert found["lci_change_basis"].startswith(source)


def test_an_imprecise_visit_needs_a_larger_change():
    assert changed(6, 7.2, error=0.03)["lci_change_verdict"] == "rise"
    assert changed(6, 7.2, error=0.10)["lci_change_verdict"] == "usual"


def test_a_learnt_limit_is_students():
    found = changed(6, 4, VisitScatter(n_tests=0, lci_sd=0.04, degrees=10))
    assert found["lci_change_limit_percent"] == pytest.approx(17.06, abs=0.01)  # 2.228 × 0.05 × √2.
    assert (found["lci_change_verdict"], found["lci_change_basis"]) == ("fall", "this study")


@given(st.floats(4, 20), st.floats(4, 20))
def test_a_rise_is_a_fall_when_time_is_reversed(one, other):
    verdicts = {changed(*pair)["lci_change_verdict"] for pair in ((one, other), (other, one))}
    assert verdicts in ({"usual"}, {"rise", "fall"})


@pytest.mark.parametrize(("sd", "real"), [(0.04, 1), (0.04, 1.3), (0.04, 0.7), (0.09, 1)])
def test_the_sd_is_that_of_stable_subjects_though_a_third_truly_change(sd, real):
    learnt = learn_variation(followed(np.random.default_rng(1), [1, 1, real] * 100, sd))
    assert learnt.lci_sd == pytest.approx(sd, rel=0.2)
    assert learnt.n_tests == 1800


def test_nothing_is_learnt_from_few_visits_or_from_few_subjects():
    assert learn_variation(followed(np.random.default_rng(1), [1] * 19)) is None
    assert learn_variation([visit("A", 6 + i % 3) for i in range(40)]) is None
