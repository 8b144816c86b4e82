from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from mbwsignal import Recording, Settings, derive_file
from mbwsignal.simulate import (
    Breathing,
    Lung,
    MainStream,
    SideStream,
    Unit,
    Waking,
    lognormal_units,
)
from tests.mbwsignal.washouts import adult, cropped, derived, findings, flag, infant

FAST = Lung(250, 16, lognormal_units(0.3)), Breathing(65, 60, tidal_cv=0.05)


def error(found, truth):
    return found.outcomes["frc_ml"] / truth.frc_ml - 1


def test_a_corrected_export_is_left_as_it_is():
    recording = infant()[0]
    found = derived(recording)
    assert np.array_equal(found.signals["flow_l_s"], recording.flow_l_s)
    untouched = {"gas_shift_s": 0, "step_share": 0, "btps_inspired": 1}
    assert {name: found.processing[name] for name in untouched} == untouched
    assert found.processing["expired_gain"] == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize(
    ("faults", "estimates", "switch"),
    [
        ({"gas_delay_s": 0.04}, {"gas_shift_s": 0.04}, {"alignment": False}),
        ({"gas_delay_s": -0.02}, {"gas_shift_s": -0.02}, {"alignment": False}),
        ({"slow_share": 0.08}, {"step_share": 0.08, "step_tau_s": 6}, {"step_response": False}),
        ({"flow_offset_l_s": 0.003}, {"flow_offset_ml_s": 3.0}, {"flow_offset": False}),
        ({"flow_drift_l_s_min": 3e-3}, {"flow_drift_ml_s_per_min": 3.0}, {"flow_offset": False}),
        ({"btps": False}, {"btps_inspired": 1.1078}, {"btps": "off"}),
        ({"temperature_swing_k": 6}, {"expired_gain": 298 / 304}, {"breath_pattern": False}),
        ({"water_dilutes": True}, {"expired_gain": 0.95}, {"breath_pattern": False}),
    ],
)
def test_each_sensor_fault_is_estimated_and_removed(faults, estimates, switch):
    recording, truth = infant(**faults)
    found = derived(recording)
    for name, value in estimates.items():
        neutral = 1 if name in ("btps_inspired", "expired_gain") else 0
        assert found.processing[name] - neutral == pytest.approx(value - neutral, rel=0.15)
    assert abs(error(found, truth)) < 0.015
    left = derived(recording, signal=switch).processing
    assert all(left.get(name, 0) in (0, 1) for name in estimates)


def test_all_faults_at_once_are_removed():
    recording, truth = infant(**vars(MainStream.uncorrected()) | {"flow_offset_l_s": 0.004})
    assert abs(error(derived(recording, signal={"btps": "apply"}), truth)) < 0.02
    assert "btps_assumed" in findings(derived(infant(**vars(MainStream.uncorrected()))[0]))


def test_sensor_drift_is_removed():
    recording, truth = infant()
    minutes = np.arange(recording.gas.size) / 200 / 60
    found = derived(replace(recording, molar_mass_g_mol=recording.gas + 0.05 * minutes))
    assert found.processing["molar_mass_drift_g_mol_per_min"] == pytest.approx(0.05, rel=0.05)
    assert found.outcomes["lci"] == pytest.approx(truth.lci, rel=0.01)


def test_a_slow_tail_is_not_mistaken_for_the_baseline():
    slow = Lung(130, 8, (Unit(0.7), Unit(0.3, 0.25))), Breathing(36, 42, tidal_cv=0.03)
    recording, truth = infant(Waking(22), who=slow)
    found = derived(recording)
    assert found.status == "incomplete"
    assert found.series.gas == pytest.approx(truth.series.gas[:23], abs=0.003)
    assert found.series.cevtg[-1] == pytest.approx(truth.series.cevtg[22], rel=0.01)


def test_a_response_that_overshoots_is_flagged_and_not_applied():
    found = derived(infant(slow_share=-0.05)[0])
    assert "step_response_uncertain" in findings(found)
    assert found.processing["step_share"] == 0


def test_inspired_gas_that_no_response_flattens_is_flagged():
    recording = infant(slow_share=0.06)[0]
    wander = 0.08 * np.sin(np.arange(recording.gas.size) / 1000)
    found = derived(replace(recording, molar_mass_g_mol=recording.gas + wander))
    assert "strays" in flag(found, "step_response_uncertain").reason


@pytest.mark.parametrize("excess", [-0.055, -0.045, 0.045, 0.055])
def test_volumes_that_a_sound_recording_can_show_are_left_alone(excess):
    recording = infant()[0]
    flow = recording.flow_l_s * np.where(recording.flow_l_s < 0, 1 + excess, 1)
    found = derived(replace(recording, flow_l_s=flow))
    assert np.array_equal(found.signals["flow_l_s"], flow)
    assert f"would change FRC by {-excess / 2:+.0%}" in flag(found, "volume_drift").reason


def test_a_blurred_front_is_not_taken_for_a_lag():
    made = adult(SideStream(raw=False))
    n2 = gaussian_filter1d(made.columns["N2"] / 100, 14)
    recording = Recording(200, made.columns["Flow_BTPS"], n2, None, "N2", 24, 22)
    found = derived(recording)
    assert found.processing["gas_lag_found_s"] > 0.01
    assert found.processing["gas_shift_s"] == 0
    assert "was not shifted; that would change FRC by +" in flag(found, "gas_lag").reason


def test_fast_breathing_with_a_shifted_gas_signal_keeps_its_frc():
    recording, truth = infant(who=FAST, gas_delay_s=0.05)
    assert abs(error(derived(recording), truth)) < 0.02


@pytest.mark.parametrize("rise_s", [0.08, 0.12, 0.15])
def test_a_slow_analyser_is_undone_and_flagged(rise_s):
    recording, truth = infant(who=FAST)
    kept = np.exp(-np.log(9) / rise_s / 200)
    slow = 29 + lfilter([1 - kept], [1, -kept], recording.gas - 29)
    found = derived(replace(recording, molar_mass_g_mol=slow))
    assert found.processing["gas_rise_s"] == pytest.approx(rise_s, rel=0.1)
    assert abs(error(found, truth)) < 0.03
    assert "slow_analyser" in findings(found)
    aligned = replace(recording, molar_mass_g_mol=slow, corrected=True)
    assert "off by a tenth" in flag(derived(aligned), "slow_analyser").reason


def test_a_wrong_dead_space_is_flagged():
    assert findings(derived(infant(post_ml=3.5)[0])) & {"dead_space_mismatch", "gas_lag"}


@pytest.mark.parametrize("post_ml", [0.4, 2, 3])
def test_a_wrong_setting_of_dead_space_never_passes_for_a_lag_in_silence(fixtures, post_ml):
    given = Settings(signal={"pre_ml": 4, "post_ml": post_ml})
    found = derive_file(fixtures / "recordings" / "wbreath.txt", given)
    assert findings(found) & {"dead_space_mismatch", "gas_lag"}


def test_a_short_lag_is_removed_from_a_raw_export_and_a_short_lead_is_noted():
    recording, truth = infant(btps=False, gas_delay_s=0.009)
    found = derived(recording, signal={"btps": "apply"})
    assert found.processing["gas_shift_s"] == pytest.approx(0.009, abs=0.002)
    assert abs(error(found, truth)) < 0.015
    assert "gas_lag" in findings(derived(infant(gas_delay_s=-0.008)[0]))


def test_a_delay_beyond_the_search_is_rejected():
    found = derived(infant(gas_delay_s=0.35)[0])
    assert found.status == "rejected"
    assert "misaligned" in findings(found)


def test_a_recording_without_air_breaths_is_flagged():
    found = derived(cropped(infant()[0], 20 * 200, None))
    assert "no_air_baseline" in findings(found)
    assert "frc_washin_ml" not in found.outcomes


def test_a_helium_test_is_not_read_as_sf6():
    recording = infant()[0]
    found = derived(replace(recording, molar_mass_g_mol=28.96 - (recording.gas - 28.96) * 0.4))
    assert found.status == "rejected"
    assert "unexpected_gas" in findings(found)
