"""The corrections in their order, from a `Recording` to breaths and a tracer fraction."""

from dataclasses import dataclass, field

import numpy as np

from mbwsignal.arrays import Floats
from mbwsignal.conditioning.alignment import align_gas
from mbwsignal.conditioning.correction import Correction
from mbwsignal.conditioning.filters import advance
from mbwsignal.conditioning.flow import balance_flow, levels_between
from mbwsignal.conditioning.molar_mass import G_MOL_PER_SF6, tracer_fraction
from mbwsignal.conditioning.step_response import undo_step_response
from mbwsignal.derivation import Flag
from mbwsignal.recording import Recording
from mbwsignal.settings import Settings
from mbwsignal.washout.breaths import Breaths, detect_breaths
from mbwsignal.washout.phases import Phases, find_phases

_LEAST_STEP = {"N2": 0.3, "SF6": 0.0005}  # The smallest change of supply that is a gas switch.
_HELD_S = 0.05  # For how long the last gas sample may stand in for those that a shift lacks.


@dataclass(frozen=True, eq=False)
class Conditioned:
    """Corrected signals, their breaths and phases, and the record of how they came about."""

    flow_l_s: Floats
    tracer: Floats
    breaths: Breaths
    phases: Phases
    constants: dict[str, float]
    flags: tuple[Flag, ...]


@dataclass
class _Log:
    constants: dict[str, float] = field(default_factory=dict)
    flags: tuple[Flag, ...] = ()

    def take(self, correction: Correction) -> Floats:
        self.constants |= correction.constants
        self.flags += correction.flags
        return correction.signal


def condition(
    recording: Recording, settings: Settings, post_ml: float, washout_start_s: float | None = None
) -> Conditioned:
    """Correct what the device has not. ``washout_start_s`` overrules the start that is found."""
    log, signal = _Log(), settings.signal
    least_step = _LEAST_STEP[recording.tracer_gas]
    if recording.tracer is None:
        least_step = G_MOL_PER_SF6 * signal.test_gas_fraction / 3
    flow, gas, breaths = _aligned(recording, settings, post_ml, least_step, log)
    window = recording.conventions.end_tidal_window
    given = None if washout_start_s is None else _nearest_start(breaths, washout_start_s)
    levels = breaths.inspired_level(gas), breaths.expired_level(gas, window)
    phases = find_phases(*levels, least_step, given)
    if recording.tracer is None:
        if signal.step_response and not recording.corrected:
            gas = log.take(undo_step_response(gas, breaths, phases.loaded))
        gas = log.take(tracer_fraction(gas, breaths, phases, window, signal))
    return Conditioned(flow, gas, breaths, phases, log.constants, log.flags)


def _aligned(
    recording: Recording, settings: Settings, post_ml: float, least_step: float, log: _Log
) -> tuple[Floats, Floats, Breaths]:
    rate_hz, least_ml = recording.rate_hz, recording.conventions.min_half_breath_ml
    flow, gas = recording.flow_l_s, recording.gas
    if recording.corrected:
        flow, breaths = _oriented(flow, gas, 0.0, recording, "auto", least_step, log)
        return flow, gas, breaths
    delay_s = settings.input.delay_s
    if delay_s:
        size = _measured(flow.size, delay_s, rate_hz)
        flow, gas = flow[:size], advance(gas, delay_s * rate_hz)[:size]
    sign = settings.input.inspiration
    flow, breaths = _oriented(flow, gas, float(flow.mean()), recording, sign, least_step, log)
    flow = log.take(balance_flow(flow, breaths, settings.signal))
    breaths = detect_breaths(flow, rate_hz, least_ml)
    shift = settings.signal.alignment and delay_s is None
    gas = log.take(align_gas(gas, breaths, post_ml, least_step, shift=shift))
    shift_s = log.constants.setdefault("gas_shift_s", delay_s or 0.0)
    if shift and shift_s > _HELD_S:
        size = _measured(flow.size, shift_s, rate_hz)
        flow, gas, breaths = flow[:size], gas[:size], detect_breaths(flow[:size], rate_hz, least_ml)
    return flow, gas, breaths


def _measured(size: int, shift_s: float, rate_hz: float) -> int:
    """How many samples still have a gas reading once the gas has been moved earlier."""
    return max(size - round(max(shift_s - _HELD_S, 0) * rate_hz), 2)


def _oriented(
    flow: Floats,
    gas: Floats,
    zero_l_s: float,
    recording: Recording,
    inspiration: str,
    least_step: float,
    log: _Log,
) -> tuple[Floats, Breaths]:
    """Flow with inspiration positive, and its breaths about a rough zero."""
    rate_hz, least_ml = recording.rate_hz, recording.conventions.min_half_breath_ml
    sign = -1.0 if inspiration == "negative" else 1.0
    breaths = detect_breaths(sign * (flow - zero_l_s), rate_hz, least_ml)
    inspirations, expirations = levels_between(breaths, gas, least_step)
    if inspirations > 2 * expirations + 1 and inspiration == "auto":
        sign = -1.0
        breaths = detect_breaths(zero_l_s - flow, rate_hz, least_ml)
        log.flags += (Flag("flow_reversed", "The gas signal shows inspiration to be negative."),)
    elif inspirations > max(expirations / 2, 2):
        reason = (
            "What is taken for inspiration does not hold fresh gas. Check the flow column, and "
            "inspiration and delay_s under [input]."
        )
        log.flags += (Flag("misaligned", reason, "reject"),)
    log.constants["flow_sign"] = sign
    return sign * flow, breaths


def _nearest_start(breaths: Breaths, time_s: float) -> int | None:
    """The breath that starts nearest to a time, provided that another precedes it."""
    if len(breaths) < 2:
        return None
    return max(int(np.argmin(np.abs(breaths.start / breaths.rate_hz - time_s))), 1)
