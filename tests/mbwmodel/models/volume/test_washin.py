"""The volume model on a wash-in, with or without its washout."""

from dataclasses import replace

import numpy as np
import pytest

from mbwmodel import fit_series
from mbwmodel.fitting.calibration import Calibration
from mbwmodel.fitting.method import Method
from mbwmodel.models.phases import ASSUMED, Difference, PhaseAgreement
from mbwsignal import InputError, Series, Settings, derive_file, simulate_series
from mbwsignal.core.series import SensorDoubt

VOLUME = 30.0 * np.arange(45)
GAS = np.exp(-0.75 * VOLUME / 130)  # One mixed space of 130 mL passes 1/40 at breath 22.
LCI = VOLUME[22] / 130
DOUBT = SensorDoubt(0.002, 0.7, 0.001, 0.0)


def mixed_space(gain=1.0, scale=1.0):
    """Its washout, after a wash-in that is read with this gain and takes ``scale`` the volume."""
    noise = np.random.default_rng(0).normal(0, 0.002, (2, VOLUME.size)) * (VOLUME > 0)
    lacking = 1 - gain * (1 - GAS ** (1 / scale))
    kept = np.append(0, np.cumsum(0.75 * np.exp(0.375 * 30 / 130) * 30 * lacking[1:]))
    washin = Series(lacking + noise[0], VOLUME, kept, replace(DOUBT, baseline_sd=0.02))
    return Series(GAS + noise[1], VOLUME, 130 * (1 - GAS), DOUBT, washin)


def fit(series, phases=ASSUMED):
    return Method("volume", phases=phases).fit(series)


@pytest.mark.parametrize("gain", [0.975, 1.02])
def test_a_washin_alone_gives_lci_frc_and_the_gain(gain):
    posterior = fit(mixed_space(gain).through(0))
    assert list(posterior.flags) == ["from_washin"]
    assert posterior.interval()[1] == pytest.approx(LCI, rel=0.04)
    assert posterior.interval("frc_model_ml")[1] == pytest.approx(130, rel=0.03)
    assert posterior.interval("washin_gain")[1] == pytest.approx(gain, abs=0.003)


def test_a_complete_washout_keeps_its_own_frc_and_shows_how_the_washin_differs():
    posterior = fit(mixed_space(scale=1.08))
    assert posterior.flags == {}
    assert posterior.interval("frc_model_ml")[1] == pytest.approx(130, rel=0.015)
    assert posterior.interval("washin_scale")[1] == pytest.approx(1.08, abs=0.02)


def test_the_phases_agreement_moves_and_widens_what_a_washin_foretells():
    def logs(lci, frc):
        draws = fit(mixed_space().through(0), PhaseAgreement(lci, frc, 12)).draws
        return np.log([draws["lci_model"], draws["frc_model_ml"]])

    exact = logs(Difference(0, 0.001), Difference(0, 0.001))
    other = logs(Difference(0.1, 0.08), Difference(-0.05, 0.06))
    assert other.mean(axis=1) - exact.mean(axis=1) == pytest.approx([-0.1, 0.05], abs=0.01)
    added = np.sqrt(other.var(axis=1) - exact.var(axis=1))
    assert added == pytest.approx([0.08, 0.06], abs=0.01)


def test_other_models_say_that_they_use_no_washin():
    with pytest.raises(InputError, match="this model uses no wash-in"):
        fit_series(replace(mixed_space().through(6), needs_washin=True), engine="fast")


def test_a_calibration_applies_to_the_washout_alone_and_leaves_the_rest_to_the_washin():
    row = {"depth": 0.09, "bias": -0.05, "widening": 1.5, "n_tests": 40, "estimates": (4, 200)}
    corrections = {"lci_model": [row], "frc_model_ml": [row]}
    calibration = Calibration(
        model="volume", prior="diffuse", prior_digest="", shallowest=0.1, corrections=corrections
    )
    method, half = Method("volume", calibration=calibration), mixed_space().cut(1 / 10)
    assert method.fit(half).interval() == method.fit(replace(half, washin=None)).interval()
    assert list(method.fit(half).flags) == ["calibrated"]
    assert list(method.fit(half.through(3)).flags) == ["from_washin"]


def test_two_breaths_are_enough_for_a_wide_interval():
    (test,) = simulate_series("diseased", subjects=1)
    lo, _, hi = fit(test.series.through(2)).interval()
    assert lo < test.truth.lci < hi
    assert hi > 1.5 * lo


def test_the_real_sensors_washin_gives_the_lungs_frc_and_lci(real_sensor):
    settings = Settings(signal={"pre_ml": 24, "post_ml": 22})
    posterior = fit(derive_file(real_sensor / "sensor-washin.txt", settings).series)
    lo, frc_ml, hi = posterior.interval("frc_model_ml")
    assert lo < 3745 < hi
    assert frc_ml == pytest.approx(3745, rel=0.12)
    assert posterior.interval()[0] < 6.98 < posterior.interval()[2]
