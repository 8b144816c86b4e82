import numpy as np
import pytest

from mbwsignal.core.recording import Recording
from mbwsignal.core.series import Series
from mbwsignal.washout.indices import series_outcomes
from tests.mbwsignal.washouts import derived, sine_flow


def test_moment_ratios_of_an_exponential_are_the_closed_form():
    turnover = np.arange(4000) / 1000
    gas = np.exp(-turnover)
    found = series_outcomes(Series(gas, 100 * turnover, 100 * (1 - gas)))
    end = np.log(40)
    m0, m1, m2 = 1 - 1 / 40, 1 - (end + 1) / 40, 2 - (end**2 + 2 * end + 2) / 40
    assert [found["m1_m0"], found["m2_m0"]] == pytest.approx([m1 / m0, m2 / m0], rel=1e-3)
    assert found["lci_5"] == pytest.approx(np.log(20), rel=1e-3)


def test_scond_and_sacin_recover_the_slopes_that_were_put_in():
    flow = sine_flow(35)
    k = np.minimum(np.arange(flow.size) // 400, 34) - 4
    expired_l = 0.25 * (1 + np.cos(np.pi * np.arange(flow.size) / 200))
    slope_per_l = (0.1 + 0.03 * k / 4) * (k > 0)  # Four breaths make a turnover.
    level = 0.78 * 0.8 ** np.maximum(k, 0) * (1 + slope_per_l * (expired_l - 0.825 * 0.5))
    tracer = np.where((flow > 1e-9) & (k > 0), 0, level)
    recording = Recording(100, flow, tracer, tracer_gas="N2", pre_ml=0, post_ml=0, corrected=True)
    found = derived(recording).outcomes
    assert [found["scond"], found["sacin"]] == pytest.approx([0.03, 0.1], rel=0.05)
    assert [found["scond_vt"], found["sacin_vt"]] == pytest.approx([0.015, 0.05], rel=0.05)
