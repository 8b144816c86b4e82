"""Molar-mass sensors like the real one: slow, with less gain in expired gas, and with CO2."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from mbwsignal import InputError, Settings, derive_file
from mbwsignal.simulate import Breathing, Leak, MainStream, Plateau, ShortWashin, Sigh, Waking
from tests.mbwsignal.washouts import INFANT, cropped, derived, findings, flag, infant

REAL = vars(MainStream.real())
QUIET = REAL | {"co2_wander_g_mol": 0.0}
ADOLESCENT = Settings(signal={"pre_ml": 24, "post_ml": 22})


def test_the_real_sensor_gives_the_constants_that_its_side_stream_does(real_sensor):
    found = derive_file(real_sensor / "sensor-washin.txt", ADOLESCENT).processing
    assert found["step_share"] == pytest.approx(0.43, abs=0.03)
    assert found["step_tau_s"] == pytest.approx(2.3, rel=0.1)
    assert found["step_g_mol"] == pytest.approx(3.04, rel=0.01)


def test_an_sf6_test_through_the_real_sensor_is_read(real_sensor):
    found = derive_file(real_sensor / "sensor-sf6.txt", ADOLESCENT)
    assert found.status == "ok"
    assert found.outcomes["frc_ml"] == pytest.approx(3745, rel=0.03)
    assert found.outcomes["lci_lo"] < 6.98 < found.outcomes["lci_hi"]
    assert found.processing["expired_gain"] == pytest.approx(0.96, abs=0.01)


def test_sound_real_signals_without_a_header_get_no_correction(real_sensor):
    found = derive_file(real_sensor / "nitrogen-plain.csv", ADOLESCENT)
    assert found.outcomes["frc_ml"] == pytest.approx(3745, rel=0.001)
    assert found.outcomes["lci"] == pytest.approx(6.98, rel=0.001)
    assert {"btps_assumed", "gas_lag"} <= findings(found)


@settings(max_examples=12)
@given(st.floats(0.05, 0.6), st.floats(0.5, 12), st.floats(0, 0.08))
def test_any_response_is_estimated_and_undone(share, tau_s, loss):
    recording, truth = infant(**QUIET | {"slow_share": share, "slow_s": tau_s, "gain_loss": loss})
    found = derived(recording)
    assert (found.status, findings(found)) == ("ok", set())
    assert found.processing["step_share"] == pytest.approx(share, abs=0.015)
    assert found.processing["step_tau_s"] == pytest.approx(tau_s, rel=0.12)
    assert found.outcomes["frc_ml"] == pytest.approx(truth.frc_ml, rel=0.015)


def test_noise_does_not_make_the_response_seem_smaller():
    recording, truth = infant(**QUIET | {"slow_share": 0.5, "slow_s": 1.5})
    noises = np.random.default_rng(1).normal(0, 0.04, (8, recording.gas.size))
    found = [derived(replace(recording, molar_mass_g_mol=recording.gas + n)) for n in noises]
    assert np.mean([f.processing["step_share"] for f in found]) == pytest.approx(0.5, abs=0.005)
    assert np.mean([f.outcomes["frc_ml"] for f in found]) == pytest.approx(truth.frc_ml, rel=0.015)


def behind(chambers, *artefacts):
    """An infant behind side chambers, each with its time constant and share."""
    recording, truth = infant(*artefacts, **QUIET | {"slow_share": 0.0})
    above = recording.gas - recording.gas[:1000].mean()
    slow = recording.gas.copy()
    for tau_s, part in chambers.items():
        kept = np.exp(-1 / (recording.rate_hz * tau_s))
        slow += part * (lfilter([1 - kept], [1, -kept], above) - above)
    return replace(recording, molar_mass_g_mol=slow), truth


@pytest.mark.parametrize("chambers", [{1: 0.25, 6: 0.15}, {1.5: 0.2, 9: 0.2}, {2: 0.4, 10: 0.05}])
def test_a_response_with_two_time_constants_is_undone(chambers):
    recording, truth = behind(chambers)
    found, share = derived(recording), sum(chambers.values())
    assert (found.status, findings(found)) == ("ok", set())
    assert found.outcomes["frc_ml"] == pytest.approx(truth.frc_ml, rel=0.02)
    assert found.processing["step_share"] == pytest.approx(share, abs=0.015)
    mean_tau_s = sum(tau_s * part for tau_s, part in chambers.items()) / share
    assert found.processing["step_tau_s"] == pytest.approx(mean_tau_s, rel=0.12)


def test_two_time_constants_are_doubted_if_one_is_given_or_there_is_no_washout():
    chambers = {1: 0.25, 6: 0.15}
    given = derived(behind(chambers)[0], signal={"step_share": 0.4, "step_tau_s": 2.9})
    assert "the settings give one" in flag(given, "step_response_uncertain").reason
    alone = derived(behind(chambers, Waking(1))[0])
    assert "a wash-in alone" in flag(alone, "step_response_uncertain").reason


def test_reversed_flow_is_told_behind_a_slow_sensor():
    recording, truth = infant(**QUIET | {"slow_share": 0.6, "slow_s": 6})
    found = derived(replace(recording, flow_l_s=-recording.flow_l_s))
    assert findings(found) == {"flow_reversed"}
    assert found.outcomes["frc_ml"] == pytest.approx(truth.frc_ml, rel=0.015)


@pytest.mark.parametrize("wander_g_mol", [0.012, 0.025, 0.05])
def test_the_wander_of_co2_is_measured_and_goes_with_the_series(wander_g_mol):
    found = derived(infant(**REAL | {"co2_wander_g_mol": wander_g_mol, "co2_memory": 0.4})[0])
    wander_g_mol = np.hypot(wander_g_mol, 0.005)  # The simulated lung's own CO2 adds so much.
    assert found.processing["co2_wander_g_mol"] == pytest.approx(wander_g_mol, rel=0.35)
    assert found.series.doubt.wander_sd == pytest.approx(wander_g_mol / 5.89, rel=0.35)
    assert found.series.cut(0.1).doubt == found.series.doubt


def test_what_breathing_does_to_co2_is_removed():
    recording, truth = infant(who=(INFANT[0], Breathing(36, 42, tidal_cv=0.2)), **QUIET)
    tail = slice(truth.end_breath - 8, truth.series.n_breaths)

    def scatter(**signal):
        return np.std(derived(recording, signal=signal).series.gas[tail] - truth.series.gas[tail])

    assert scatter() < 2 / 3 * scatter(breath_pattern=False)


@pytest.mark.parametrize(
    ("artefact", "name"),
    [
        (Leak(14, 0.5), "leak"),
        (Plateau(0.005), "leak"),
        (Plateau(0.015), "leak"),
        (Sigh(14), "sigh"),
        (ShortWashin(0.9), "incomplete_washin"),
    ],
)
def test_artefacts_are_still_found(artefact, name):
    assert name in findings(derived(infant(artefact, **REAL)[0]))


@pytest.mark.parametrize("seed", range(4))
def test_a_small_steady_leak_is_not_removed_as_drift_from_a_noisy_signal(seed):
    recording = cropped(infant(Plateau(0.005), **REAL)[0], 0, 100 * 200)
    noise = np.random.default_rng(seed).normal(0, 0.04, recording.gas.size)
    found = derived(replace(recording, molar_mass_g_mol=recording.gas + noise))
    assert found.processing["molar_mass_drift_g_mol_per_min"] == 0
    assert "leak" in findings(found)


def test_a_labs_own_constants_are_used():
    recording, truth = infant(**QUIET)
    given = {"step_share": 0.43, "step_tau_s": 2.3, "expired_gain": 0.962, "co2_wander_g_mol": 0.03}
    found = derived(recording, signal=given)
    assert {name: found.processing[name] for name in given} == pytest.approx(given, rel=0.05)
    assert (found.processing["step_share"], found.processing["step_tau_s"]) == (0.43, 2.3)
    assert findings(found) <= {"lci_uncertain"}
    assert found.outcomes["frc_ml"] == pytest.approx(truth.frc_ml, rel=0.015)


@pytest.mark.parametrize("wrong", [{"step_share": 0.38}, {"step_tau_s": 2.8}])
def test_constants_that_the_recording_belies_are_flagged(wrong):
    found = derived(infant(**QUIET)[0], signal={"step_share": 0.43, "step_tau_s": 2.3} | wrong)
    assert "shows 43% over 2.3 s" in flag(found, "step_response_uncertain").reason


def test_half_a_response_is_refused():
    with pytest.raises(InputError, match="give both or neither"):
        Settings(signal={"step_share": 0.4})
