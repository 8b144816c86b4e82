import math

import numpy as np
import pytest
from scipy import stats

from mbwsignal.visits.normal import control_visits, infant_scores, learn_limits, visit_scores
from tests.cohorts import infants, visit

CONTROLS = infants(np.random.default_rng(1), 12, errors=(0.03, 0.03))
LIMITS = learn_limits(CONTROLS)


def test_with_equal_errors_the_limit_is_the_textbook_prediction_limit():
    logs = np.log([control["lci_visit"] for control in CONTROLS])
    spread = logs.std(ddof=1) * math.sqrt(1 + 1 / 12)
    limit = math.exp(logs.mean() + stats.t.ppf(0.975, 11) * spread)
    scores = infant_scores(visit("new", limit), LIMITS)
    assert scores["lci_upper_limit"] == pytest.approx(limit, rel=0.002)
    assert scores["lci_visit_z"] == pytest.approx(1.96, abs=0.02)
    assert scores["z_basis"] == "12 controls"


def test_frc_goes_by_weight_as_in_a_regression_and_lci_by_no_size():
    x, y = (np.log([c[name] for c in CONTROLS]) for name in ("weight_kg", "frc_visit_ml"))
    line = stats.linregress(x, y)
    assert [found.size for found in (*LIMITS.lci, *LIMITS.frc)] == ["none", "weight_kg", "none"]
    assert (LIMITS.frc[0].slope, LIMITS.frc[0].slope_se) == pytest.approx(
        (line.slope, line.stderr), rel=0.01
    )
    on_line = visit("new", 6, weight_kg=4, frc_visit_ml=math.exp(line.intercept) * 4**line.slope)
    assert infant_scores(on_line, LIMITS)["frc_visit_z"] == pytest.approx(0, abs=0.01)
    assert infant_scores(on_line | {"weight_kg": math.nan}, LIMITS)["frc_visit_z"] < -0.5


def test_an_imprecise_result_gets_a_z_score_nearer_zero():
    precise, rough = (infant_scores(visit("new", 7.5, sd), LIMITS) for sd in (0.03, 0.15))
    assert precise["lci_visit_z"] > 1.96 > rough["lci_visit_z"] > 0


@pytest.mark.parametrize("size", [{"weight_kg": 11.0}, {"weight_kg": 1.5}, {"frc_visit_ml": 900.0}])
def test_a_child_unlike_the_controls_in_size_gets_no_score(size):
    scores = infant_scores(visit("new", 7, **size), LIMITS)
    assert scores == {"z_basis": f"none: {next(iter(size))} is outside the controls' range"}


def test_few_controls_are_refused_however_many_visits_they_have():
    assert learn_limits(CONTROLS[:9] * 3) is None
    assert learn_limits([control | {"age_years": 5.0} for control in CONTROLS]) is None


def test_a_controls_further_visits_do_not_narrow_the_limits():
    assert learn_limits(CONTROLS + CONTROLS[:4] * 2).lci == LIMITS.lci


def test_of_new_controls_one_in_forty_lies_above_the_limit():
    rng, z = np.random.default_rng(2), []
    for _ in range(60):
        limits = learn_limits(infants(rng, 15))
        z += [infant_scores(new, limits).get("lci_visit_z", 0) for new in infants(rng, 30)]
    assert 0.01 < np.mean(np.array(z) > 1.96) < 0.05


def test_controls_are_marked_by_a_setting_or_by_a_column_of_that_name():
    cells = [("Healthy ", "no"), ("CF", "Yes"), ("", "1"), ("healthy", "")]
    visits = [visit(i, 6, Group=group, Control=mark) for i, (group, mark) in enumerate(cells)]
    assert [v["subject"] for v in control_visits(visits, "group=healthy")] == ["0", "3"]
    assert [v["subject"] for v in control_visits(visits, None)] == ["1", "2"]
    assert control_visits(visits, "arm=healthy") == []


def test_from_the_age_of_two_the_visits_result_has_glis_scores():
    child = visit("A", 5.7, frc_visit_ml=1300.0, age_years=8.0, sex="female", height_cm=128.0)
    scores = visit_scores(child, [{"tracer": "SF6"}], LIMITS)
    found = scores["lci_visit_z"], scores["frc_visit_z"]
    assert found == pytest.approx((-1.263, 1.323), abs=0.03)  # From pyspiro 1.0.0.
    at_limit = visit_scores(child | {"lci_visit": scores["lci_upper_limit"]}, [], None)
    assert (at_limit["lci_visit_z"], at_limit["z_basis"]) == (pytest.approx(1.96), "GLI 2024")
    legacy = visit_scores(child, [{"tracer": "N2", "crosstalk": "legacy"}], LIMITS)
    assert math.isnan(legacy["lci_visit_z"]) and "cross-talk" in legacy["z_basis"]


def test_a_rough_guess_has_no_score():
    assert math.isnan(visit_scores(visit("A", 5, flags="uncalibrated"), [], LIMITS)["lci_visit_z"])
