import numpy as np
import pandas as pd
import pytest

from mbwsignal.breaths.phases import Phases
from mbwsignal.conditioning.correction import Correction
from mbwsignal.conditioning.nitrogen import nitrogen_flags, nitrogen_fraction
from mbwsignal.core.derivation import Flag
from mbwsignal.derive import derive_file
from mbwsignal.settings import SignalSettings
from mbwsignal.simulate import Apparatus, Breathing, Lung, SideStream, simulate_recording
from tests.mbwsignal.washouts import findings, settings

DEAD_SPACE = {"pre_ml": 24, "post_ml": 9.5}


@pytest.fixture(scope="module")
def made():
    lung, breathing = Lung(900, 40), Breathing(420, 30, tidal_cv=0.04)
    return simulate_recording(lung, breathing, SideStream(raw=False), apparatus=Apparatus(24, 9.5))


def export(made, folder, gain=1.0):
    """A child's nitrogen test, as a sensor with this gain in alveolar gas reads its molar mass."""
    columns = made.columns
    alveolar = np.clip(columns["CO2"] / np.percentile(columns["CO2"], 80), 0, 1)
    oxygen = (1 - columns["N2"] / 78.084) * (1 - (1 - gain) * alveolar)
    table = {"Time": columns["Time"], "Flow": columns["Flow_BTPS"], "Vol": 0}
    pd.DataFrame(table | {"MM": 28.96 + 3.04 * oxygen}).to_csv(folder / "t.txt", index=False)
    return folder / "t.txt"


@pytest.mark.parametrize("gain", [None, 0.96])
def test_nitrogen_in_wbreaths_format_gives_the_true_outcomes_and_a_flag(made, tmp_path, gain):
    using = settings(input={"tracer": "N2"}, signal=DEAD_SPACE | {"expired_gain": gain})
    found = derive_file(export(made, tmp_path, gain or 1), using)
    assert (found.status, found.processing["tracer"]) == ("ok", "N2")
    assert "nitrogen_rough" in findings(found)
    assert found.outcomes["frc_ml"] == pytest.approx(made.truth.frc_ml, rel=0.03)
    assert found.outcomes["lci"] == pytest.approx(made.truth.lci, rel=0.03)


def test_without_the_setting_it_is_a_washin_whose_reason_names_nitrogen(made, tmp_path):
    found = derive_file(export(made, tmp_path))
    assert (found.processing["tracer"], "lci" in found.outcomes) == ("SF6", False)
    assert "may be a nitrogen washout" in found.reason
    told = derive_file(tmp_path / "t.txt", settings(input={"tracer": "SF6"}))
    assert "maybe_nitrogen" not in findings(told)


def test_an_sf6_test_is_never_read_as_nitrogen(fixtures):
    found = derive_file(fixtures / "recordings" / "wbreath.txt", settings(input={"tracer": "N2"}))
    assert (found.status, "may be an SF6 test" in found.reason) == ("rejected", True)


def heavy(step_g_mol, **constants):
    """What the molar-mass step gives for air, half oxygen and pure oxygen."""
    wrong_sf6 = Flag("unexpected_gas", "")
    return Correction(
        np.array([0, 0.02, 0.04]), {"step_g_mol": step_g_mol, **constants}, (wrong_sf6,)
    )


RISEN = Phases(np.arange(12) >= 2, washin=2)


@pytest.mark.parametrize(("gain", "sd"), [(None, 0.03), (0.96, 0.005)])
def test_nitrogen_is_what_oxygen_has_not_replaced_and_its_zero_rests_on_the_gain(gain, sd):
    found = nitrogen_fraction(
        heavy(3.0, baseline_sd_g_mol=0.02), RISEN, SignalSettings(expired_gain=gain)
    )
    assert found.signal == pytest.approx([0.78084, 0.39042, 0])
    assert found.constants["baseline_sd_g_mol"] == pytest.approx(np.hypot(0.02, 3 * sd))
    (flag,) = found.flags
    assert (flag.name, f"taken as {gain or 1}:" in flag.reason) == ("nitrogen_rough", True)


@pytest.mark.parametrize(
    ("step", "oxygen"), [(2.25, False), (2.3, True), (3.75, True), (3.85, False)]
)
def test_only_a_step_within_a_quarter_of_oxygens_is_oxygen(step, oxygen):
    assert len(nitrogen_flags(heavy(step), RISEN)) == oxygen
    effects = [
        flag.effect for flag in nitrogen_fraction(heavy(step), RISEN, SignalSettings()).flags
    ]
    assert ("reject" in effects) != oxygen


def test_a_gas_that_is_washed_out_again_is_not_taken_for_oxygen():
    returned = Phases((np.arange(12) >= 2) & (np.arange(12) < 10), washin=2, washout=10)
    assert nitrogen_flags(heavy(3.0), returned) == ()
