import numpy as np
import pandas as pd
import pytest

from mbwsignal.derive import derive_file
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
