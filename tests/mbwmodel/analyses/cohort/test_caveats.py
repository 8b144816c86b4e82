"""No cohort analysis passes over a failed fit, or a prior used on its own tests, in silence."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mbwmodel import (
    assess_agreement,
    check_model,
    fit_subjects,
    learn_prior,
    shorten_study,
)
from mbwmodel.analyses.cohort.caveats import shows_two_exponentials
from mbwmodel.analyses.shorten.summary import count_fits
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import PAPER_PRIOR, signature
from mbwmodel.models.observations import Observations
from mbwsignal import StudyWarning, derive_study, simulate_series, simulate_study
from tests.generative import paper_series, series_file

TESTS = simulate_series("infant", 7, 2, seed=3)


def table_of(folder, tests):
    return series_file(folder, [(t.test_id, t.subject, t.series) for t in tests])


@pytest.fixture
def first_test_fails(monkeypatch):
    fit = Method.fit

    def failing(method, series):
        posterior = fit(method, series)
        if signature(series) != signature(TESTS[0].series):
            return posterior
        return replace(posterior, diagnostics=posterior.diagnostics.with_fault("it stuck"))

    monkeypatch.setattr(Method, "fit", failing)
    return TESTS[0].test_id


def made_from(tests):
    return PAPER_PRIOR.model_copy(update={"tests": tuple(signature(t.series) for t in tests)})


@pytest.mark.slow
def test_agreement_says_what_it_left_out(tmp_path, first_test_fails, short_runs):
    with pytest.warns(StudyWarning) as given:
        table = assess_agreement(table_of(tmp_path, TESTS[:9]), tmp_path, prior=made_from(TESTS))
    said = " ".join(str(warning.message) for warning in given)
    assert f"1 of 9 fits did not converge ({first_test_fails})" in said
    assert "Every subject helped to make paper" in said
    assert set(table["n_values"]) == {17}


@pytest.mark.slow
def test_shortening_counts_its_failed_fits(tmp_path, first_test_fails):
    source = table_of(tmp_path, TESTS)
    with pytest.warns(StudyWarning, match="rough|7 of 98 fits did not converge") as given:
        found = shorten_study(source, source.parent, models=["paper"], priors=["diffuse"])
    assert len(given) == 2
    assert count_fits(found.summary) == (91, 98)
    table4 = pd.read_csv(source.parent / "table4.csv")
    assert table4.iloc[:, 1].tolist() == pytest.approx([100 / 14] * 7)


@pytest.mark.slow
def test_checks_count_their_failed_fits_and_show_a_test_that_the_prior_has_not_seen(
    tmp_path, first_test_fails
):
    with pytest.warns(StudyWarning) as given:
        table = check_model(table_of(tmp_path, TESTS[:5]), tmp_path, prior=made_from(TESTS[:4]))
    said = " ".join(str(warning.message) for warning in given)
    assert f"3 of 15 fits did not converge ({first_test_fails})" in said
    assert "counts twice" not in said
    assert table.loc[0, ["n_converged", "n_fits"]].tolist() == [12, 15]


@pytest.mark.parametrize(("slow_weight", "least", "most"), [(1, 0, 0.06), (0.68, 0.98, 1)])
def test_a_second_exponential_is_seen_where_there_is_one(slow_weight, least, most):
    rng, beta = np.random.default_rng(6), (slow_weight, *PAPER_PRIOR.mean[1:])
    tests = [Observations.of(paper_series(rng, beta)) for _ in range(300)]
    assert least <= np.mean([shows_two_exponentials(test) for test in tests]) <= most


@pytest.mark.parametrize(("analysis", "n"), [(learn_prior, 12), (fit_subjects, 24)])
def test_single_exponentials_are_warned_of_before_the_long_fit(tmp_path, analysis, n):
    rng, beta = np.random.default_rng(7), (1, *PAPER_PRIOR.mean[1:])
    tests = series_file(tmp_path, [(f"t{i}", i // 2, paper_series(rng, beta)) for i in range(24)])
    with (
        warnings.catch_warnings(action="error", category=StudyWarning),
        pytest.raises(StudyWarning, match=f"of {n} washouts show no clear second exponential"),
    ):
        analysis(tests, tmp_path)


@pytest.mark.slow
def test_three_levels_warn_of_a_sensor_whose_errors_they_leave_out(tmp_path):
    simulate_study(tmp_path / "in", 8, 2, "uneven-infant", seed=4)
    derive_study([tmp_path / "in"], tmp_path / "study", jobs=1)
    with (
        warnings.catch_warnings(action="error", category=StudyWarning),
        pytest.raises(StudyWarning, match=r"16 of 16 tests come from molar mass.*visits\.csv"),
    ):
        fit_subjects(tmp_path / "study", tmp_path)
