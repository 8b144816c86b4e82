"""What an Exhalyzer's sensors make of the gas and flow that pass them.

The device's constants are stated here on their own, apart from the code that undoes them, so that
a slip on one side does not cancel on the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.signal import lfilter

from mbwsignal.simulate.protocol import AIR_CO2, AIR_N2, CO2_G_MOL, RATE_HZ, Streams, Tracer
from mbwsignal.support.arrays import Floats

Columns = dict[str, tuple[Floats, int]]  # Each column's values, and its decimals in the file.

_AIR_AR = 0.00934
_WASHIN_SF6, _WASHIN_N2 = 0.04, 0.75  # The rest is oxygen.
# What an ultrasonic sensor reads, in g/mol: dry air, and the change from 4% SF6, and from
# saturation at 33 °C (mixtures' molar masses and heat capacities).
_AIR_MM, _SF6_MM, _WATER_MM = 28.96, 5.89, -0.47
_ALVEOLAR_CO2 = 0.048
_WATER_SHARE = 0.05  # Of expired gas at the sensor.
_INSPIRED_K = 298.15
_WARMING_S = 0.12  # Time constant of the temperature in the sound path.
_INFANT_BTPS = (1.1078, 1.0264)  # Inspired at 25 °C and 3% RH; expired at 33 °C, saturated.
# Spiroware's molar mass over heat-capacity ratio, and the ratio that its sensor assumes.
_MASS_PER_KAPPA = {
    "O2": 31.9988 / 1.3967,
    "CO2": 44.0095 / 1.2941,
    "N2": 28.0134 / 1.4013,
    "Ar": 39.948 / 1.6696,
    "SF6": 146.0554 / 1.0984,
}
_ASSUMED_KAPPA = 1.4018
_PRESSURE_HPA = 1005.0
_INSPIRED, _EXPIRED, _BODY = (24.0, 0.0), (30.0, 60.0), (37.0, 100.0)  # °C and %RH.
_PUMP_L_S = 0.2 / 60  # In air; the header's delays hold at this flow.
_OXYGEN_DRAG = 0.13  # Relative rise in viscosity per unit of O2 fraction above air's.
_TUBE_S = 0.3  # Time constant with which the pump feels a new gas.


@dataclass(frozen=True)
class MainStream:
    """A WBreath-style export of an SF6 test. With no field set it is fully corrected.

    Each fault has its own field. `real`, `raw` and `uncorrected` give usual sets of them.

    Parameters
    ----------
    flow_noise_l_s, mass_noise_g_mol
        The SD of the noise in each sample of flow (L/s) and of molar mass (g/mol).
    btps
        Whether flow is at body temperature and pressure, saturated.
    flow_offset_l_s, flow_drift_l_s_min
        The error in the zero of flow (L/s), and its growth each minute.
    gas_delay_s, rise_s
        How far molar mass trails flow, and its 10 to 90% time, in seconds.
    temperature_swing_k
        How far an expiration warms the sound path, in kelvin.
    water_dilutes, gain_loss
        Whether vapour dilutes expired SF6, and the share of it that is missed in alveolar gas.
    slow_share, slow_s
        The share of molar mass that follows slowly, and its time constant in seconds.
    co2_wander_g_mol, co2_memory
        The SD with which alveolar CO2 wanders beyond what breathing does to it, and its correlation
        from breath to breath.
    flow_offset_sd_l_s, gas_delay_sd_s, gain_loss_sd
        The SDs with which those three differ from test to test on one device.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> list(simulate_recording(Lung(), Breathing(), MainStream(gas_delay_s=0.03)).columns)
    ['Time', 'Flow', 'Vol', 'MM']
    """

    flow_noise_l_s: float = 0.0008
    mass_noise_g_mol: float = 0.015
    btps: bool = True
    flow_offset_l_s: float = 0.0
    flow_drift_l_s_min: float = 0.0
    gas_delay_s: float = 0.0
    temperature_swing_k: float = 0.0
    water_dilutes: bool = False
    slow_share: float = 0.0
    slow_s: float = 6.0
    gain_loss: float = 0.0
    co2_wander_g_mol: float = 0.0
    co2_memory: float = 0.7
    rise_s: float = 0.0
    flow_offset_sd_l_s: float = 0.0
    gas_delay_sd_s: float = 0.0
    gain_loss_sd: float = 0.0

    tracer: ClassVar[Tracer] = "SF6"
    window: ClassVar[tuple[float, float]] = (0.65, 0.95)

    @classmethod
    def real(cls, seed: int | Sequence[int] | None = None) -> "MainStream":
        """The sensor as measured on one Exhalyzer or, with a ``seed``, another of its kind."""
        if seed is None:
            return cls(
                temperature_swing_k=2.5,
                slow_share=0.43,
                slow_s=2.3,
                gain_loss=0.03,
                co2_wander_g_mol=0.025,
            )
        rng = np.random.default_rng(seed)
        return cls(
            temperature_swing_k=rng.uniform(1.5, 3.5),
            slow_share=rng.uniform(0.3, 0.55),
            slow_s=float(np.exp(rng.uniform(np.log(1.3), np.log(4.5)))),
            gain_loss=rng.uniform(0.015, 0.045),
            co2_wander_g_mol=rng.uniform(0.018, 0.03),
            co2_memory=rng.uniform(0.55, 0.85),
        )

    @classmethod
    def raw(cls, seed: int | Sequence[int] | None = None) -> "MainStream":
        """`real`, exported without BTPS, with 15 ms of lag and a small offset in each test."""
        return replace(cls.real(seed), btps=False, gas_delay_s=0.015, flow_offset_sd_l_s=0.0004)

    @classmethod
    def uncorrected(cls) -> "MainStream":
        """Every fault at once."""
        return cls(
            btps=False,
            flow_offset_l_s=0.001,
            flow_drift_l_s_min=0.0003,
            gas_delay_s=0.03,
            temperature_swing_k=5.0,
            water_dilutes=True,
            slow_share=0.06,
        )

    def read(self, streams: Streams, rng: np.random.Generator) -> tuple[Columns, str]:
        """The file's columns after time, and the settings that end its header (none here)."""
        time_s = np.arange(streams.tracer.size) / RATE_HZ
        for_co2, for_test = rng.spawn(2)
        offset_l_s, delay_s, gain_loss = for_test.normal(
            [self.flow_offset_l_s, self.gas_delay_s, self.gain_loss],
            [self.flow_offset_sd_l_s, self.gas_delay_sd_s, self.gain_loss_sd],
        )
        flow = streams.flow_l_s
        if not self.btps:
            flow = flow / np.where(flow > 0, *_INFANT_BTPS)
        flow = flow + offset_l_s + self.flow_drift_l_s_min * time_s / 60
        flow = _noisy(flow, self.flow_noise_l_s, rng)
        total_l = np.cumsum(flow) / RATE_HZ
        lengths = np.diff(streams.half_breaths, append=flow.size)
        volume_l = total_l - np.repeat(np.append(0, total_l)[streams.half_breaths], lengths)

        dry = 1 - self.water_dilutes * _WATER_SHARE * streams.exhaled
        alveolar = (streams.co2 - AIR_CO2) / _ALVEOLAR_CO2
        gain = dry * (1 - gain_loss * np.minimum(alveolar, 1))
        mass = _AIR_MM + _SF6_MM * streams.tracer * gain + _WATER_MM * streams.exhaled
        mass += alveolar * (CO2_G_MOL * _ALVEOLAR_CO2 + self._wander(streams, for_co2))
        mass /= 1 + self.temperature_swing_k / _INSPIRED_K * _lag(streams.exhaled, _WARMING_S)
        mass += self.slow_share * (_lag(mass, self.slow_s) - mass)
        mass = _lag(mass, self.rise_s / np.log(9))
        mass = _noisy(np.interp(time_s - delay_s, time_s, mass), self.mass_noise_g_mol, rng)
        return {"Flow": (flow, 6), "Vol": (volume_l, 6), "MM": (mass, 4)}, ""

    def _wander(self, streams: Streams, rng: np.random.Generator) -> Floats:
        """An autoregression that steps as each expiration starts."""
        turns = streams.half_breaths[1::2]
        shocks = rng.standard_normal(turns.size + 1)
        shocks[1:] *= np.sqrt(1 - self.co2_memory**2)
        levels = self.co2_wander_g_mol * lfilter([1], [1, -self.co2_memory], shocks)
        return np.repeat(levels, np.diff(turns, prepend=0, append=streams.co2.size))


@dataclass(frozen=True)
class SideStream:
    """A Spiroware file. Its O2 and CO2 sensors always disturb each other.

    Parameters
    ----------
    tracer
        ``"N2"`` or ``"SF6"``.
    raw
        Whether it is an A-file. A B-file is aligned and at BTPS, with no delays, lags or drift.
    version
        Spiroware's. A B-file from before 3.3.1 keeps the cross-talk that the older correction
        missed.
    flow_noise_l_s, gas_noise_percent, mass_noise_g_mol
        The SD of the noise in each sample of flow, of O2 and CO2, and of molar mass.
    co2_delay_s, o2_delay_s, mass_delay_s
        How far each signal trails flow, in seconds.
    o2_lag_s, mass_lag_s
        The time constants of those two sensors, in seconds.
    o2_drift_per_min
        The share by which the O2 sensor's gain grows each minute.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> "N2" in simulate_recording(Lung(), Breathing(), SideStream(raw=False)).columns
    True
    """

    tracer: Tracer = "N2"
    raw: bool = True
    version: tuple[int, int, int] = (3, 3, 1)
    flow_noise_l_s: float = 0.001
    gas_noise_percent: float = 0.01
    mass_noise_g_mol: float = 0.002
    co2_delay_s: float = 0.05
    o2_delay_s: float = 0.62
    mass_delay_s: float = 0.71
    o2_lag_s: float = 0.03
    mass_lag_s: float = 0.035
    o2_drift_per_min: float = 0.0005

    window: ClassVar[tuple[float, float]] = (0.90, 0.95)

    def read(self, streams: Streams, rng: np.random.Generator) -> tuple[Columns, str]:
        """The file's columns after time, and the settings that end its header."""
        gases = _composition(streams, self.tracer)
        o2, co2, flow = gases["O2"], gases["CO2"], streams.flow_l_s
        mass = side_mass = _ASSUMED_KAPPA * sum(_MASS_PER_KAPPA[g] * gases[g] for g in gases)
        pump = _PUMP_L_S / (1 + _OXYGEN_DRAG * (_lag(o2, _TUBE_S) - 0.2094))
        if self.raw:
            o2, co2, side_mass = self._as_sensed(o2, co2, np.asarray(mass), pump)
            flow = flow / np.where(flow > 0, _btps(_INSPIRED), _btps(_EXPIRED)) + pump
        elif self.version < (3, 3, 1):
            o2, co2 = _cross_talk(o2, co2)
            co2 = co2 * (0.9855 + 0.09 * o2)
        o2, co2 = (_noisy(100 * gas, self.gas_noise_percent, rng) for gas in (o2, co2))
        columns = {
            "Flow" if self.raw else "Flow_BTPS": (_noisy(flow, self.flow_noise_l_s, rng), 6),
            "O2": (o2, 4),
            "CO2_RAW" if self.raw else "CO2": (co2, 4),
        }
        if not self.raw:
            columns["N2"] = (AIR_N2 / (AIR_N2 + _AIR_AR) * (100 - o2 - co2), 4)
        columns["MMss"] = (_noisy(np.asarray(side_mass), self.mass_noise_g_mol, rng), 4)
        columns["SampleFlow"] = (-pump, 7)
        columns["MMms"] = (_noisy(mass + _WATER_MM * streams.exhaled, 0.015, rng), 4)
        return columns, self._settings(streams)

    def _as_sensed(
        self, o2: Floats, co2: Floats, mass: Floats, pump_l_s: Floats
    ) -> tuple[Floats, Floats, Floats]:
        time_s = np.arange(o2.size) / RATE_HZ
        drawn_l = np.cumsum(pump_l_s) / RATE_HZ

        def down_the_tube(gas: Floats, delay_s: float) -> Floats:
            tube_l = _PUMP_L_S * (delay_s - self.co2_delay_s)
            entered_s = np.interp(drawn_l - tube_l, drawn_l, time_s)
            return np.interp(entered_s - self.co2_delay_s, time_s, gas)

        o2, co2 = _cross_talk(o2, co2)
        o2 = _lag(down_the_tube(o2, self.o2_delay_s), self.o2_lag_s)
        co2 = np.interp(time_s - self.co2_delay_s, time_s, co2)
        return (
            o2 * (1 + self.o2_drift_per_min * time_s / 60),
            co2 * _dry_hpa(_EXPIRED) / _dry_hpa(_INSPIRED),
            _lag(down_the_tube(mass, self.mass_delay_s), self.mass_lag_s),
        )

    def _settings(self, streams: Streams) -> str:
        reducer = reducer_set(streams.apparatus.post_ml)
        settings = (
            f"(SPW_V{'.'.join(map(str, self.version))};DSR=Set{reducer};P={_PRESSURE_HPA:g};"
            f"T={_INSPIRED[0]:g};H={_INSPIRED[1]:g};FT={_EXPIRED[0]:g};FH={_EXPIRED[1]:g};"
            f"BT={_BODY[0]:g};BH={_BODY[1]:g};BTPS=True;CO2C=True;SFC=True;"
            f"VS={(2, 15, 25)[reducer - 1]};"
            f"Pre={streams.apparatus.pre_ml:g};Post={streams.apparatus.post_ml:g};"
            f"O2RTC=True;O2RT={self.o2_lag_s:g};MMssRTC=True;MMssRT={self.mass_lag_s:g};"
            f"O2={self.o2_delay_s:g};CO2={self.co2_delay_s:g};MMss={self.mass_delay_s:g}"
        )
        gases = ";WOO2=20.94;WOAR=0.934;WIO2=21;WIAR=0;WISF6=4" if self.tracer == "SF6" else ""
        return f"{settings}{gases})"


Sensor = MainStream | SideStream


def reducer_set(post_ml: float) -> int:
    """The dead-space reducer (1 to 3) that comes nearest to this post-sensor volume."""
    return 1 + int(np.argmin(np.abs(np.array([3.5, 9.5, 22]) - post_ml)))


def _composition(streams: Streams, tracer: Tracer) -> dict[str, Floats]:
    """Dry fractions. Each volume of CO2 has taken the place of one of oxygen."""
    air = streams.tracer if tracer == "N2" else 1 - streams.tracer
    mixture = streams.tracer * (tracer == "SF6")
    gases = {
        "CO2": streams.co2,
        "N2": AIR_N2 * air + _WASHIN_N2 * mixture,
        "Ar": _AIR_AR * air,
        "SF6": _WASHIN_SF6 * mixture,
    }
    return {**gases, "O2": 1 - np.sum(list(gases.values()), axis=0)}


def _cross_talk(o2: Floats, co2: Floats) -> tuple[Floats, Floats]:
    """The readings that Spiroware 3.3.1's correction turns into these fractions."""
    o, c = o2, co2
    for _ in range(5):  # The correction is small, so iteration inverts it quickly.
        c = co2 / (1 - 0.01946949 + 0.44945790 * c + 0.10087845 * o)
        from_co2 = c * (0.00177517 + 0.11794327 * c + 0.15676453 * o)
        o = o2 + 0.01299355 * (o - 1) * (o - 0.2094) - from_co2
    return o, c


def _dry_hpa(state: tuple[float, float]) -> float:
    celsius, humidity = state
    return _PRESSURE_HPA - 0.06112 * humidity * float(np.exp(17.62 * celsius / (243.12 + celsius)))


def _btps(state: tuple[float, float]) -> float:
    return (273.15 + _BODY[0]) / (273.15 + state[0]) * _dry_hpa(state) / _dry_hpa(_BODY)


def _lag(signal: Floats, tau_s: float) -> Floats:
    """A first-order lag, settled at the first value, whose mean delay is exactly ``tau_s``."""
    kept = tau_s / (tau_s + 1 / RATE_HZ)
    return signal[0] + lfilter([1 - kept], [1, -kept], signal - signal[0])


def _noisy(signal: Floats, sd: float, rng: np.random.Generator) -> Floats:
    return signal + sd * rng.standard_normal(signal.size)
