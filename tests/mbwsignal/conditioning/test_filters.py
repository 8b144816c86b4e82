import numpy as np
import pytest
from scipy import signal

from mbwsignal.conditioning.filters import advance, lead_lag, low_pass

NOISE = np.random.default_rng(1).normal(3, 1, 300)


def test_the_low_pass_is_a_centred_hamming_filter_of_51_taps_that_holds_the_ends():
    taps = signal.firwin(51, 5, fs=200)
    expected = np.convolve(np.pad(NOISE, 25, "edge"), taps, "valid")
    assert low_pass(NOISE, 5, 200) == pytest.approx(expected)


def test_lead_and_lag_follow_the_bilinear_transform_from_rest():
    expected = 2 + signal.lfilter(*signal.bilinear([0.05, 1], [0.02, 1], 200), NOISE - 2)
    assert lead_lag(NOISE, 0.05, 0.02, 200, rest=2) == pytest.approx(expected)


@pytest.mark.parametrize("samples", [0, 3, 2.25, -0.5, -7.75])
def test_a_signal_moves_by_any_number_of_samples(samples):
    at = np.arange(NOISE.size)
    assert advance(NOISE, samples) == pytest.approx(np.interp(at + samples, at, NOISE))
