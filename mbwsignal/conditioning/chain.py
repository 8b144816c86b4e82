"""The corrections in their order, from a `Recording` to breaths and a tracer fraction.

A recording is first measured alone. That evidence names its device among those that the study has
learnt, and each correction then weighs the two.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from mbwsignal.breaths.detection import Breaths, detect_breaths
from mbwsignal.breaths.phases import find_phases
from mbwsignal.conditioning.alignment import Lag, find_lag, find_rise, frc_change
from mbwsignal.conditioning.correction import Correction
from mbwsignal.conditioning.device.evidence import Evidence, export_of
from mbwsignal.conditioning.device.matching import find_device
from mbwsignal.conditioning.filters import advance, lead_lag
from mbwsignal.conditioning.flow import Volumes
from mbwsignal.conditioning.orientation import is_reversed
from mbwsignal.conditioning.step_response import (
    Response,
    find_response,
    undo_step_response,
    weighed,
)
from mbwsignal.conditioning.tracer import Conditioned, Reading, is_displaced, least_step
from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import Recording
from mbwsignal.settings import Settings
from mbwsignal.settings.device import UNKNOWN_DEVICE, Device, Devices
from mbwsignal.support.arrays import Bools, Floats, median

_SHARPENED_S = 0.004  # The time constant that is left of a slow analyser's, to hold noise down.
_RAW_LAG_S = 0.02  # A lag that no program that corrects its exports would leave.
_UNTIMED_BREATHS = 5  # A washout of so few has too few fronts.
_MOST_MISSED = 0.04  # Of expired tracer: what the one real sensor seen misses.
_HELD_S = 0.05  # For how long the last gas sample may stand in for those that a shift lacks.
_MAYBE_RAW = (
    "Gas was not aligned with flow, so flow may not be at BTPS either: an offset can hide that. It "
    "would raise FRC by 3 to 7%."
)
_REVERSED_OR_LATE = "Flow of the opposite sign cannot be told from gas that is half a breath late."


@dataclass(frozen=True, eq=False)
class Alone:
    """A recording as it is measured without its device."""

    volumes: Volumes
    gas: Correction  # With a slow analyser sharpened, but the slow response still in it.
    response: Response | None
    reading: Reading
    signals: Conditioned
    lag: Lag
    frc_change: float  # The share by which removing that lag would move FRC.
    evidence: Evidence


def condition(alone: Alone, devices: Devices | None = None, day: date | None = None) -> Conditioned:
    """Correct what the device has not, in the light of the ``devices`` that a study has learnt."""
    signals, constants, flags = alone.signals, alone.gas.constants, alone.gas.flags
    if not alone.reading.recording.corrected:
        match = find_device(replace(alone.evidence, day=day), devices)
        flow = alone.volumes.balanced(match.device)
        shift_s, timing, timing_flags = _timing(alone, match.device, flow)
        signals = _corrected(alone, flow.signal, shift_s, match.device)
        constants = constants | flow.constants | timing | match.constants
        flags += flow.flags + timing_flags + match.flags
    return replace(signals, constants=constants | signals.constants, flags=signals.flags + flags)


def measure_alone(
    recording: Recording, settings: Settings, post_ml: float, washout_start_s: float | None = None
) -> Alone:
    """Nothing that was learnt bears on this. ``washout_start_s`` overrules the start found."""
    flow, gas, breaths = _oriented(recording, settings)
    volumes, raw = Volumes(flow, breaths, settings.signal), False
    if not recording.corrected:
        balanced = volumes.balanced()
        flow, raw = balanced.signal, balanced.constants["btps_inspired"] != 1
        breaths = _breaths(flow, recording)

    def read(gas: Floats) -> tuple[Response | None, Reading, Conditioned, Lag]:
        response = None
        if _is_slow(recording, settings):
            response = find_response(gas, breaths, least_step(recording, settings))
        prompt = _prompt(gas, breaths, response, UNKNOWN_DEVICE, recording, settings)
        reading = Reading(flow, prompt, breaths, recording, settings, washout_start_s)
        signals = reading.tracer()
        # Timing is measured on tracer: warmth and CO2 blur the fronts of molar mass.
        find = find_rise if recording.corrected else find_lag
        return response, reading, signals, find(*_clearing(signals), post_ml)

    response, reading, signals, lag = read(gas.signal)
    gas = replace(gas, constants=gas.constants | lag.constants)
    if response_s := lag.slow_response_s:
        sharpened = _may_move(recording, settings)
        gas = replace(gas, flags=(*gas.flags, lag.speed_flag(sharpened)))
        if sharpened:
            lead_s, rest = response_s + _SHARPENED_S, gas.signal[0]
            sharp = lead_lag(gas.signal, lead_s, _SHARPENED_S, recording.rate_hz, rest)
            gas = Correction(sharp, gas.constants | {"gas_response_s": response_s}, gas.flags)
            response, reading, signals, lag = read(sharp)
    change = _frc_change(signals, lag)
    expected = raw or bool(signals.constants.get("step_share"))
    evidence = Evidence.of(
        export_of(recording),
        volumes.imbalance,
        lag,
        lag.is_evident(change, expected, raw),
        response,
        reading.molar_mass.gain_evidence if reading.molar_mass else None,
    )
    return Alone(volumes, gas, response, reading, signals, lag, change, evidence)


def _corrected(alone: Alone, flow: Floats, shift_s: float, device: Device) -> Conditioned:
    """The signals with the device's corrections. What those leave as it was is not done again."""
    first, recording, settings = alone.reading, alone.reading.recording, alone.reading.settings
    responses = (weighed(alone.response, settings.signal, d) for d in (UNKNOWN_DEVICE, device))
    same_response = len({(response.share, response.tau_s) for response in responses}) == 1
    if same_response and not shift_s and np.array_equal(flow, first.flow_l_s):
        return alone.signals if device == UNKNOWN_DEVICE else first.tracer(device)
    gas = first.gas
    if not same_response:
        gas = _prompt(alone.gas.signal, first.breaths, alone.response, device, recording, settings)
    if shift_s:
        flow, moved = _shifted(flow, gas.signal, shift_s, recording.rate_hz)
        gas = replace(gas, signal=moved)
    return replace(first, flow_l_s=flow, gas=gas, breaths=_breaths(flow, recording)).tracer(device)


def _timing(
    alone: Alone, device: Device, flow: Correction
) -> tuple[float, dict[str, float], tuple[Flag, ...]]:
    """The lag to remove, the constants that say so, and any doubts."""
    lag, settings = alone.lag, alone.reading.settings
    may_move = _may_move(alone.reading.recording, settings)
    flags: tuple[Flag, ...] = ()
    if device.gas == "unclear" or not may_move or np.isnan(lag.lag_s):
        shift_s = lag.lag_s if may_move and alone.evidence.lag_evident else 0.0
        flags = lag.flags(bool(shift_s), alone.frc_change)
    elif device.gas == "lagging":
        if not np.array_equal(flow.signal, alone.reading.flow_l_s):  # The lag is read from volumes.
            breaths = _breaths(flow.signal, alone.reading.recording)
            if len(breaths) == len(alone.signals.breaths):
                again = find_lag(*_clearing(replace(alone.signals, breaths=breaths)), lag.post_ml)
                lag = again if again.se_s else lag
        weight = device.gas_lag_sd_s**2 / (device.gas_lag_sd_s**2 + (lag.se_s or np.inf) ** 2)
        shift_s = weight * lag.lag_s + (1 - weight) * device.gas_lag_s
    else:
        shift_s = 0.0
    named = {flag.name for flag in alone.gas.flags + flow.flags + flags}
    guessed = settings.signal.btps == "auto" and device.flow == "unclear"
    if abs(shift_s) > _RAW_LAG_S and guessed and "btps_assumed" not in named:
        flags += (Flag("btps_assumed", _MAYBE_RAW),)
    if settings.input.delay_s is None and {"flow_reversed", "gas_lag"} <= named:
        flags += (Flag("misaligned", _REVERSED_OR_LATE, "reject"),)
    # A lag that is neither removed nor ruled out by the settings may be real, or may not.
    doubt = abs(alone.frc_change) / 2 if may_move and not shift_s else 0.0
    return shift_s, {"gas_shift_s": settings.input.delay_s or shift_s, "lag_frc_sd": doubt}, flags


def _oriented(recording: Recording, settings: Settings) -> tuple[Floats, Correction, Breaths]:
    """Flow with inspiration positive, gas with any given delay removed, and rough breaths."""
    flow, gas, zero_l_s, inspiration = recording.flow_l_s, recording.gas, 0.0, "auto"
    if not recording.corrected:
        if settings.input.delay_s:
            flow, gas = _shifted(flow, gas, settings.input.delay_s, recording.rate_hz)
        zero_l_s, inspiration = float(flow.mean()), settings.input.inspiration
    sign, flags = -1.0 if inspiration == "negative" else 1.0, []
    breaths = _breaths(sign * (flow - zero_l_s), recording)
    if inspiration == "auto" and is_reversed(breaths, gas, least_step(recording, settings)):
        sign, breaths = -1.0, _breaths(zero_l_s - flow, recording)
        flags.append(Flag("flow_reversed", "The gas signal shows inspiration to be negative."))
    return sign * flow, Correction(gas, {"flow_sign": sign}, tuple(flags)), breaths


def _prompt(
    gas: Floats,
    breaths: Breaths,
    own: Response | None,
    device: Device,
    recording: Recording,
    settings: Settings,
) -> Correction:
    if not _is_slow(recording, settings):
        return Correction(gas)
    return undo_step_response(gas, breaths, own, settings.signal, device)


def _is_slow(recording: Recording, settings: Settings) -> bool:
    """Whether the gas may have a slow response that is to be removed."""
    return recording.tracer is None and settings.signal.step_response and not recording.corrected


def _may_move(recording: Recording, settings: Settings) -> bool:
    """Whether timing is ours to correct. Under displaced nitrogen, gain would pass for a lag."""
    asked = settings.signal.alignment and settings.input.delay_s is None
    return asked and not recording.corrected and not is_displaced(recording)


def _clearing(signals: Conditioned) -> tuple[Floats, Breaths, Bools]:
    """A gas that is being washed out, the breaths, and which of them inspire it.

    That is the tracer or, where the washout is too short to be timed, the air of the wash-in.
    """
    phases, breaths = signals.phases, signals.breaths
    if not phases.washin or phases.stop - (phases.washout or 0) > _UNTIMED_BREATHS:
        return signals.tracer, breaths, phases.loaded
    supply = median(breaths.inspired_level(signals.tracer)[phases.loaded])
    return 1 - signals.tracer / supply, breaths, ~phases.loaded


def _frc_change(signals: Conditioned, lag: Lag) -> float:
    if not (lag.lag_s and np.isfinite(lag.lag_s)):
        return 0.0
    gas, breaths, loaded = _clearing(signals)
    phases = find_phases(loaded.astype(np.float64), np.ones(loaded.size), 0.5)
    during = breaths[phases.washout : phases.stop]
    change = frc_change(gas, during, lag.lag_s)
    if gas is signals.tracer or len(during) == 0:
        return change
    # In a wash-in, what the sensor misses of every expiration passes for air from the lung.
    net_ml = np.diff(during.carried_ml(gas), axis=0)[0]
    missed = np.clip(median((net_ml / during.expired_ml)[-_UNTIMED_BREATHS:]), 0, _MOST_MISSED)
    return float(change / max(1 - missed * during.expired_ml.sum() / net_ml.sum(), 0.5))


def _breaths(flow_l_s: Floats, recording: Recording) -> Breaths:
    return detect_breaths(flow_l_s, recording.rate_hz, recording.conventions.min_half_breath_ml)


def _shifted(flow: Floats, gas: Floats, shift_s: float, rate_hz: float) -> tuple[Floats, Floats]:
    """Move the gas earlier, and end both signals where its readings run out."""
    size = max(flow.size - round(max(shift_s - _HELD_S, 0) * rate_hz), 2)
    return flow[:size], advance(gas, shift_s * rate_hz)[:size]
