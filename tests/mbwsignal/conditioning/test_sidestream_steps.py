"""Each step of Spiroware's chain, on signals that are level or straight."""

from dataclasses import replace

import numpy as np
import pytest

from mbwsignal import InputError, Recording
from mbwsignal.conditioning import sidestream
from mbwsignal.conditioning.filters import lead_lag, low_pass
from mbwsignal.conditioning.sidestream import with_tracer
from mbwsignal.core.side_stream import Device, SideStream
from tests.mbwsignal.washouts import sine_flow

FLOW = sine_flow(4, rate_hz=200)
TIME_S, ONES = np.arange(FLOW.size) / 200, np.ones(FLOW.size)
PUMP_L_S = 0.2 / 60
PLAIN = Device(
    btps=False, co2_water=False, sample_flow=False, o2_response=False, mmss_response=False
)
MIDDLE = 1600
pytestmark = pytest.mark.filterwarnings("ignore:invalid value")  # Level CO2 has no correlation.


def corrected(o2=0.5, co2=0.0, mmss=29.0, pump=1.0, flow=FLOW, gas="N2", talk="legacy", **device):
    raw = SideStream(
        replace(PLAIN, **device), o2 * ONES, co2 * ONES, mmss * ONES, -PUMP_L_S * pump * ONES
    )
    return with_tracer(Recording(200, flow, tracer_gas=gas, side_stream=raw), talk)


def test_cross_talk_is_corrected_by_either_version():
    """The figures are worked by hand from Spiroware's formulas."""
    old, new = (corrected(0.6, 0.05, talk=talk).side_stream for talk in ("legacy", "current"))
    assert (old.o2[MIDDLE], old.co2[MIDDLE]) == pytest.approx((0.6, 0.051975))
    assert (new.o2[MIDDLE], new.co2[MIDDLE]) == pytest.approx((0.6071167, 0.0531765), abs=1e-7)


def test_flow_loses_the_pumps_share_and_is_brought_to_btps():
    """Dry gas at 37 °C gains only water: 62.7 hPa of 1,000. Expired gas is at BTPS already."""
    air = {"pressure_hpa": 1000, "inspired_c": 37, "expired_c": 37, "expired_rh_percent": 100}
    for flow_l_s, factor in ((0.05, 1000 / 937.3), (-0.05, 1)):
        found = corrected(flow=flow_l_s * ONES, btps=True, sample_flow=True, **air)
        assert found.flow_l_s == pytest.approx(factor * (flow_l_s - PUMP_L_S), rel=2e-4)
    assert corrected(flow=0.05 * ONES).flow_l_s == pytest.approx(0.05)
    wet, dry = (corrected(co2=0.05, co2_water=on, **air).side_stream.co2 for on in (True, False))
    assert wet / dry == pytest.approx(1000 / 937.3, rel=2e-4)


@pytest.mark.parametrize(("pump", "o2_s", "mmss_s"), [(1, 0.645, 0.745), (0.5, 1.22, 1.425)])
def test_each_gas_moves_by_its_delay_as_spiroware_rounds_it(pump, o2_s, mmss_s):
    """At 200 mL/min the tube takes 0.58 s for O2, less a 256th of molar mass's 0.68 s.

    CO2's 0.07 s is added to both, and 3.6 ms taken off.
    """
    ramp = TIME_S / 1000
    gases = corrected(0.5 + ramp, ramp, 29 + ramp, pump, gas="SF6").side_stream
    co2 = gases.co2 / (0.9855 + 0.09 * gases.o2)
    delays_s = [
        1000 * (v[MIDDLE] - ramp[MIDDLE]) for v in (gases.o2 - 0.5, co2, gases.mmss_g_mol - 29)
    ]
    assert delays_s == pytest.approx([o2_s, 0.07, mmss_s], abs=1e-6)
    assert gases.o2.size == FLOW.size - round(200 * mmss_s)


def test_undoing_a_response_moves_a_ramp_by_its_time_constant():
    ramps = {"o2": 0.5 + TIME_S / 1000, "mmss": 29 + TIME_S / 1000, "gas": "SF6"}
    slow = corrected(**ramps).side_stream
    quick = corrected(**ramps, o2_response=True, mmss_response=True).side_stream
    gained = (quick.o2 - slow.o2)[MIDDLE], (quick.mmss_g_mol - slow.mmss_g_mol)[MIDDLE]
    assert 1000 * np.array(gained) == pytest.approx([0.030, 0.035])


@pytest.mark.parametrize(
    ("reads", "becomes"), [(0.212, 0.2094), (0.215, 0.215), (0.985, 1), (0.975, 0.975), (1.015, 1)]
)
def test_oxygen_within_two_percent_of_the_supply_is_scaled_to_it(reads, becomes):
    gases = corrected(reads).side_stream
    assert (gases.o2[MIDDLE], gases.o2_before_drift[MIDDLE]) == pytest.approx((becomes, reads))


@pytest.mark.parametrize(("slope", "highest"), [(1, 89), (-1, 71)])
def test_drift_is_judged_on_the_three_highest_readings_from_70_to_90_percent(slope, highest):
    """Each sample is a hundredth of the inspiration. The last one is no breath's."""
    volume_ml = 7.0 + np.append(np.arange(100), np.arange(100, -1, -1))
    o2 = 0.98 + slope * 1e-4 * np.arange(201)
    edges = (np.array([edge]) for edge in (0, 100, 200))
    scaled = sidestream._without_drift(o2, np.full(201, 0.01), volume_ml, *edges, np.ones(1))
    assert scaled / o2 == pytest.approx([1 / (o2[highest] + 0.01)] * 200 + [1], rel=1e-9)


def test_a_response_is_undone_from_rest_and_with_spirowares_filters():
    """A low-pass at 2 Hz for O2 and 5 Hz for molar mass, then a lead with a lag at 8 Hz."""
    wave, lag_s = 0.01 * np.sin(20 * TIME_S), 1 / (16 * np.pi)
    found = corrected(0.5 + wave, 0, 29 + wave, gas="SF6", o2_response=True, mmss_response=True)
    gases = found.side_stream
    for made, hz, tau_s, late in (
        (gases.o2 - 0.5, 2, 0.03, 129),
        (gases.mmss_g_mol - 29, 5, 0.035, 149),
    ):
        smooth = low_pass(wave[late:][: made.size], hz, 200)
        assert made == pytest.approx(
            lead_lag(smooth, tau_s + lag_s, lag_s, 200, smooth[0]), abs=1e-9
        )


def test_in_an_sf6_test_oxygen_is_scaled_to_the_gas_of_each_phase():
    mmss = np.where((TIME_S > 4.7) & (TIME_S < 8.7), 33, 29)  # The second breath holds 2.5% SF6.
    found = corrected(0.21, mmss=mmss, gas="SF6", washin_o2_percent=21.2, washout_o2_percent=20.8)
    assert found.side_stream.o2[[400, 1200, 2000]] == pytest.approx([0.2094, 0.212, 0.208])
    assert found.tracer == pytest.approx(found.side_stream.sf6())


def test_a_recording_of_ten_seconds_is_too_short_to_be_turned_round():
    found = [sidestream._is_reversed(FLOW[:size], FLOW[:size]) for size in (2000, 2001)]
    assert found == [False, True]


def test_flow_that_is_positive_while_co2_is_high_is_turned_round():
    co2 = 0.05 * (FLOW < 0)
    right, reversed_ = corrected(co2=co2), corrected(co2=co2, flow=-FLOW)
    assert (right.flags, [flag.name for flag in reversed_.flags]) == ((), ["flow_reversed"])
    assert reversed_.flow_l_s == pytest.approx(right.flow_l_s)
    assert (right.corrected, right.processing["o2_delay_s"]) == (True, 0.65)
    assert with_tracer(right, "current") is right


@pytest.mark.parametrize(
    ("how", "said"),
    [
        ({"pump": 0.29}, "58 mL/min"),
        ({"pump": 3.1}, "620 mL/min"),
        ({"co2_delay_s": 17, "o2_delay_s": 18, "mmss_delay_s": 18}, "shorter"),
    ],
)
def test_a_delay_that_cannot_be_known_is_an_error(how, said):
    with pytest.raises(InputError, match=said):
        corrected(**how)


def test_a_raw_side_stream_needs_its_pump():
    raw = SideStream(PLAIN, 0.5 * ONES, 0 * ONES, 29 * ONES)
    with pytest.raises(InputError, match="needs its sample flow"):
        with_tracer(Recording(200, FLOW, side_stream=raw), "current")
