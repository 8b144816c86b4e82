"""BTPS and the offset, on sine waves of known volume."""

import numpy as np
import pytest

from mbwsignal.breaths.detection import detect_breaths
from mbwsignal.conditioning.flow import Volumes
from mbwsignal.settings import SignalSettings
from mbwsignal.settings.device import UNKNOWN_DEVICE, Device

BTPS = 1.1078, 1.0264  # LungSim's factors at 25 °C and sea level.
RAW, AT_BTPS = Device(flow="raw"), Device(flow="btps", imbalance=-0.045)


def flow(count=40):
    """Breaths of about 40 mL and 1.6 s, so 25 mL/s, whose size and length vary apart."""
    rng = np.random.default_rng(0)
    sizes, lengths = rng.uniform(0.034, 0.046, count), rng.integers(140, 181, count)
    waves = (
        v * np.pi * 100 / n * np.sin(2 * np.pi * np.arange(n) / n)
        for v, n in zip(sizes, lengths, strict=True)
    )
    return np.concatenate(list(waves))


def unconverted(true):
    return true / np.where(true > 0, *BTPS)


def volumes(read, **settings):
    return Volumes(read, detect_breaths(read - read.mean(), 100), SignalSettings(**settings))


def balanced(read, device=UNKNOWN_DEVICE, **settings):
    found = volumes(read, **settings).balanced(device)
    return found, {flag.name: flag.reason for flag in found.flags}


def test_the_imbalance_is_a_share_of_a_breath():
    assert volumes(unconverted(flow())).imbalance == pytest.approx(-0.0763, abs=0.001)
    assert volumes(flow() + 0.001).imbalance == pytest.approx(0.04, rel=0.03)
    assert np.isnan(volumes(flow(8)).imbalance)


def test_alone_missing_btps_is_told_from_an_offset_of_the_same_size():
    raw, flags = balanced(unconverted(flow()))
    assert raw.signal == pytest.approx(flow(), abs=2e-5)
    assert list(flags) == ["btps_assumed"]
    assert "by 7.6%. Flow was taken as not yet at BTPS" in flags["btps_assumed"]
    assert "about -3%" in flags["btps_assumed"]
    shifted, flags = balanced(flow() - 0.004)
    assert shifted.constants["btps_inspired"] == 1
    assert shifted.signal == pytest.approx(flow(), abs=5e-5)
    assert "about +11%" in flags["btps_assumed"]
    assert "removed. That changes FRC by about -8%" in flags["volume_drift"]


@pytest.mark.parametrize("offset_ml_s", [-1.0, 0.3, 1.4])
def test_a_raw_device_has_every_test_converted_and_zeroed_without_a_note(offset_ml_s):
    found, flags = balanced(unconverted(flow()) + offset_ml_s / 1000, RAW)
    assert found.signal == pytest.approx(flow(), abs=1e-4)
    assert found.constants["flow_offset_ml_s"] == pytest.approx(1.067 * offset_ml_s, abs=0.03)
    assert flags == {}


def test_a_drifting_offset_is_removed():
    minutes = np.arange(flow().size) / 6000
    found, _ = balanced(flow() + 0.001 + 0.004 * minutes)
    constants = found.constants["flow_offset_ml_s"], found.constants["flow_drift_ml_s_per_min"]
    assert constants == pytest.approx((1, 4), abs=0.05)
    assert found.signal == pytest.approx(flow(), abs=5e-5)


def test_a_device_at_btps_has_only_the_tests_that_depart_from_it_noted():
    assert list(balanced(flow() - 0.0012)[1]) == ["btps_assumed", "volume_drift"]
    found, flags = balanced(flow() - 0.0012, AT_BTPS)
    assert (flags, np.array_equal(found.signal, flow() - 0.0012)) == ({}, True)
    assert "is left so" in balanced(flow() + 0.0005, AT_BTPS)[1]["volume_drift"]
    assert balanced(unconverted(flow()), AT_BTPS)[0].constants["btps_inspired"] == 1


def test_the_settings_overrule_the_device():
    read = unconverted(flow()) + 0.0008
    assert np.array_equal(balanced(read, RAW, btps="off")[0].signal, read)
    kept = balanced(read, RAW, flow_offset=False)[0].constants
    assert (kept["btps_inspired"], kept["flow_offset_ml_s"]) == pytest.approx(
        (BTPS[0], 0), abs=2e-4
    )
    applied = balanced(read, AT_BTPS, btps="apply")[0].constants
    assert applied["btps_expired"] == pytest.approx(BTPS[1], abs=2e-4)


def test_a_few_breaths_are_converted_only_if_the_device_is_known_to_be_raw():
    read = unconverted(flow(6))
    assert np.array_equal(balanced(read)[0].signal, read)
    assert balanced(read, RAW)[0].signal == pytest.approx(flow(6), abs=2e-5)


@pytest.mark.parametrize("leaking", [slice(3000, 3200), slice(4300, None)])
def test_a_leak_is_not_taken_for_an_offset(leaking):
    read = flow()
    read[leaking] *= np.where(read[leaking] < 0, 0.6, 1)
    found, _ = balanced(read + 0.0005, RAW, btps="apply")
    assert volumes(read + 0.0005).imbalance == pytest.approx(0.02, abs=0.004)
    assert found.constants["flow_offset_ml_s"] < 3


def test_a_column_that_is_far_from_zero_is_no_flow():
    assert [(f.name, f.effect) for f in balanced(flow() + 0.04)[0].flags] == [
        ("not_flow", "reject")
    ]
