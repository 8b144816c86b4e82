import numpy as np
import pytest

from mbwsignal.core.recording import Recording
from mbwsignal.support.errors import InputError

FLOW, AIR = np.zeros(100), np.full(100, 29.0)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "one gas signal"),
        ({"tracer": FLOW, "molar_mass_g_mol": AIR}, "one gas signal"),
        ({"tracer": FLOW[:50]}, "one length"),
        ({"tracer": ["a"] * 100}, "other than numbers"),
        ({"tracer": FLOW + 4}, "no volume fraction"),
        ({"tracer": FLOW * np.nan}, "missing at sample 0"),
        ({"molar_mass_g_mol": AIR / 1000}, "air is 29 g/mol"),
        ({"tracer": FLOW, "tracer_gas": "He"}, "'SF6' or 'N2'"),
        ({"tracer": FLOW, "pre_ml": -1}, "pre_ml is -1"),
        ({"tracer": FLOW, "rate_hz": 0.005}, "sampling rate"),
    ],
)
def test_bad_arrays_are_refused_by_name(fields, message):
    with pytest.raises(InputError, match=message):
        Recording(**{"rate_hz": 200, "flow_l_s": FLOW} | fields)


def test_missing_samples_are_bridged_and_listed():
    time_s = np.delete(np.arange(100) / 100, np.s_[20:30])
    tracer = np.where(time_s == 0.5, np.nan, time_s / 10)
    recording = Recording.from_samples(time_s + 7, time_s, tracer=tracer)
    assert recording.rate_hz == 100
    assert recording.flow_l_s == pytest.approx(np.arange(100) / 100)
    assert np.array(recording.gaps_s) == pytest.approx(np.array([[0.19, 0.30], [0.49, 0.51]]))


def test_times_rounded_to_milliseconds_give_the_true_rate():
    time_s = np.round(np.arange(2560) / 256, 3)
    recording = Recording.from_samples(time_s, time_s, tracer=0 * time_s)
    assert recording.rate_hz == pytest.approx(256, rel=1e-3)
    assert recording.gaps_s == ()


@pytest.mark.parametrize(
    ("time_s", "message"),
    [
        (np.arange(100) % 50 / 100, "backwards"),
        (np.arange(100) // 2 / 100, "share a time"),
        (np.arange(100) * 5.0, "unit of time"),
        (np.append(np.arange(99) / 100, 1e9), "hours"),
    ],
)
def test_impossible_times_are_refused(time_s, message):
    with pytest.raises(InputError, match=message):
        Recording.from_samples(time_s, FLOW, tracer=FLOW)
