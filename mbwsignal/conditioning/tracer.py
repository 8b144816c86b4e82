"""From a gas signal and the flow beside it to a fraction of tracer, and its phases."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.breaths.phases import Phases, find_phases
from mbwsignal.conditioning.correction import Correction
from mbwsignal.conditioning.molar_mass import G_MOL_PER_SF6, MolarMass
from mbwsignal.conditioning.nitrogen import nitrogen_flags, nitrogen_fraction
from mbwsignal.conditioning.orientation import orientation_flags
from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import Recording
from mbwsignal.core.series import SensorDoubt
from mbwsignal.settings import Settings
from mbwsignal.settings.device import UNKNOWN_DEVICE, Device
from mbwsignal.support.arrays import Floats

_LEAST_STEP = {"N2": 0.3, "SF6": 0.0005}  # Volume fractions.
_MOST_DOUBT = 0.95  # Signals that are no washout can give any.


@dataclass(frozen=True, eq=False)
class Conditioned:
    """Corrected signals, their breaths and phases, and the record of how they came about."""

    flow_l_s: Floats
    tracer: Floats
    breaths: Breaths
    phases: Phases
    constants: dict[str, float]
    flags: tuple[Flag, ...]

    @property
    def doubt(self) -> SensorDoubt | None:
        """What a molar-mass sensor leaves uncertain, as shares of the starting level."""
        known = self.constants
        if "co2_wander_g_mol" not in known:
            return None
        response_sd = known.get("step_share_se", 0) / (1 - known.get("step_share", 0))
        wander_sd = known["co2_wander_g_mol"] / known["step_g_mol"]
        baseline_sd = known["baseline_sd_g_mol"] / known["step_g_mol"]
        scale_sd = np.linalg.norm([response_sd, wander_sd, known.get("lag_frc_sd", 0)])
        shares = np.array([wander_sd, known["co2_memory"], baseline_sd, scale_sd])
        return SensorDoubt(*np.fmin(shares, _MOST_DOUBT).tolist())


@dataclass(frozen=True, eq=False)
class Reading:
    """Flow and gas after their corrections. ``washout_start_s`` overrules the start that is found.

    The costly fit of the zero is made once, whichever devices `tracer` is then asked about.
    """

    flow_l_s: Floats
    gas: Correction
    breaths: Breaths
    recording: Recording
    settings: Settings
    washout_start_s: float | None

    @cached_property
    def molar_mass(self) -> MolarMass | None:
        """None for a gas analyser."""
        if self.recording.tracer is not None:
            return None
        phases = self._phases(1, None if is_displaced(self.recording) else self.washout_start_s)
        window, signal = self.recording.end_tidal_window, self.settings.signal
        return MolarMass(self.flow_l_s, self.gas.signal, self.breaths, phases, window, signal)

    def tracer(self, device: Device = UNKNOWN_DEVICE) -> Conditioned:
        """The tracer and its phases, with the constants and flags of every step on the gas."""
        heavy, flags = self.molar_mass, self._orientation_flags + self.gas.flags
        if heavy is None:
            tracer, phases = Correction(self.gas.signal), self._phases(1, self.washout_start_s)
        elif is_displaced(self.recording):
            tracer = nitrogen_fraction(heavy.tracer(device), heavy.phases, self.settings.signal)
            phases = self._phases(-1, self.washout_start_s)
        else:
            tracer, phases = heavy.tracer(device), heavy.phases
            flags += () if self.settings.input.tracer else nitrogen_flags(tracer, phases)
        constants, flags = self.gas.constants | tracer.constants, flags + tracer.flags
        return Conditioned(self.flow_l_s, tracer.signal, self.breaths, phases, constants, flags)

    @cached_property
    def _orientation_flags(self) -> tuple[Flag, ...]:
        least = least_step(self.recording, self.settings)
        return orientation_flags(self.flow_l_s, self.gas.signal, self.breaths, least)

    def _phases(self, sign: int, washout_start_s: float | None) -> Phases:
        """The phases of a gas signal that rises with tracer (1) or falls with it (-1)."""
        gas, breaths = self.gas.signal, self.breaths
        inspired = sign * breaths.inspired_level(gas)
        end_tidal = sign * breaths.expired_level(gas, self.recording.end_tidal_window)
        given = None if washout_start_s is None else _nearest_start(breaths, washout_start_s)
        return find_phases(inspired, end_tidal, least_step(self.recording, self.settings), given)


def is_displaced(recording: Recording) -> bool:
    """Whether the tracer is nitrogen, seen only as the rise of molar mass that oxygen brings."""
    return recording.tracer is None and recording.tracer_gas == "N2"


def least_step(recording: Recording, settings: Settings) -> float:
    """The smallest change of inspired gas that is a switch of supply."""
    if recording.tracer is None:
        return G_MOL_PER_SF6 * settings.signal.test_gas_fraction / 3
    return _LEAST_STEP[recording.tracer_gas]


def _nearest_start(breaths: Breaths, time_s: float) -> int | None:
    """The breath that starts nearest to a time, provided that another precedes it."""
    if len(breaths) < 2:
        return None
    return max(int(np.argmin(np.abs(breaths.start / breaths.rate_hz - time_s))), 1)
