from dataclasses import replace

import numpy as np
import pytest

from mbwsignal.conditioning.btps import btps_factor
from mbwsignal.derive import derive_file
from mbwsignal.simulate import SideStream
from tests.mbwsignal.washouts import adult, findings, settings


@pytest.fixture
def derive(tmp_path):
    def derive_(made, using=None, **columns):
        changed = replace(made, columns=made.columns | columns)
        return derive_file(changed.write(tmp_path / "test.txt"), using or settings())

    return derive_


def test_btps_factors_are_the_published_ones():
    assert btps_factor(1013.25, (25, 3)) == pytest.approx(1.1078, abs=2e-4)
    assert btps_factor(1013.25, (33, 100)) == pytest.approx(1.0264, abs=2e-4)


@pytest.mark.parametrize("tracer", ["N2", "SF6"])
def test_an_a_file_reads_up_to_three_percent_low_as_spiroware_does(derive, tracer):
    made = adult(SideStream(tracer))
    found = derive(made)
    assert (found.processing["tracer"], findings(found)) == (tracer, set())
    assert 0.97 < found.outcomes["frc_ml"] / made.truth.frc_ml < 1
    assert found.outcomes["end_breath"] == made.truth.end_breath


def test_an_sf6_b_file_without_a_tracer_column_uses_molar_mass(tmp_path):
    made = adult(SideStream("SF6", raw=False))
    found = derive_file(made.write(tmp_path / "B-x-SF6MultiBreathWashoutTest.txt"))
    assert found.outcomes["frc_ml"] == pytest.approx(made.truth.frc_ml, rel=0.005)


def test_an_sf6_b_file_is_recognised_under_any_name(derive):
    assert derive(adult(SideStream("SF6", raw=False))).processing["tracer"] == "SF6"


def test_the_legacy_crosstalk_correction_overstates_frc_and_lci(derive):
    made = adult(SideStream())
    current, legacy = derive(made), derive(made, settings(signal={"crosstalk": "legacy"}))
    assert [found.processing["crosstalk"] for found in (current, legacy)] == ["current", "legacy"]
    k = made.truth.end_breath  # Wyler et al. (2021) found FRC 9% lower with the current one.
    assert 0.03 < 1 - current.series.cevtg[k] / legacy.series.cevtg[k] < 0.2
    assert legacy.series.gas[k] > 1 / 40 > current.series.gas[k]


def test_the_delay_follows_the_sample_flow(derive):
    made = adult(SideStream())
    steady = np.full_like(made.columns["SampleFlow"], -0.2 / 60)
    dynamic, fixed = (
        abs(found.outcomes["frc_ml"] / made.truth.frc_ml - 1)
        for found in (derive(made), derive(made, SampleFlow=steady))
    )
    assert fixed > dynamic + 0.03


def test_oxygen_drift_is_removed(derive):
    drifting, steady = (derive(adult(SideStream(o2_drift_per_min=d))) for d in (0.003, 0.0))
    assert drifting.outcomes["lci"] == pytest.approx(steady.outcomes["lci"], rel=0.005)


@pytest.mark.parametrize("sensor", [SideStream(), SideStream(raw=False)])
def test_flow_of_the_opposite_sign_is_turned_round(derive, sensor):
    made = adult(sensor)
    name = "Flow" if sensor.raw else "Flow_BTPS"
    found = derive(made, **{name: -made.columns[name]})
    assert findings(found) == {"flow_reversed"}
    assert found.outcomes == pytest.approx(derive(made).outcomes)


def test_a_stopped_pump_is_an_error(derive):
    made = adult(SideStream())
    assert "sample flow" in derive(made, SampleFlow=0 * made.columns["Time"]).reason
