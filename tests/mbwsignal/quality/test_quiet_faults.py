"""Faults that move a result while the washout still looks clean, and physiology that does not."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal import Decision, Recording, read_recording
from mbwsignal.simulate import Apparatus, Breathing, Lung, Plateau, SideStream, simulate_recording
from tests.mbwsignal.washouts import adult, cropped, derived, findings, flag, sine_flow

RAW, RAW_SF6, DONE = SideStream(), SideStream("SF6"), SideStream(raw=False)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("quiet") / "test.txt"
    return cache(lambda made: read_recording(made.write(path)))


@pytest.fixture(scope="module")
def real(external_data):
    return read_recording(next(external_data.glob("real/B-*Set3.txt")))


def promised(flag):
    """The FRC and LCI that a flag says the correction would give."""
    return [float(n) for n in re.search(r"be (\d+) mL and LCI (\d+\.\d+)", flag.reason).groups()]


def with_gases(recording, **changes):
    return replace(recording, side_stream=replace(recording.side_stream, **changes))


def mixed(inspired=0.0, gas="N2", before=9, left=1.0):
    """A mixed lung of 2,000 mL that is offered these shares of its tracer, breath by breath.

    ``left`` is how full it is at the start.
    """
    offered = np.append(np.ones(before), np.broadcast_to(inspired, 30))
    levels = np.full(offered.size, left)
    for j in range(before, offered.size):
        levels[j] = 0.8 * levels[j - 1] + 0.2 * offered[j]
    flow = sine_flow(offered.size)
    j = np.minimum(np.arange(flow.size) // 400, offered.size - 1)
    tracer = np.where(flow > 1e-9, offered[j], levels[j]) * (0.78 if gas == "N2" else 0.04)
    return Recording(100, flow, tracer, tracer_gas=gas, pre_ml=0, post_ml=0, corrected=True)


@given(st.floats(0.005, 0.019), st.sampled_from(["N2", "SF6"]))
def test_a_steady_leak_costs_the_test(share, gas):
    found = derived(mixed(share, gas))
    assert (found.status, flag(found, "leak").breath) == ("rejected", 2)
    assert "steady leak" in found.reason


def test_a_steady_leak_that_starts_late_cuts_the_washout_there():
    found = derived(mixed(np.where(np.arange(30) >= 10, 0.008, 0)))
    assert (found.status, found.series.n_breaths) == ("incomplete", 10)


def test_a_smaller_steady_leak_is_a_note():
    found = derived(mixed(0.003))
    assert (found.status, flag(found, "leak").effect) == ("ok", "note")


def test_errors_of_the_sensor_in_single_breaths_are_no_leak():
    errors = np.where(np.arange(30) < 6, 0.003, 0.001)
    errors[[12, 17]] = 0.01
    assert findings(derived(mixed(errors, "SF6"))) == set()


@pytest.mark.parametrize("sensor", [RAW, RAW_SF6, DONE])
def test_a_leak_of_half_a_percent_is_found_in_each_kind_of_file(read, sensor):
    assert findings(derived(read(adult(sensor)))) == set()
    assert "leak" in findings(derived(read(adult(sensor, Plateau(0.005)))))


@pytest.mark.parametrize("from_share", [0.0, 0.4])
def test_a_leak_that_the_drift_correction_hides_is_noted(read, from_share):
    recording = read(adult(RAW))
    o2 = recording.side_stream.o2
    first = np.argmax(o2 > 0.6)
    leaking = np.arange(o2.size) > first + from_share * (o2.size - first)
    found = derived(with_gases(recording, o2=o2 + leaking * 0.015 * (0.2094 - o2)))
    assert "1.5%" in flag(found, "leak").reason


@pytest.mark.parametrize(("gain", "drift"), [(0.99, 0), (1.01, 0), (1, -0.015), (1, 0.015)])
def test_the_gain_and_drift_of_the_o2_sensor_are_no_leak(read, gain, drift):
    recording = read(adult(RAW))
    o2 = recording.side_stream.o2
    o2 = o2 * (gain + np.linspace(0, drift, o2.size))
    assert findings(derived(with_gases(recording, o2=o2))) == set()


@pytest.mark.parametrize("error_s", [-0.2, -0.04, -0.025, 0.025, 0.04, 0.2])
@pytest.mark.parametrize(("sensor", "gas"), [(RAW, "o2"), (RAW_SF6, "mmss")])
def test_a_wrong_delay_is_flagged_with_the_right_result(read, sensor, gas, error_s):
    recording = read(adult(sensor))
    device, name = recording.side_stream.device, f"{gas}_delay_s"
    wrong = with_gases(recording, device=replace(device, **{name: getattr(device, name) + error_s}))
    found, truth = flag(derived(wrong), f"{gas}_delay"), adult(sensor).truth
    assert ("shorter" if error_s > 0 else "longer") in found.reason
    assert promised(found) == pytest.approx([truth.frc_ml, truth.lci], rel=0.03)


@pytest.mark.parametrize("offset_l_s", [-0.03, -0.015, 0.01, 0.03])
@pytest.mark.parametrize("sensor", [RAW, RAW_SF6, DONE])
def test_a_flow_offset_is_left_in_and_flagged(read, sensor, offset_l_s):
    recording = read(adult(sensor))
    clean = derived(recording).outcomes["frc_ml"]
    found = derived(replace(recording, flow_l_s=recording.flow_l_s + offset_l_s))
    assert (found.outcomes["frc_ml"] / clean - 1) * np.sign(offset_l_s) < -0.02
    assert promised(flag(found, "flow_offset"))[0] == pytest.approx(clean, rel=0.01)


def test_the_real_file_is_clean_and_its_slopes_are_spirowares(real):
    found = derived(real)
    assert findings(found) == set()
    assert found.outcomes["lci_lo"] == pytest.approx(6.65, abs=0.005)
    slopes = [found.outcomes[name] for name in ("scond", "sacin", "scond_vt", "sacin_vt")]
    assert slopes == pytest.approx([0.010577, 0.069774, 0.01908, 0.08964], rel=0.005)


@pytest.mark.parametrize("sign", [-1, 1])
def test_faults_put_into_the_real_file_are_found(real, sign):
    offset = derived(replace(real, flow_l_s=real.flow_l_s + sign * 0.03))
    assert "flow_offset" in findings(offset)
    late = replace(with_gases(real, o2=np.roll(real.side_stream.o2, sign * 8)), tracer=None)
    assert promised(flag(derived(late), "o2_delay")) == pytest.approx([3745, 6.98], rel=0.005)


def test_a_setting_that_replaces_the_headers_dead_space_is_flagged(read):
    recording = read(adult(DONE))
    stated = derived(recording, signal={"pre_ml": 24, "post_ml": 22})
    assert findings(stated) == set()
    for name, side in {"pre_ml": "before", "post_ml": "beyond"}.items():
        found = flag(derived(recording, signal={name: 0}), "dead_space_overridden")
        expected = [stated.outcomes["frc_ml"], stated.outcomes["lci"]]
        assert side in found.reason and promised(found) == pytest.approx(expected, rel=1e-3)
    assert findings(derived(recording, Decision(pre_ml=10))) == set()


def test_a_setting_that_replaces_a_fallback_is_not(read):
    made = adult(DONE)
    bare = read(replace(made, settings=made.settings.replace("Pre=24;", "")))
    assert findings(derived(bare, signal={"pre_ml": 10})) == {"header_defaults"}


def infant_b_file(read, tracer):
    sensor, apparatus = SideStream(tracer, raw=False), Apparatus(2, 3.5)
    made = simulate_recording(Lung(), Breathing(), sensor, apparatus=apparatus, seed=1)
    recording = read(made)
    gas = derived(recording).signals["tracer"]
    return replace(recording, tracer=gas, side_stream=None), round(200 * made.washout_start_s)


def test_an_infant_who_breathes_more_slowly_on_sf6_is_not_flagged(read):
    recording, start = infant_b_file(read, "SF6")
    sample = np.arange(recording.gas.size)
    pace = np.where((sample > np.argmax(recording.gas > 0.02)) & (sample < start), 0.9, 1)
    at = np.interp(np.arange(np.sum(1 / pace) - 2), np.cumsum(1 / pace), sample)
    flow, gas = (np.interp(at, sample, v) for v in (recording.flow_l_s * pace, recording.gas))
    found = derived(replace(recording, flow_l_s=flow, tracer=gas))
    assert (found.status, findings(found)) == ("ok", set())


@pytest.mark.parametrize("gained_ml", [26, 60])
def test_an_infants_uptake_of_pure_oxygen_is_not_flagged(read, gained_ml):
    recording, start = infant_b_file(read, "N2")
    flow = recording.flow_l_s.copy()
    washout = flow[start:]
    washout *= 0.7
    washout[washout > 0] *= 1 + gained_ml / (5 * washout[washout > 0].sum())
    for first in (0, start - 1500):  # However few of the air breaths were recorded.
        found = derived(cropped(replace(recording, flow_l_s=flow), first, None))
        assert (found.status, findings(found)) == ("ok", set())


def test_each_consensus_limit_is_reported_without_a_flag():
    clean = derived(mixed())
    assert (clean.outcomes["meets_consensus"], clean.outcomes["prephase_s"]) == (1, 36)
    raised = mixed()
    raised.flow_l_s[3400:3600] *= 0.8  # The last expiration of air leaves 100 mL in the lung.
    cases = {"prephase": mixed(before=6), "equilibrium": mixed(left=0.988), "start_level": raised}
    found = {name: derived(recording) for name, recording in cases.items()}
    for name, test in found.items():
        assert (test.processing["consensus_unmet"], test.outcomes["meets_consensus"]) == (name, 0)
        assert findings(test) == set()
    assert found["equilibrium"].outcomes["equilibrium_gap_percent"] == pytest.approx(1.2)
    assert found["start_level"].outcomes["start_shift_percent"] == pytest.approx(
        100 / 4.9, rel=0.01
    )
