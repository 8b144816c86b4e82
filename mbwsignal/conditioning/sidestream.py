"""Spiroware's chain from raw Exhalyzer signals to BTPS flow and N2 or SF6.

The steps, their order and their constants follow Spiroware 3.2.1 and 3.3.1 as LungSim 2.04
mirrors them, because labs compare with Spiroware. Gases are volume fractions.
"""

import math
from dataclasses import asdict, replace

import numpy as np

from mbwsignal.breaths.detection import Breaths, detect_breaths
from mbwsignal.conditioning.btps import btps_factor, vapour_hpa
from mbwsignal.conditioning.filters import advance, lead_lag, low_pass
from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import Recording
from mbwsignal.core.side_stream import AIR_O2, Device, SideStream
from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.errors import InputError
from mbwsignal.support.kernel import kernel

_PUMP_L_S = 0.2 / 60  # The sample flow at which the header's delays hold.
# Spiroware tracks the gas in 256 cells, reads O2 one cell early, and drops a sample's time.
_TUBE_CELLS, _DELAY_OFFSET_S = 256, 0.0036
_CUTOFF_HZ, _MMSS_CUTOFF_HZ = 2.0, 5.0
_RESPONSE_LAG_S = 1 / (2 * math.pi * 8)
_DRIFT_WINDOW, _DRIFT_LIMIT = (0.70, 0.90), 0.02
_WASHOUT_O2 = 0.60


def with_tracer(recording: Recording, crosstalk: str) -> Recording:
    """The recording with the tracer that its side stream gives; any other one as it is."""
    gases = recording.side_stream
    if gases is None or recording.tracer is not None:
        return recording
    if not recording.corrected:
        recording = _corrected(recording, gases, crosstalk)
        gases = recording.side_stream or gases
    return replace(recording, tracer=gases.n2() if recording.tracer_gas == "N2" else gases.sf6())


def _corrected(recording: Recording, raw: SideStream, crosstalk: str) -> Recording:
    """What a B-file would hold. The signals end where the slowest gas does."""
    rate_hz, device = recording.rate_hz, raw.device
    flow, flags = recording.flow_l_s, recording.flags
    if _is_reversed(flow, raw.co2):
        flow = -flow
        flags += (Flag("flow_reversed", "CO2 shows inspiration to be negative."),)
    o2, co2, mmss = _aligned(raw, rate_hz)
    flow = low_pass(_btps_flow(flow, raw)[: o2.size], _CUTOFF_HZ, rate_hz)
    o2 = _sharpened(o2, _CUTOFF_HZ, device.o2_response * device.o2_response_s, rate_hz)
    o2, co2 = _without_crosstalk(o2, low_pass(co2, _CUTOFF_HZ, rate_hz), crosstalk)
    gases = SideStream(device, o2, co2, o2_before_drift=o2)
    if recording.tracer_gas == "SF6":
        response_s = device.mmss_response * device.mmss_response_s
        gases = replace(gases, mmss_g_mol=_sharpened(mmss, _MMSS_CUTOFF_HZ, response_s, rate_hz))
    breaths = detect_breaths(flow, rate_hz, recording.conventions.min_half_breath_ml)
    edges = breaths.volume_ml, breaths.start, breaths.turn, breaths.end
    gases = replace(gases, o2=_without_drift(o2, co2, *edges, _supplied_o2(gases, breaths)))
    constants = {name: float(value) for name, value in asdict(device).items()}
    return replace(
        recording,
        flow_l_s=flow,
        side_stream=gases,
        corrected=True,
        processing={**recording.processing, "crosstalk": crosstalk, **constants},
        flags=flags,
    )


def _supplied_o2(gases: SideStream, breaths: Breaths) -> Floats:
    """The O2 of the gas that each breath was offered."""
    device = gases.device
    if gases.mmss_g_mol is None:
        return np.where(breaths.inspired_level(gases.o2) > _WASHOUT_O2, 1.0, AIR_O2)
    loaded = breaths.inspired_level(gases.sf6()) > device.washin_sf6_percent / 200
    after = np.where(np.cumsum(loaded) > 0, device.washout_o2_percent / 100, AIR_O2)
    return np.where(loaded, device.washin_o2_percent / 100, after)


def _is_reversed(flow_l_s: Floats, co2: Floats) -> bool:
    """Whether CO2, which only expired gas holds, comes with positive flow."""
    return flow_l_s.size > 2000 and bool(np.corrcoef(flow_l_s[::10], co2[::10])[0, 1] > 0.4)


def _btps_flow(flow: Floats, raw: SideStream) -> Floats:
    device = raw.device
    if device.sample_flow and raw.sample_flow_l_s is not None:
        flow = flow + raw.sample_flow_l_s
    if not device.btps:
        return flow
    body = device.body_c, device.body_rh_percent
    inward = btps_factor(device.pressure_hpa, (device.inspired_c, device.inspired_rh_percent), body)
    outward = btps_factor(device.pressure_hpa, (device.expired_c, device.expired_rh_percent), body)
    return flow * np.where(flow > 0, inward, outward)


def _aligned(raw: SideStream, rate_hz: float) -> tuple[Floats, Floats, Floats]:
    """O2, CO2 and molar mass at the flow head's time. The pump's flow sets the side stream's."""
    device = raw.device
    if raw.sample_flow_l_s is None or raw.mmss_g_mol is None:
        raise InputError("A raw side stream needs its sample flow and molar mass. Give both.")
    drawn_l = np.cumsum(np.abs(raw.sample_flow_l_s)) / rate_hz
    pump_l_s = drawn_l[-1] * rate_hz / drawn_l.size
    if not 0.3 < pump_l_s / _PUMP_L_S < 3:
        raise InputError(
            f"The sample flow averages {pump_l_s * 6e4:.3g} mL/min, not about 200, so the gas "
            "delay is unknown. Check the sampling line and repeat the test."
        )
    mmss_tube_l = _PUMP_L_S * (device.mmss_delay_s - device.co2_delay_s)
    o2_tube_l = _PUMP_L_S * (device.o2_delay_s - device.co2_delay_s) - mmss_tube_l / _TUBE_CELLS
    o2 = _undelayed(raw.o2, drawn_l, o2_tube_l, device, rate_hz)
    mmss = _undelayed(raw.mmss_g_mol, drawn_l, mmss_tube_l, device, rate_hz)
    size = min(o2.size, mmss.size)
    if size < 2:
        raise InputError("The recording is shorter than its gas delay. Export the test again.")
    co2 = advance(raw.co2, math.floor(device.co2_delay_s * rate_hz + 0.5))
    if device.co2_water:
        dry_in = device.pressure_hpa - vapour_hpa(device.inspired_c, device.inspired_rh_percent)
        co2 *= dry_in / (
            device.pressure_hpa - vapour_hpa(device.expired_c, device.expired_rh_percent)
        )
    return o2[:size], co2[:size], mmss[:size]


def _undelayed(
    gas: Floats, drawn_l: Floats, tube_l: float, device: Device, rate_hz: float
) -> Floats:
    """Move each sample back to when it entered the tube, in whole samples."""
    sample = np.arange(gas.size, dtype=np.float64)
    entered = np.interp(drawn_l - tube_l, drawn_l, sample, left=-gas.size)
    delay = sample - entered + (device.co2_delay_s - _DELAY_OFFSET_S) * rate_hz
    place = sample - np.floor(delay + 0.5)
    return np.interp(sample[: max(int(place[-1]) + 1, 0)], place, gas)


def _sharpened(gas: Floats, cutoff_hz: float, response_s: float, rate_hz: float) -> Floats:
    smooth = low_pass(gas, cutoff_hz, rate_hz)
    return lead_lag(smooth, response_s + _RESPONSE_LAG_S, _RESPONSE_LAG_S, rate_hz, smooth[0])


def _without_crosstalk(o2: Floats, co2: Floats, crosstalk: str) -> tuple[Floats, Floats]:
    if crosstalk == "legacy":
        return o2, co2 * (0.9855 + 0.09 * o2)
    from_co2 = co2 * (0.00177517 + 0.11794327 * co2 + 0.15676453 * o2)
    return (
        o2 - 0.01299355 * (o2 - 1) * (o2 - AIR_O2) + from_co2,
        co2 * (1 - 0.01946949 + 0.44945790 * co2 + 0.10087845 * o2),
    )


@kernel()
def _without_drift(
    o2: Floats, co2: Floats, volume_ml: Floats, start: Ints, turn: Ints, end: Ints, targets: Floats
) -> Floats:
    """Scale each breath's O2 so that the three highest late readings are what was supplied."""
    o2 = o2.copy()
    for j in range(start.size):
        origin, size = volume_ml[start[j]], volume_ml[turn[j]] - volume_ml[start[j]]
        low = start[j]
        while volume_ml[low] < origin + _DRIFT_WINDOW[0] * size:
            low += 1
        high = low
        while volume_ml[high] < origin + _DRIFT_WINDOW[1] * size:
            high += 1
        highest = np.sort(o2[low : high + 1] + co2[low : high + 1])[-3:].mean()
        if abs(targets[j] - highest) <= _DRIFT_LIMIT * highest:
            o2[start[j] : end[j]] *= targets[j] / highest
    return o2
