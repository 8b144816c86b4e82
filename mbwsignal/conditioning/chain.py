"""The corrections in their order, from a `Recording` to breaths and a tracer fraction."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mbwsignal.breaths.detection import Breaths, detect_breaths
from mbwsignal.breaths.phases import Phases, find_phases
from mbwsignal.conditioning.alignment import Lag, find_lag, find_rise, frc_change
from mbwsignal.conditioning.correction import Correction
from mbwsignal.conditioning.filters import advance, lead_lag
from mbwsignal.conditioning.flow import balance_flow
from mbwsignal.conditioning.molar_mass import G_MOL_PER_SF6, tracer_fraction
from mbwsignal.conditioning.nitrogen import nitrogen_flags, nitrogen_fraction
from mbwsignal.conditioning.orientation import is_reversed, orientation_flags
from mbwsignal.conditioning.step_response import undo_step_response
from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import Recording
from mbwsignal.core.series import SensorDoubt
from mbwsignal.settings import Settings
from mbwsignal.support.arrays import Bools, Floats, median

_LEAST_STEP = {"N2": 0.3, "SF6": 0.0005}  # Volume fractions.
_MOST_DOUBT = 0.95  # Signals that are no washout can give any.
_SHARPENED_S = 0.004  # The time constant that is left of a slow analyser's, to hold noise down.
_RAW_LAG_S = 0.02  # A lag that no program that corrects its exports would leave.
_UNTIMED_BREATHS = 5  # A washout of so few has too few fronts.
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
    # Timing is measured on tracer: warmth and CO2 blur the fronts of molar mass.
    find = find_rise if recording.corrected else find_lag
    lag = find(*_clearing(signals), post_ml)
    log.constants |= lag.constants
    may_move = settings.signal.alignment and settings.input.delay_s is None
    may_move &= not _is_displaced(recording)  # The sensor's gain would pass for a lag.
    if response_s := lag.slow_response_s:
        log.flags += (lag.speed_flag(sharpened := may_move and not recording.corrected),)
        if sharpened:
            gas = lead_lag(gas, response_s + _SHARPENED_S, _SHARPENED_S, recording.rate_hz, gas[0])
            signals = _with_tracer(flow, gas, breaths, recording, settings, washout_start_s)
            lag = find(*_clearing(signals), post_ml)
            log.constants["gas_response_s"] = response_s
    if not recording.corrected and (shift_s := _shift_s(lag, signals, settings, may_move, log)):
        flow, gas = _shifted(flow, gas, shift_s, recording.rate_hz)
        breaths = _breaths(flow, recording)
        signals = _with_tracer(flow, gas, breaths, recording, settings, washout_start_s)
    constants, flags = log.constants | signals.constants, signals.flags + log.flags
    return replace(signals, constants=constants, flags=flags)


def without_estimates(settings: Settings, constants: Mapping[str, str | float]) -> Settings | None:
    """Settings that leave flow and timing as recorded, if an estimate moved either."""
    converted = settings.signal.btps == "auto" and constants.get("btps_inspired", 1) != 1
    shifted = settings.input.delay_s is None and any(
        map(constants.get, ("gas_shift_s", "gas_response_s"))
    )
    if not (converted or shifted or constants.get("flow_offset_ml_s")):
        return None
    off = {"flow_offset": False, "alignment": False} | ({"btps": "off"} if converted else {})
    return settings.model_copy(update={"signal": settings.signal.model_copy(update=off)})


def _clearing(signals: Conditioned) -> tuple[Floats, Breaths, Bools]:
    """A gas that is being washed out, the breaths, and which of them inspire it.

    That is the tracer or, where the washout is too short to be timed, the air of the wash-in.
    """
    phases, breaths = signals.phases, signals.breaths
    if not phases.washin or phases.stop - (phases.washout or 0) > _UNTIMED_BREATHS:
        return signals.tracer, breaths, phases.loaded
    supply = median(breaths.inspired_level(signals.tracer)[phases.loaded])
    return 1 - signals.tracer / supply, breaths, ~phases.loaded


def _shift_s(
    lag: Lag, signals: Conditioned, settings: Settings, may_shift: bool, log: _Log
) -> float:
    """The lag to remove, if any."""
    delay_s, change = settings.input.delay_s, 0.0
    if lag.lag_s and np.isfinite(lag.lag_s):
        gas, breaths, loaded = _clearing(signals)
        phases = find_phases(loaded.astype(np.float64), np.ones(loaded.size), 0.5)
        change = frc_change(gas, breaths[phases.washout : phases.stop], lag.lag_s)
    raw = log.constants["btps_inspired"] != 1
    expected = raw or bool(signals.constants.get("step_share"))
    shift_s = lag.lag_s if may_shift and lag.is_evident(change, expected, raw) else 0.0
    # A lag that is neither evident nor ruled out by the settings may be real, or may not.
    log.constants["lag_frc_sd"] = abs(change) / 2 if may_shift and not shift_s else 0.0
    log.constants["gas_shift_s"] = delay_s or shift_s
    log.flags += lag.flags(bool(shift_s), change)
    converted = settings.signal.btps != "auto" or "btps_assumed" in {f.name for f in log.flags}
    if abs(shift_s) > _RAW_LAG_S and not converted:
        reason = (
            "Gas was not aligned with flow, so flow may not be at BTPS either: an offset can hide "
            "that. It would raise FRC by 3 to 7%. Set btps under [signal] to settle it."
        )
        log.flags += (Flag("btps_assumed", reason),)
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
    log, window, least_step = _Log(), recording.end_tidal_window, _least_step(recording, settings)
    if recording.tracer is None and settings.signal.step_response and not recording.corrected:
        gas = log.take(undo_step_response(gas, breaths, least_step, settings.signal))
    log.flags = orientation_flags(flow, gas, breaths, least_step) + log.flags
    given = None if washout_start_s is None else _nearest_start(breaths, washout_start_s)
    levels = breaths.inspired_level(gas), breaths.expired_level(gas, window)
    falls = _is_displaced(recording)
    phases = find_phases(*levels, least_step, None if falls else given)
    if recording.tracer is None:
        heavy = tracer_fraction(flow, gas, breaths, phases, window, settings.signal)
        gas = log.take(nitrogen_fraction(heavy, phases, settings.signal) if falls else heavy)
        log.flags += () if falls or settings.input.tracer else nitrogen_flags(heavy, phases)
    if falls:
        phases = find_phases(-levels[0], -levels[1], least_step, given)
    return Conditioned(flow, gas, breaths, phases, log.constants, log.flags)


def _is_displaced(recording: Recording) -> bool:
    """Whether the tracer is nitrogen, seen only as the rise of molar mass that oxygen brings."""
    return recording.tracer is None and recording.tracer_gas == "N2"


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
    if inspiration == "auto" and is_reversed(breaths, gas, _least_step(recording, settings)):
        sign, breaths = -1.0, _breaths(zero_l_s - flow, recording)
        log.flags += (Flag("flow_reversed", "The gas signal shows inspiration to be negative."),)
    log.constants["flow_sign"] = sign
    return sign * flow, breaths


def _nearest_start(breaths: Breaths, time_s: float) -> int | None:
    """The breath that starts nearest to a time, provided that another precedes it."""
    if len(breaths) < 2:
        return None
    return max(int(np.argmin(np.abs(breaths.start / breaths.rate_hz - time_s))), 1)
