import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwmodel import fit_series
from mbwmodel.analyses.check.residuals import partial_autocorrelation
from mbwmodel.fitting.priors import PAPER_PRIOR
from mbwmodel.models.paper.model import outcomes
from mbwsignal import InputError, Series, derive_file
from tests.generative import gas_curve, paper_series, reference

BETA = np.array(PAPER_PRIOR.mean)
T1 = reference()[0]["t1_to_40"]


def fit(series, **how):
    return fit_series(series, engine="fast", **how)


def test_table_1s_medians_give_the_published_outcomes():
    found = {name: value[0] for name, value in outcomes(BETA[:, None]).items()}
    assert found["theta"] == pytest.approx(25.6, abs=0.05)
    assert found["cev_model_ml"] == pytest.approx(767, abs=1)
    assert found["lci_model"] == pytest.approx(6.17, abs=0.005)
    assert found["frc_theta_ml"] == pytest.approx(
        124.3 * (1 - np.exp(-0.137 * 25.6)) / 0.975, rel=1e-4
    )
    assert found["lci_whole"] == pytest.approx(26 * 29.96 / 124.3)


@given(st.floats(1e-4, 0.9999), st.floats(1e-4, 1), st.floats(1e-6, 20))
def test_theta_is_where_the_curve_crosses_however_late(weight, slow, gap):
    beta = np.array([weight, slow, slow + gap, 100, 0.1, 30])
    assert gas_curve(beta, outcomes(beta[:, None])["theta"][0]) == pytest.approx(1 / 40, rel=1e-6)


def test_breaths_after_the_end_of_the_test_change_nothing():
    tail = np.array([0.01, -0.002, 0.0, 0.004])
    longer = Series(
        np.append(T1.gas, tail),
        np.append(T1.cevgm, T1.cevgm[-1] + 40 * np.arange(1, 5)),
        np.append(T1.cevtg, T1.cevtg[-1] + 30 * tail.cumsum()),
    )
    assert fit(longer).interval() == fit(T1).interval()


def test_a_value_with_no_log_is_left_out_and_the_others_keep_their_breath_numbers():
    series = paper_series(np.random.default_rng(0), BETA, sigma=(0.002, 0.002, 0.002))
    gas, steps = series.gas.copy(), np.diff(series.cevtg)
    gas[5], steps[3] = 0, -1
    posterior = fit(Series(gas, series.cevgm, np.append(0, steps.cumsum())))
    assert posterior.interval()[1] == pytest.approx(6.17, rel=0.003)
    assert posterior.flags["values_omitted"].startswith("2 ")


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (T1.through(3), "needs 4 washout breaths"),
        (Series(T1.gas, 30.0 * T1.k, T1.cevtg), "CEVGM has no noise"),
        (Series(1 + T1.k**1.1 / 400, T1.cevgm, 3 * T1.cevtg), "does not fall"),
        (Series(0.04 * T1.gas, T1.cevgm, T1.cevtg), "Divide it by the starting"),
        (Series(T1.gas[1:], T1.cevgm[1:], T1.cevtg[1:]), "at breath 0"),
    ],
)
def test_a_series_with_no_proper_posterior_or_in_wrong_units_is_refused(series, message):
    with pytest.raises(InputError, match=message):
        fit(series)


def test_an_adult_lung_is_not_squeezed_by_infant_priors():
    adult = Series(T1.gas, 35 * T1.cevgm, 35 * T1.cevtg)
    assert fit(adult).interval("frc_model_ml")[1] == pytest.approx(35 * 121.859, rel=0.005)
    assert "prior_conflict" in fit(adult, prior="paper").flags


def test_a_slow_tail_conflicts_with_the_papers_prior():
    series = paper_series(np.random.default_rng(0), [0.25, 0.04, 0.3, 124, 0.137, 30])
    assert "prior_conflict" in fit(series, prior="paper").flags


def test_ar1_finds_autocorrelation_where_it_is():
    rng, errors = np.random.default_rng(3), np.zeros(90)
    series = paper_series(rng, [0.7, 0.04, 0.2, 400, 0.04, 30])
    for k in range(1, 90):
        errors[k] = 0.7 * errors[k - 1] + rng.normal(0, 0.1)
    cevgm = np.append(0, np.cumsum(30 * np.exp(errors)))[: series.gas.size]
    posterior = fit(Series(series.gas, cevgm, series.cevtg), model="ar1")
    assert 0.3 < posterior.interval("rho_cevgm")[0] < 0.7 < posterior.interval("rho_cevgm")[2]
    assert posterior.interval("rho_cevtg")[0] < 0 < posterior.interval("rho_cevtg")[2]


def test_partial_autocorrelation_is_rs():
    found = partial_autocorrelation(np.array([1.0, 3, 2, 5, 4, 6, 8, 7]), 3)
    assert found == pytest.approx([0.494048, 0.055074, -0.347364], abs=1e-6)


def test_the_cumulative_model_is_overconfident_and_not_monotone_as_the_paper_found():
    paper, cumulative = (fit(T1, model=model) for model in ("paper", "cumulative"))
    assert np.ptp(cumulative.interval("frc_model_ml")) < 0.5 * np.ptp(
        paper.interval("frc_model_ml")
    )
    assert (
        np.diff(paper.predictive(50).cevtg).min()
        > 0
        > np.diff(cumulative.predictive(50).cevtg).min()
    )


def test_a_fit_converts_to_arviz():
    from arviz_stats.base import array_stats

    tree = fit(T1).to_arviz()
    assert array_stats.rhat(tree["posterior"]["lci_model"].to_numpy()) < 1.01
    assert dict(tree["posterior_predictive"]["gas"].sizes) == {"chain": 4, "draw": 1000, "k": 27}
    np.testing.assert_array_equal(tree["observed_data"]["cevgm"], T1.cevgm)


def test_the_real_washout_gives_a_converged_fit(external_data):
    posterior = fit_series(derive_file(next((external_data / "real").glob("B-*.txt"))).series)
    assert posterior.converged
    assert posterior.interval() == pytest.approx((6.3, 7.9, 9.8), rel=0.02)
