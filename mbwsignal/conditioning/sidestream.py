"""Spiroware's chain from raw Exhalyzer signals to BTPS flow and N2 or SF6.

The steps, their order and their constants follow Spiroware 3.2.1 and 3.3.1 as LungSim 2.04
mirrors them, because labs compare with Spiroware. Gases are volume fractions.
"""

import math
from dataclasses import dataclass

import numpy as np

from mbwsignal.breaths.detection import Breaths, detect_breaths
from mbwsignal.conditioning.btps import btps_factor, vapour_hpa
from mbwsignal.conditioning.filters import advance, lead_lag, low_pass
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError

_AIR_O2 = 0.2094
_N2_IN_INERT = 0.98817991  # The rest of what is neither O2 nor CO2 is argon.
_PUMP_L_S = 0.2 / 60  # The sample flow at which the header's delays hold.
# Spiroware tracks the gas in 256 cells, reads O2 one cell early, and drops a sample's time.
_TUBE_CELLS, _DELAY_OFFSET_S = 256, 0.0036
_CUTOFF_HZ, _MMSS_CUTOFF_HZ = 2.0, 5.0
_RESPONSE_LAG_S = 1 / (2 * math.pi * 8)
_DRIFT_WINDOW, _DRIFT_LIMIT = (0.70, 0.90), 0.02
_WASHOUT_O2 = 0.60
# Molar mass over the adiabatic index: what the speed of sound depends on.
_F_O2, _F_CO2, _F_N2 = 31.9988 / 1.3967, 44.0095 / 1.2941, 28.0134 / 1.4013
_F_AR, _F_SF6, _KAPPA_AIR = 39.948 / 1.6696, 146.0554 / 1.0984, 1.4018


@dataclass(frozen=True)
class Device:
    """The settings in an A-file's header, with Spiroware's fallbacks."""

    inspired_c: float = 26.0
    inspired_rh_percent: float = 0.0
    pressure_hpa: float = 960.0
    expired_c: float = 30.0
    expired_rh_percent: float = 60.0
    body_c: float = 37.0
    body_rh_percent: float = 100.0
    btps: bool = True
    co2_water: bool = True
    sample_flow: bool = True
    co2_delay_s: float = 0.07
    o2_delay_s: float = 0.65
    mmss_delay_s: float = 0.75
    o2_response: bool = True
    o2_response_s: float = 0.030
    mmss_response: bool = True
    mmss_response_s: float = 0.035
    washout_o2_percent: float = 20.94
    washout_ar_percent: float = 0.93
    washin_o2_percent: float = 21.0
    washin_ar_percent: float = 0.0
    washin_sf6_percent: float = 4.0


@dataclass(frozen=True, eq=False)
class Raw:
    """An A-file's signals."""

    rate_hz: float
    flow_l_s: Floats
    sample_flow_l_s: Floats
    o2: Floats
    co2: Floats
    mmss_g_mol: Floats


def correct(
    raw: Raw, device: Device, gas: str, crosstalk: str, min_half_breath_ml: float | None
) -> tuple[Floats, Floats]:
    """Flow at BTPS and the tracer fraction, aligned. They end where the slowest gas does."""
    rate_hz = raw.rate_hz
    o2, co2, mmss = _aligned(raw, device)
    flow = low_pass(_btps_flow(raw, device)[: o2.size], _CUTOFF_HZ, rate_hz)
    o2 = _sharpened(o2, _CUTOFF_HZ, device.o2_response * device.o2_response_s, rate_hz)
    o2, co2 = _without_crosstalk(o2, low_pass(co2, _CUTOFF_HZ, rate_hz), crosstalk)
    breaths = detect_breaths(flow, rate_hz, min_half_breath_ml)
    if gas == "N2":
        targets = np.where(breaths.inspired_level(o2) > _WASHOUT_O2, 1.0, _AIR_O2)
        return flow, _N2_IN_INERT * (1 - _without_drift(o2, co2, breaths, targets) - co2)
    mmss = _sharpened(mmss, _MMSS_CUTOFF_HZ, device.mmss_response * device.mmss_response_s, rate_hz)
    loaded = breaths.inspired_level(sf6(o2, co2, mmss, device)) > device.washin_sf6_percent / 200
    after = np.where(np.cumsum(loaded) > 0, device.washout_o2_percent / 100, _AIR_O2)
    targets = np.where(loaded, device.washin_o2_percent / 100, after)
    return flow, sf6(_without_drift(o2, co2, breaths, targets), co2, mmss, device)


def sf6(o2: Floats, co2: Floats, mmss_g_mol: Floats, device: Device) -> Floats:
    """The SF6 that accounts for the side-stream molar mass, by Spiroware's linear mixing rule."""
    argon = device.washout_ar_percent / 100
    argon_per_sf6 = (
        device.washin_ar_percent - device.washout_ar_percent
    ) / device.washin_sf6_percent
    without = _F_N2 * (1 - argon) + _F_AR * argon + (_F_O2 - _F_N2) * o2 + (_F_CO2 - _F_N2) * co2
    per_sf6 = _F_SF6 - _F_N2 + argon_per_sf6 * (_F_AR - _F_N2)
    return (mmss_g_mol / _KAPPA_AIR - without) / per_sf6


def holds_sf6(fraction: Floats, device: Device) -> bool:
    """Whether an SF6 signal, aligned or not, shows a wash-in, whatever its file is called."""
    return bool(np.mean(fraction > 0.75 * device.washin_sf6_percent / 100) > 0.1)


def flow_is_reversed(raw: Raw) -> bool:
    """Whether CO2, which only expired gas holds, comes with positive flow."""
    flow, co2 = raw.flow_l_s[::10], raw.co2[::10]
    with np.errstate(all="ignore"):
        return flow.size > 200 and bool(np.corrcoef(flow, co2)[0, 1] > 0.4)


def _btps_flow(raw: Raw, device: Device) -> Floats:
    flow = raw.flow_l_s + raw.sample_flow_l_s if device.sample_flow else raw.flow_l_s
    if not device.btps:
        return flow
    body = device.body_c, device.body_rh_percent
    inward = btps_factor(device.pressure_hpa, (device.inspired_c, device.inspired_rh_percent), body)
    outward = btps_factor(device.pressure_hpa, (device.expired_c, device.expired_rh_percent), body)
    return flow * np.where(flow > 0, inward, outward)


def _aligned(raw: Raw, device: Device) -> tuple[Floats, Floats, Floats]:
    """O2, CO2 and molar mass at the flow head's time. The pump's flow sets the side stream's."""
    drawn_l = np.cumsum(np.abs(raw.sample_flow_l_s)) / raw.rate_hz
    pump_l_s = drawn_l[-1] * raw.rate_hz / drawn_l.size
    if not 0.3 < pump_l_s / _PUMP_L_S < 3:
        raise InputError(
            f"The sample flow averages {pump_l_s * 6e4:.3g} mL/min, not about 200, so the gas "
            "delay is unknown. Check the sampling line and repeat the test."
        )
    mmss_tube_l = _PUMP_L_S * (device.mmss_delay_s - device.co2_delay_s)
    o2_tube_l = _PUMP_L_S * (device.o2_delay_s - device.co2_delay_s) - mmss_tube_l / _TUBE_CELLS
    o2 = _undelayed(raw.o2, drawn_l, o2_tube_l, device, raw.rate_hz)
    mmss = _undelayed(raw.mmss_g_mol, drawn_l, mmss_tube_l, device, raw.rate_hz)
    size = min(o2.size, mmss.size)
    if size < 2:
        raise InputError("The recording is shorter than its gas delay. Export the test again.")
    co2 = advance(raw.co2, math.floor(device.co2_delay_s * raw.rate_hz + 0.5))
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
        o2 - 0.01299355 * (o2 - 1) * (o2 - _AIR_O2) + from_co2,
        co2 * (1 - 0.01946949 + 0.44945790 * co2 + 0.10087845 * o2),
    )


def _without_drift(o2: Floats, co2: Floats, breaths: Breaths, targets: Floats) -> Floats:
    """Scale each breath's O2 so that its late inspiration reads what was supplied."""
    o2 = o2.copy()
    for start, turn, end, target in zip(
        breaths.start.tolist(), breaths.turn.tolist(), breaths.end.tolist(), targets, strict=True
    ):
        volume = breaths.volume_ml[start : turn + 1]
        bounds = volume[0] + np.multiply(_DRIFT_WINDOW, volume[-1] - volume[0])
        low, high = start + np.searchsorted(np.maximum.accumulate(volume), bounds)
        highest = np.sort(o2[low : high + 1] + co2[low : high + 1])[-3:].mean()
        if abs(target - highest) <= _DRIFT_LIMIT * highest:
            o2[start:end] *= target / highest
    return o2
