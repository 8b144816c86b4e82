"""No cohort analysis passes over a failed fit, or a prior used on its own tests, in silence."""

from dataclasses import replace

import pandas as pd
import pytest

from mbwmodel import assess_agreement, check_model, shorten_study
from mbwmodel.fit import Method
from mbwmodel.priors import PAPER_PRIOR, signature
from mbwmodel.shortened.summary import count_fits
from mbwsignal import StudyWarning, simulate_series
from tests.generative import series_table

TESTS = simulate_series("infant", 7, 2, seed=3)


@pytest.fixture
def source(tmp_path):
    series_table((t.test_id, t.subject, t.series) for t in TESTS).to_csv(tmp_path / "series.csv")
    return tmp_path / "series.csv"


@pytest.fixture
def first_test_fails(monkeypatch):
    fit = Method.fit

    def failing(method, series):
        posterior = fit(method, series)
        if signature(series) != signature(TESTS[0].series):
            return posterior
        return replace(posterior, _diagnostics=posterior._diagnostics.with_fault("it stuck"))

    monkeypatch.setattr(Method, "fit", failing)
    return TESTS[0].test_id


def made_from(tests):
    return PAPER_PRIOR.model_copy(update={"tests": tuple(signature(t.series) for t in tests)})


def test_agreement_says_what_it_left_out(source, first_test_fails):
    with pytest.warns(StudyWarning) as given:
        table = assess_agreement(source, source.parent, prior=made_from(TESTS))
    said = " ".join(str(warning.message) for warning in given)
    assert f"1 of 14 fits did not converge ({first_test_fails})" in said
    assert "Every subject helped to make paper" in said
    assert set(table["n_values"]) == {27}


def test_shortening_counts_its_failed_fits(source, first_test_fails):
    with pytest.warns(StudyWarning, match="rough|7 of 98 fits did not converge") as given:
        found = shorten_study(source, source.parent, models=["paper"], priors=["diffuse"])
    assert len(given) == 2
    assert count_fits(found.summary) == (91, 98)
    table4 = pd.read_csv(source.parent / "table4.csv")
    assert table4.iloc[:, 1].tolist() == pytest.approx([100 / 14] * 7)


def test_checks_count_their_failed_fits_and_show_a_test_that_the_prior_has_not_seen(
    source, first_test_fails
):
    with pytest.warns(StudyWarning) as given:
        table = check_model(source, source.parent, prior=made_from(TESTS[:12]))
    said = " ".join(str(warning.message) for warning in given)
    assert f"3 of 42 fits did not converge ({first_test_fails})" in said
    assert "counts twice" not in said
    assert table.loc[0, ["n_converged", "n_fits"]].tolist() == [39, 42]
