"""The corrections in their order, from a `Recording` to breaths and a tracer fraction."""

from dataclasses import dataclass, field, replace

import numpy as np

from mbwsignal.breaths.detection import Breaths, detect_breaths
from mbwsignal.breaths.phases import Phases, find_phases
from mbwsignal.conditioning.alignment import find_lag
from mbwsignal.conditioning.correction import Correction
from mbwsignal.conditioning.filters import advance
from mbwsignal.conditioning.flow import balance_flow, is_volume, levels_between
from mbwsignal.conditioning.molar_mass import G_MOL_PER_SF6, tracer_fraction
from mbwsignal.conditioning.step_response import undo_step_response
from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import Recording
from mbwsignal.settings import Settings
from mbwsignal.support.arrays import Floats

_LEAST_STEP = {"N2": 0.3, "SF6": 0.0005}  # Volume fractions.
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
    log = _Log()
    flow, gas, breaths = _corrected_flow(recording, settings, log)
    signals = _with_tracer(flow, gas, breaths, recording, settings, washout_start_s)
    if not recording.corrected:
        shift_s = _gas_shift_s(signals, settings, post_ml, log)
        if shift_s:
            flow, gas = _shifted(flow, gas, shift_s, recording.rate_hz)
            breaths = _breaths(flow, recording)
            signals = _with_tracer(flow, gas, breaths, recording, settings, washout_start_s)
    constants, flags = log.constants | signals.constants, log.flags + signals.flags
    return replace(signals, constants=constants, flags=flags)


def _gas_shift_s(signals: Conditioned, settings: Settings, post_ml: float, log: _Log) -> float:
    """The lag to remove. It is measured on tracer: warmth and CO2 blur the fronts of molar mass."""
    delay_s = settings.input.delay_s
    lag = find_lag(signals.tracer, signals.breaths, signals.phases.loaded, post_ml)
    shift_s, flags = lag.verdict(
        may_shift=settings.signal.alignment and delay_s is None,
        expected=log.constants["btps_inspired"] != 1 or bool(signals.constants.get("step_share")),
    )
    log.constants |= lag.constants | {"gas_shift_s": delay_s or shift_s}
    log.flags += flags
    if delay_s is None and {"flow_reversed", "gas_lag"} <= {flag.name for flag in log.flags}:
        reason = (
            "Flow of the opposite sign cannot be told from gas that is half a breath late. Set "
            "inspiration or delay_s under [input]."
        )
        log.flags += (Flag("misaligned", reason, "reject"),)
    return shift_s


def _corrected_flow(
    recording: Recording, settings: Settings, log: _Log
) -> tuple[Floats, Floats, Breaths]:
    flow, gas = recording.flow_l_s, recording.gas
    if recording.corrected:
        flow, breaths = _oriented(flow, gas, 0.0, "auto", recording, settings, log)
        return flow, gas, breaths
    if settings.input.delay_s:
        flow, gas = _shifted(flow, gas, settings.input.delay_s, recording.rate_hz)
    zero_l_s, inspiration = float(flow.mean()), settings.input.inspiration
    flow, breaths = _oriented(flow, gas, zero_l_s, inspiration, recording, settings, log)
    flow = log.take(balance_flow(flow, breaths, settings.signal))
    return flow, gas, _breaths(flow, recording)


def _with_tracer(
    flow: Floats,
    gas: Floats,
    breaths: Breaths,
    recording: Recording,
    settings: Settings,
    washout_start_s: float | None,
) -> Conditioned:
    log, window = _Log(), recording.end_tidal_window
    given = None if washout_start_s is None else _nearest_start(breaths, washout_start_s)
    levels = breaths.inspired_level(gas), breaths.expired_level(gas, window)
    phases = find_phases(*levels, _least_step(recording, settings), given)
    if recording.tracer is None:
        if settings.signal.step_response and not recording.corrected:
            gas = log.take(undo_step_response(gas, breaths, phases.loaded))
        gas = log.take(tracer_fraction(gas, breaths, phases, window, settings.signal))
    return Conditioned(flow, gas, breaths, phases, log.constants, log.flags)


def _breaths(flow_l_s: Floats, recording: Recording) -> Breaths:
    return detect_breaths(flow_l_s, recording.rate_hz, recording.conventions.min_half_breath_ml)


def _least_step(recording: Recording, settings: Settings) -> float:
    """The smallest change of inspired gas that is a switch of supply."""
    if recording.tracer is None:
        return G_MOL_PER_SF6 * settings.signal.test_gas_fraction / 3
    return _LEAST_STEP[recording.tracer_gas]


def _shifted(flow: Floats, gas: Floats, shift_s: float, rate_hz: float) -> tuple[Floats, Floats]:
    """Move the gas earlier, and end both signals where its readings run out."""
    size = max(flow.size - round(max(shift_s - _HELD_S, 0) * rate_hz), 2)
    return flow[:size], advance(gas, shift_s * rate_hz)[:size]


def _oriented(
    flow: Floats,
    gas: Floats,
    zero_l_s: float,
    inspiration: str,
    recording: Recording,
    settings: Settings,
    log: _Log,
) -> tuple[Floats, Breaths]:
    """Flow with inspiration positive, and its breaths about a rough zero."""
    sign = -1.0 if inspiration == "negative" else 1.0
    breaths = _breaths(sign * (flow - zero_l_s), recording)
    inspirations, expirations = levels_between(breaths, gas, _least_step(recording, settings))
    if inspirations > 2 * expirations + 1 and inspiration == "auto":
        sign, breaths = -1.0, _breaths(zero_l_s - flow, recording)
        log.flags += (Flag("flow_reversed", "The gas signal shows inspiration to be negative."),)
    elif inspirations > max(expirations / 2, 2):
        reason = (
            "What is taken for inspiration does not hold fresh gas. Check the flow column, and "
            "inspiration and delay_s under [input]."
        )
        log.flags += (Flag("misaligned", reason, "reject"),)
    if is_volume(sign * flow, breaths):
        reason = "The flow column peaks as each half-breath ends, so it holds volume. Give flow."
        log.flags = (Flag("not_flow", reason, "reject"), *log.flags)
    log.constants["flow_sign"] = sign
    return sign * flow, breaths


def _nearest_start(breaths: Breaths, time_s: float) -> int | None:
    """The breath that starts nearest to a time, provided that another precedes it."""
    if len(breaths) < 2:
        return None
    return max(int(np.argmin(np.abs(breaths.start / breaths.rate_hz - time_s))), 1)
