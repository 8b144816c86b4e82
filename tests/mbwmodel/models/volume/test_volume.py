import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbwmodel import fit_series
from mbwsignal import InputError, Series, simulate_series


def fit(series):
    return fit_series(series, model="volume", engine="fast")


def one_compartment(odd_breath=1.0):
    """FRC 120 mL, three quarters of each uneven breath reaching it: LCI is ln 40 / 0.75."""
    rng = np.random.default_rng(0)
    volume = np.append(0, np.cumsum(rng.lognormal(np.log(12), 0.3, 80)))
    gas = np.exp(-0.75 * volume / 120)
    noise = np.append(1, rng.lognormal(0, 0.005, 80))
    noise[28] *= odd_breath
    return Series(gas * noise, volume, 120 * (1 - gas))


def test_uneven_breaths_are_no_noise_to_it():
    series, half_a_breath = one_compartment(), 6 / 120
    posterior = fit(series.cut(1 / 10))
    assert posterior.interval()[1] == pytest.approx(np.log(40) / 0.75 + half_a_breath, rel=0.02)
    assert posterior.interval("frc_model_ml")[1] == pytest.approx(120, rel=0.01)
    assert posterior.interval("sigma_gas")[1] < 0.008


def test_one_odd_breath_barely_moves_it():
    clean, odd = (fit(one_compartment(factor).through(32)).interval()[1] for factor in (1, 1.5))
    assert odd == pytest.approx(clean, rel=0.01)


@settings(max_examples=5)
@given(st.floats(0.3, 60))
def test_lci_does_not_depend_on_the_size_of_the_lung(scale):
    series = simulate_series(subjects=1)[0].series.cut(1 / 10)
    scaled = Series(series.gas, scale * series.cevgm, scale * series.cevtg)
    assert fit(scaled).interval()[1] == pytest.approx(fit(series).interval()[1], rel=0.01)


def test_on_complete_tests_it_estimates_the_consensus_lci():
    errors = [fit(t.series).interval()[1] / t.truth.lci - 1 for t in simulate_series(subjects=15)]
    assert np.median(np.abs(errors)) < 0.012


def test_its_curves_conserve_tracer():
    curves = fit(series := one_compartment().cut()).curves()
    assert np.median(curves.cevtg, axis=0) == pytest.approx(series.cevtg, abs=0.02 * 120)


def test_the_papers_prior_is_refused():
    with pytest.raises(InputError, match="mbw prior --model volume"):
        fit_series(one_compartment(), model="volume", prior="paper")
