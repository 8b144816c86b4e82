import numpy as np
import pytest

from mbwsignal import InputError, Series
from mbwsignal.simulate import Leak, Sigh, Waking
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
