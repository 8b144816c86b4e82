"""One recording, corrected with what is known of its device."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from mbwsignal import Settings, derive_file, derive_recording
from mbwsignal.conditioning.device.evidence import Evidence
from mbwsignal.conditioning.step_response import Response, weighed
from mbwsignal.derive import measure_file
from mbwsignal.settings import SignalSettings
from mbwsignal.settings.device import Device
from mbwsignal.simulate import Co2Creep, LateStart, MainStream, Rebreathing, TooSoon
from tests.mbwsignal.washouts import findings, flag, infant

QUIET = vars(MainStream.real()) | {"co2_wander_g_mol": 0.0}
RAW = QUIET | {"btps": False, "gas_delay_s": 0.015, "flow_offset_l_s": 0.0007}
# The simulated sensor misses 3% of alveolar tracer, and reads 0.8% low in the warmth.
SENSOR = {"step_share": 0.43, "step_share_sd": 0.004, "step_tau_s": 2.3, "step_tau_log_sd": 0.03}
SENSOR |= {"expired_gain": 0.964, "expired_gain_sd": 0.002}
SOUND = {
    "export": "arrays, SF6 from molar mass, 200 Hz",
    "flow": "btps",
    "gas": "aligned",
    **SENSOR,
}
LATE = SOUND | {"flow": "raw", "gas": "lagging", "gas_lag_s": 0.015, "gas_lag_sd_s": 0.001}


def derived(recording, *devices, day=None, **sections):
    using = Settings(learnt={"devices": {"device": devices}}, **sections)
    return derive_recording(recording, using, day=day)


def errors(found, truth):
    return found.outcomes["frc_ml"] / truth.frc_ml - 1, found.outcomes["lci"] / truth.lci - 1


def test_a_raw_export_is_corrected_in_full_and_needs_no_note():
    recording, truth = infant(**RAW)
    found = derived(recording, LATE)
    assert (found.status, findings(found), found.processing["device"]) == ("ok", set(), 1)
    assert abs(errors(found, truth)[0]) < 0.012
    applied = [found.processing[name] for name in ("gas_shift_s", "btps_inspired", "lag_frc_sd")]
    assert applied == pytest.approx([0.015, 1.1078, 0], abs=0.0015)
    assert "btps_assumed" in findings(derived(recording))


def test_a_tests_own_lag_is_weighed_against_the_devices():
    recording = infant(**QUIET | {"gas_delay_s": 0.015})[0]
    own = Evidence.read(derived(recording).processing)
    device = LATE | {"flow": "btps", "gas_lag_s": 0.02, "gas_lag_sd_s": 2 * own.lag_se_s}
    shift_s = derived(recording, device).processing["gas_shift_s"]
    assert shift_s == pytest.approx(0.8 * own.lag_s + 0.2 * 0.02)
    assert derived(replace(recording, post_ml=0), device).processing["gas_shift_s"] == 0.02


def test_an_aligned_device_leaves_a_seeming_lag_in_and_keeps_the_doubt():
    found = derived(infant(**QUIET | {"gas_delay_s": 0.02})[0], SOUND | {"gas_lag_s": 0.02})
    assert (found.processing["gas_shift_s"], findings(found)) == (0, set())
    assert found.series.doubt.scale_sd > 0.02


def test_a_long_lag_casts_doubt_on_btps_unless_that_is_settled():
    recording = infant(**QUIET | {"gas_delay_s": 0.04})[0]
    assert findings(derived(recording)) == {"gas_lag", "btps_assumed"}
    assert findings(derived(recording, signal={"btps": "off"})) == {"gas_lag"}
    assert findings(derived(recording, LATE | {"flow": "btps", "gas_lag_s": 0.04})) == set()


def test_the_settings_overrule_the_device():
    recording = infant(**RAW)[0]
    given = {"expired_gain": 0.966, "step_share": 0.44, "step_tau_s": 2.2}
    found = derived(recording, LATE, signal=given | {"btps": "off", "alignment": False}).processing
    expected = given | {"btps_inspired": 1, "gas_shift_s": 0}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    delayed = derived(recording, LATE | {"gas_lag_sd_s": 0.01}, input={"delay_s": 0.01})
    assert delayed.processing["gas_shift_s"] == 0.01


def test_the_evidence_owes_nothing_to_the_device(fixtures):
    recording = infant(**RAW)[0]
    alone, known = (Evidence.read(derived(recording, *d).processing) for d in ([], [LATE]))
    assert alone == known
    assert (alone.imbalance, alone.step_share, alone.gain) == pytest.approx(
        (-0.05, 0.43, 0.964), abs=0.006
    )
    assert (alone.lag_s, np.exp(alone.step_log_tau)) == pytest.approx((0.015, 2.3), rel=0.2)
    path = fixtures / "recordings" / "wbreath.txt"
    assert (
        measure_file(path).evidence.processing
        == Evidence.read(derive_file(path).processing).processing
    )
    assert measure_file(fixtures / "no such file.txt") is None


def test_the_day_chooses_between_a_devices_states():
    states = SOUND | {"before": "2024-06-01"}, SOUND | {"since": "2024-06-01"}
    days = date(2024, 5, 1), date(2024, 7, 1)
    assert [derived(infant(**QUIET)[0], *states, day=d).processing["device"] for d in days] == [
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("artefact", "flags"),
    [
        (TooSoon(), {"too_soon"}),
        (Co2Creep(0.05), set()),
        (Co2Creep(-0.05), set()),
        (LateStart(0), set()),
    ],
)
def test_spoilt_air_breaths_leave_the_outcomes_right(artefact, flags):
    recording, truth = infant(artefact, **QUIET)
    found = derived(recording, SOUND)
    assert (found.status, findings(found)) == ("ok", flags)
    tail = slice(truth.end_breath - 8, truth.end_breath)
    assert np.mean(found.series.gas[tail] - truth.series.gas[tail]) == pytest.approx(0, abs=0.004)
    assert abs(errors(found, truth)[0]) < 0.02
    assert ("wait" in found.processing["consensus_unmet"]) == bool(flags)


def test_what_the_zero_allowed_for_is_recorded():
    soon = derived(infant(TooSoon(), **QUIET)[0], SOUND)
    assert 0.5 < soon.processing["leftover_percent"] < 1.5
    assert f"{soon.processing['leftover_percent']:.1f}% of" in flag(soon, "too_soon").reason
    rested, crept = (
        derived(infant(*a, **QUIET)[0], SOUND).processing for a in ([], [Co2Creep(0.1)])
    )
    assert crept["co2_creep_g_mol"] - rested["co2_creep_g_mol"] == pytest.approx(0.1, rel=0.3)
    assert crept["baseline_g_mol"] - rested["baseline_g_mol"] == pytest.approx(0.08, rel=0.3)


def test_the_slow_response_is_found_without_air_breaths():
    found = derived(infant(LateStart(0), **QUIET)[0])
    assert (found.processing["step_share"], found.processing["step_tau_s"]) == pytest.approx(
        (0.43, 2.3), rel=0.03
    )
    assert "no_air_baseline" in findings(found)


def test_a_gain_that_the_recording_belies_is_flagged():
    found = derived(infant(**QUIET)[0], SOUND | {"expired_gain": 0.93})
    assert "where 0.930 is expected" in flag(found, "sensor_unusual").reason


def test_a_washin_by_rebreathing_is_read_but_gives_no_second_zero():
    recording, truth = infant(Rebreathing(), **QUIET)
    alone, known = derived(recording), derived(recording, SOUND)
    assert (known.status, "own_gain" in known.processing) == ("ok", False)
    assert abs(errors(known, truth)[0]) < 0.02
    assert known.processing["baseline_g_mol"] == pytest.approx(
        alone.processing["baseline_g_mol"], abs=0.003
    )


@cache
def response(share, se, **more):
    return Response(np.array([(1 - share) * 4.0]), np.array([share / (1 - share)]), se, **more)


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        (response(0.33, 0.004), (0.38, np.sqrt(4 * 2.3), 0.004 / np.sqrt(2))),
        (response(0.33, 0.001), (0.33, 4.0, 0.001)),
        (response(0.33, 0.001, misfit_g_mol=0.1), (0.43, 2.3, 0.004)),
        (response(0.02, 0.01), (0.43, 2.3, 0.004)),
        (None, (0.43, 2.3, 0.004)),
    ],
)
def test_a_tests_own_response_is_weighed_against_the_devices(own, expected):
    found = weighed(own, SignalSettings(), Device(**SENSOR))
    assert (found.share, found.tau_s, found.share_se) == pytest.approx(expected)
