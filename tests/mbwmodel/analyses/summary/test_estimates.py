import numpy as np
import pandas as pd
import pytest

from mbwmodel.analyses.summary.tables import estimate
from mbwsignal import StudyWarning
from tests.cohorts import cohort


def rows_of(table, outcome, index):
    return table[table["outcome"] == outcome].set_index(index)


@pytest.fixture(scope="module")
def balanced():
    """Thirty subjects, two visits and three trials, with the mean squares of a nested ANOVA."""
    tests, visits = cohort(np.random.default_rng(4), [3] * 30, 2)
    y = np.log(tests["trial_lci"].to_numpy()).reshape(15, 2, 2, 3)  # Pair, group, visit, trial.
    squares = {
        "trial": y.var(axis=3, ddof=1).mean(),
        "visit": 3 * y.mean(axis=3).var(axis=2, ddof=1).mean(),
        "subject": 6 * y.mean(axis=(2, 3)).var(axis=0, ddof=1).mean(),
    }
    return y, squares, *estimate(tests, visits, "smoke", jobs=1)


def test_sds_are_those_of_an_analysis_of_variance(balanced):
    _, squares, repeatability, _ = balanced
    variances = np.diff([0, *squares.values()]) / [1, 3, 6]
    found = rows_of(repeatability, "lci", "level")
    assert list(found.index) == ["trial", "visit", "subject"]
    assert list(found["sd_percent"]) == pytest.approx(100 * np.sqrt(variances), rel=0.06)
    assert found["converged"].all()


def test_the_icc_and_the_smallest_change_follow_from_the_mean_squares(balanced):
    _, squares, repeatability, _ = balanced
    trial, visit, subject = np.diff([0, *squares.values()]) / [1, 3, 6]
    found = rows_of(repeatability, "lci", "level")
    iccs = (visit + subject) / (trial + visit + subject), subject / (subject + visit + trial / 3)
    changes = 100 * np.expm1(1.96 * np.sqrt([2 * trial, 2 * (visit + trial / 3)]))
    assert list(found["icc"][:2]) == pytest.approx(iccs, abs=0.03)
    assert list(found["smallest_change_percent"][:2]) == pytest.approx(changes, rel=0.04)
    assert list(found["trials_per_result"][:2]) == [1, 3]


def test_a_group_difference_is_that_of_a_t_test_on_the_subjects_means(balanced):
    y, squares, _, effects = balanced
    difference, half = np.diff(y.mean(axis=(0, 2, 3)))[0], 2.048 * np.sqrt(squares["subject"] / 45)
    found = rows_of(effects, "lci", "trials").loc["all"]
    assert found["term"] == "smoke: yes vs no"
    expected = np.exp([difference, difference - half, difference + half])
    assert list(found["ratio":"ratio_hi"]) == pytest.approx(expected, abs=0.004)


@pytest.mark.slow
def test_rescued_trials_narrow_an_effect_and_their_errors_are_not_taken_for_variation():
    tests, visits = cohort(np.random.default_rng(2), [3] * 40, spoilt=0.6, error=0.12)
    repeatability, effects = estimate(tests, visits, "smoke", ["weight_kg"], jobs=1)
    trial = rows_of(repeatability, "lci", "level").loc["trial"]
    with_errors = 100 * np.log(tests["trial_lci"]).groupby(tests["subject"]).var().mean() ** 0.5
    assert trial["sd_percent_lo"] < 5.7 < trial["sd_percent_hi"] < with_errors
    slopes = rows_of(effects, "frc_ml", ["term", "trials"]).loc["weight_kg: per 1"]
    assert (slopes["ratio_lo"] < 1.2).all() and (slopes["ratio_hi"] > 1.2).all()
    width = slopes["ratio_hi"] / slopes["ratio_lo"]
    assert width["all"] < width["complete"]
    assert list(slopes["n_trials"]) == [120, (tests["status"] == "ok").sum()]
    rescued = (tests.merge(visits)["status"] != "ok").groupby(tests.merge(visits)["smoke"]).mean()
    shown = effects.loc[0, ["reference_rescued_percent", "rescued_percent"]]
    assert list(shown) == pytest.approx(list(100 * rescued))


@pytest.mark.parametrize(
    ("trials", "visits", "includes"),
    [
        ([3] * 8, 1, {"trial": "", "subject": "visit"}),
        pytest.param(
            [2] * 8, [2] + [1] * 7, {"trial": "", "subject": "visit"}, marks=pytest.mark.slow
        ),
        ([1] * 8, 2, {"visit": "trial", "subject": ""}),
        ([1] * 8, 1, {"subject": "trial;visit"}),
    ],
)
def test_a_level_with_too_few_repeats_is_included_in_the_next(trials, visits, includes):
    repeatability, effects = estimate(*cohort(np.random.default_rng(1), trials, visits), jobs=1)
    assert rows_of(repeatability, "lci", "level")["includes"].to_dict() == includes
    assert effects.empty


def test_rough_guesses_and_outliers_are_left_out():
    tests, visits = cohort(np.random.default_rng(1), [2] * 6)
    stray = tests[:2].assign(trial_lci=60.0, trial_use=["rough", "complete"], pooled=[1, 0])
    repeatability, _ = estimate(pd.concat([tests, stray]), visits, jobs=1)
    assert set(repeatability["n_trials"]) == {12}
    assert repeatability["sd_percent"].max() < 20


@pytest.mark.slow
def test_complete_trials_alone_are_not_fitted_if_a_group_has_none():
    tests, visits = cohort(np.random.default_rng(1), [2] * 8)
    tests.loc[tests.merge(visits)["smoke"] == "yes", "trial_use"] = "rescued"
    with pytest.warns(StudyWarning, match="Complete trials alone give no effects.*'yes'.* 0 subj"):
        _, effects = estimate(tests, visits, "smoke", jobs=1)
    assert set(effects["trials"]) == {"all"}


@pytest.mark.parametrize(
    ("subjects", "same", "message"), [(4, False, "needs 5 subjects"), (6, True, "very same LCI")]
)
def test_a_study_that_cannot_be_fitted_gets_a_warning_and_no_numbers(subjects, same, message):
    tests, visits = cohort(np.random.default_rng(1), [2] * subjects)
    if same:
        tests["trial_lci"] = tests.groupby("subject")["trial_lci"].transform("first")
    with pytest.warns(StudyWarning, match=message):
        repeatability, effects = estimate(tests, visits)
    assert repeatability.empty and effects.empty
