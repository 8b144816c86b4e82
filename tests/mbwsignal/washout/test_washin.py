from dataclasses import replace

import numpy as np
import pytest

from mbwsignal import InputError, Series
from mbwsignal.core.series import SensorDoubt
from mbwsignal.simulate import Leak, Sigh, Waking
from mbwsignal.washout.washin import mirrored, washin_series
from tests.mbwsignal.handmade import washed_in
from tests.mbwsignal.washouts import cropped, derived, findings, infant


@pytest.mark.parametrize("faults", [{}, {"water_dilutes": True}, {"gain_loss": 0.04}])
def test_the_washin_mirrors_the_washout_whatever_the_gain(faults):
    recording, truth = infant(Waking(0), **faults)
    found = derived(recording)
    assert (found.status, findings(found)) == ("incomplete", {"no_washout", "from_washin"})
    washin, k = found.series.washin, np.arange(1, truth.end_breath)
    expected = np.interp(washin.cevgm[k], truth.series.cevgm, truth.series.gas)
    assert washin.gas[k] == pytest.approx(expected, rel=0.06, abs=0.005)
    assert washin.cevtg[-1] == pytest.approx(truth.frc_ml, rel=0.05)


def test_a_lone_washin_times_the_gas_by_its_own_fronts():
    recording, truth = infant(Waking(0), gas_delay_s=0.04)
    found = derived(recording)
    assert found.processing["gas_shift_s"] == pytest.approx(0.04, abs=0.006)
    assert found.series.washin.cevtg[-1] == pytest.approx(truth.frc_ml, rel=0.05)


@pytest.mark.parametrize("artefact", [Sigh, Leak])
def test_an_artefact_ends_the_washin_before_it_and_leaves_the_washout(artefact):
    whole = derived(infant()[0]).series.washin.n_breaths
    found = derived(infant(artefact(-15))[0])
    assert (found.status, found.series.washin.n_breaths) == ("ok", whole - 16)
    assert f"wash-in breath {whole - 15}" in found.processing["washin_lost"]


@pytest.mark.parametrize("breath", [0, -2, -7])
def test_a_leak_late_in_the_washin_is_not_taken_for_the_sensor(breath):
    faults = {"gain_loss": 0.03, "co2_wander_g_mol": 0.02}
    clean, found = (derived(infant(*leak, **faults)[0]) for leak in ([], [Leak(breath, 0.7)]))
    assert (found.status, found.series.needs_washin) == ("incomplete", True)
    assert found.processing["expired_gain"] == pytest.approx(0.97, abs=0.012)
    assert found.processing["co2_wander_g_mol"] < 1.5 * clean.processing["co2_wander_g_mol"]


def test_half_a_washin_is_no_test():
    recording, _ = infant()
    breaths = derived(recording).breaths
    stop_s = breaths["start_s"][np.argmax(breaths["phase"] == 1) + 10]
    found = derived(cropped(recording, 0, round(stop_s * recording.rate_hz)))
    assert (found.status, findings(found)) == ("rejected", {"no_washout"})


def test_a_washin_without_its_doubt_is_refused():
    k = np.arange(9.0)
    with pytest.raises(InputError, match="washin"):
        Series(0.8**k, k, k, washin=Series(0.8**k, k, k))


def test_the_mirror_of_a_washin_is_the_washout_of_the_same_lung():
    air, left = mirrored(washed_in(gain=0.9), 0.9), 0.8 ** np.arange(21)
    assert air.series.gas == pytest.approx(left)
    assert air.series.cevtg == pytest.approx(400 * (1 - left))
    assert air.tracer[[5, 25, 245, 265]] == pytest.approx([1, 1, 0, 0.8])
    assert air.inspired[:26] == pytest.approx([1] * 6 + [0] * 20)
    assert (air.washin, mirrored(washed_in()).series.gas[9]) == (0, pytest.approx(0.8**9))


@pytest.mark.parametrize(
    ("air", "held", "found"), [(0, 0, False), (1, 0.029, True), (1, 0.031, False)]
)
def test_a_washin_must_start_from_a_lung_that_was_seen_to_hold_air(air, held, found):
    filled = washed_in(air=air)
    filled.end_tidal[:air] = 0.04 * held
    assert (washin_series(filled) is not None) == found


@pytest.mark.parametrize(
    ("breaths", "gain", "gain_sd", "tolerance"),
    [(60, 0.96, 0.02, 1e-5), (20, 1, 0.02, 1e-9), (14, 0.98, 0.03, 1e-9)],
)
def test_a_settled_lung_shows_the_gain_and_any_other_gets_the_usual_one(
    breaths, gain, gain_sd, tolerance
):
    series, left = washin_series(washed_in(breaths, gain=gain)), 0.8 ** np.arange(breaths + 1)
    assert series.gas == pytest.approx(left, abs=tolerance)
    assert series.doubt == SensorDoubt(0.001, 0.5, gain_sd, 0)


@pytest.mark.parametrize(("wander_sd", "kept"), [(0.0005, 0.001), (0.004, 0.004)])
def test_the_washin_keeps_the_sensors_own_doubt(wander_sd, kept):
    series = washin_series(washed_in(doubt=SensorDoubt(wander_sd, 0.7, 0.005, 0.01)))
    assert series.doubt == SensorDoubt(kept, 0.7, 0.02, 0.01)


@pytest.mark.parametrize(("breaths", "left_in"), [(10, 0), (9, 0.01)])
def test_five_late_breaths_take_out_what_a_full_lung_would_seem_to_keep(breaths, left_in):
    filled, k = washed_in(breaths, gain=0.98), np.arange(breaths + 1)
    expiring = np.arange(filled.tracer.size) % 40 >= 20
    series = washin_series(replace(filled, tracer=filled.tracer - 0.01 * 0.04 * 0.98 * expiring))
    assert series.cevtg == pytest.approx(400 * (1 - 0.8**k) + left_in * 100 * k)
