import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal.breaths.detection import detect_breaths
from tests.mbwsignal.washouts import sine_flow


def test_sinusoidal_breaths_have_their_volume_and_times():
    breaths = detect_breaths(sine_flow(5), 100)
    assert breaths.turn == pytest.approx(200 + 400 * np.arange(5), abs=1)
    assert breaths.expired_ml == pytest.approx(np.full(5, 500), rel=1e-3)


@given(st.lists(st.sampled_from([350, 500, 500, 500, 2000]), min_size=6, max_size=20))
def test_deep_breaths_hide_no_others(volumes_ml):
    flow = np.concatenate([sine_flow(1, volume) for volume in [500, *volumes_ml]])
    assert detect_breaths(flow, 100).inspired_ml[1:] == pytest.approx(volumes_ml, rel=1e-3)


@given(st.integers(0, 2399), st.integers(0, 2399))
def test_noisy_pauses_and_cropping_make_no_partial_breaths(first, last):
    flow = np.tile(np.append(sine_flow(1), np.zeros(199)), 10)
    flow += np.random.default_rng(0).normal(0, 0.003, flow.size)
    breaths = detect_breaths(flow[first : flow.size - last], 100)
    whole = sum(first <= 600 * i and 600 * i + 410 <= flow.size - last for i in range(10))
    assert whole <= len(breaths) <= whole + 2
    for volumes_ml in (breaths.inspired_ml, breaths.expired_ml):
        assert volumes_ml == pytest.approx(np.full(len(breaths), 500), rel=0.015)


@pytest.mark.parametrize("flow", [np.zeros(500), np.ones(500), np.zeros(2), sine_flow(0.6)])
def test_no_whole_breath_is_no_error(flow):
    assert len(detect_breaths(flow, 100)) == 0


def test_levels_and_slopes_are_by_volume_not_by_time():
    breaths = detect_breaths(sine_flow(3), 100)
    signal = 500 - breaths.volume_ml  # The volume expired so far.
    assert breaths.expired_level(signal, (0.6, 0.9)) == pytest.approx([375] * 3, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "rate_hz", "count"),
    [("infant_pneumotach_256hz", 256, 46), ("adult_pneumotach_500hz", 500, 27)],
)
def test_real_flow_gives_the_model_labelled_count(external_data, name, rate_hz, count):
    flow = np.loadtxt(external_data / "real" / f"{name}.csv", skiprows=1)
    assert len(detect_breaths(flow - flow.mean(), rate_hz)) == pytest.approx(count, abs=1)


def test_no_real_breath_is_lost_around_a_sigh(external_data):
    flow = -np.loadtxt(external_data / "real" / "adult_airflow_sigh_1000hz.csv", skiprows=1)
    flow -= flow.mean()
    breaths = detect_breaths(flow, 1000)
    assert breaths.turn[np.argmax(breaths.inspired_ml)] / 1000 == pytest.approx(97, abs=3)
    # Each burst of inspiratory flow, found by a plain threshold, lies in a breath of its own.
    smooth = np.convolve(flow, np.ones(300) / 300, "same")
    strong = smooth > 0.4 * np.percentile(smooth, 95)
    bursts_s = np.flatnonzero(strong[1:] & ~strong[:-1]) / 1000
    near = [breaths.at(time_s) for time_s in bursts_s if 60 < time_s < 140]
    assert near == list(range(near[0], near[0] + len(near)))
    assert len(near) > 5
