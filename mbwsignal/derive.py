"""From one file, recording or series to its derivation."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mbwsignal.conditioning.chain import Conditioned, condition
from mbwsignal.core.derivation import Decision, Derivation, Flag
from mbwsignal.core.recording import Recording
from mbwsignal.core.series import Series
from mbwsignal.formats.registry import read_file
from mbwsignal.formats.series_csv import checked
from mbwsignal.quality.breathing import breathing_flags
from mbwsignal.quality.ending import window_flags
from mbwsignal.quality.tracer import scale_flags, supply_flags
from mbwsignal.quality.verdict import judge, rejected, reviewer_flags
from mbwsignal.settings import DEFAULTS, QualitySettings, Settings
from mbwsignal.support.errors import InputError
from mbwsignal.washout.balance import Washout
from mbwsignal.washout.indices import breathing_outcomes
from mbwsignal.washout.table import recorded_rows, series_rows

_UNREVIEWED = Decision()


def derive_file(
    path: Path | str, settings: Settings = DEFAULTS, decision: Decision = _UNREVIEWED
) -> Derivation:
    """Derive the test in a recording or a per-breath table. Bad input never raises.

    A file that cannot be read has the status ``error``, and a readable but unusable test
    ``rejected``; ``reason`` says why. A file that is still being written gives its whole
    breaths so far.
    """
    try:
        with np.errstate(all="ignore"):
            content = read_file(Path(path), settings)
        if isinstance(content, Recording):
            return derive_recording(content, settings, decision)
        derivation = derive_series(content, settings, decision)
        return replace(derivation, processing={**derivation.processing, "format": "breath-table"})
    except InputError as error:
        return Derivation("error", str(error))


def derive_series(
    series: Series, settings: Settings = DEFAULTS, decision: Decision = _UNREVIEWED
) -> Derivation:
    """Judge a ready series by the rules that need no signals, and read its outcomes."""
    _check(decision, duration_s=np.inf)
    series = checked(series)
    flags = []
    if (decision.washout_start_s, decision.pre_ml, decision.post_ml) != (None, None, None):
        reason = "The reviewer's washout start and dead space need signals, so were not applied."
        flags.append(Flag("review_unused", reason))
    return replace(
        judge(series, flags, settings.quality, decision),
        breaths=series_rows(series),
        processing={"format": "series", **_review(decision)},
    )


@np.errstate(all="ignore")  # Junk signals end in a rejection, not in warnings on the way there.
def derive_recording(
    recording: Recording, settings: Settings = DEFAULTS, decision: Decision = _UNREVIEWED
) -> Derivation:
    """Correct the signals, find breaths and washout, judge the test and read its outcomes."""
    _check(decision, duration_s=recording.flow_l_s.size / recording.rate_hz)
    pre_ml, post_ml, assumed = _dead_space(recording, settings, decision)
    signals = condition(recording, settings, post_ml, decision.washout_start_s)
    breaths, phases, tracer = signals.breaths, signals.phases, signals.tracer
    flags = [*recording.flags, *assumed, *signals.flags]
    end_tidal = breaths.expired_level(tracer, recording.end_tidal_window)
    processing: dict[str, str | float] = {**recording.processing, "tracer": recording.tracer_gas}
    processing |= {"pre_ml": pre_ml, "post_ml": post_ml, **signals.constants, **_review(decision)}
    washout = None
    if phases.washin is not None and phases.washout is not None:
        spans = phases.washin, phases.washout, phases.stop
        inspired = breaths.inspired_level(tracer)
        washout = Washout(breaths, tracer, inspired, end_tidal, *spans, pre_ml, post_ml)
    if washout is not None and min(washout.start_level, washout.supply_level) > 0:
        processing["start_level"] = washout.start_level
        series = washout.series
        derivation = _judged(washout, recording, signals, flags, settings.quality, decision)
    else:
        series = None
        derivation = rejected([*flags, _absence(signals, recording), *reviewer_flags(decision)])
    sampled = {"flow_l_s": signals.flow_l_s, "tracer": tracer}
    if recording.molar_mass_g_mol is not None:
        sampled["molar_mass_g_mol"] = recording.molar_mass_g_mol[: tracer.size].copy()
    rows = recorded_rows(breaths, end_tidal, phases, series, washed_in=recording.tracer_gas != "N2")
    return replace(
        derivation, breaths=rows, signals=sampled, rate_hz=recording.rate_hz, processing=processing
    )


def _judged(
    washout: Washout,
    recording: Recording,
    signals: Conditioned,
    flags: list[Flag],
    limits: QualitySettings,
    decision: Decision,
) -> Derivation:
    flags = [*flags, *scale_flags(washout), *breathing_flags(washout, recording.gaps_s, limits)]
    flags += supply_flags(washout, recording.tracer_gas, limits)
    if signals.phases.others:
        reason = "The recording holds more than one washout. Only the longest is analysed."
        flags.append(Flag("several_washouts", reason))
    derivation = judge(washout.series, flags, limits, decision)
    flags = list(derivation.flags)
    if derivation.series is not None and all(flag.name != "near_threshold" for flag in flags):
        flags += window_flags(washout, derivation.series)
    flags = [_timed(flag, washout) for flag in flags]
    if derivation.series is None:
        return replace(derivation, flags=tuple(flags))
    outcomes = derivation.outcomes | breathing_outcomes(
        washout, derivation.series, recording.conventions.slope_window
    )
    spoilt = any(f.name in ("leak", "gap") and (f.breath or 0) <= 0 for f in flags)
    if recording.tracer_gas == "SF6" and washout.washin > 0 and not spoilt:
        if washout.shortfall < 1 and (washin := washout.washin_series().standard()):
            outcomes["frc_washin_ml"] = washin.frc_ml
        flags += _mismatch(outcomes, limits)
    finite = {name: value for name, value in outcomes.items() if np.isfinite(value)}
    return replace(derivation, flags=tuple(flags), outcomes=finite)


def _mismatch(outcomes: dict[str, float], limits: QualitySettings) -> list[Flag]:
    washin_ml, washout_ml = outcomes.get("frc_washin_ml"), outcomes.get("frc_ml")
    if washin_ml and washout_ml and abs(washin_ml / washout_ml - 1) > limits.frc_mismatch_fraction:
        reason = f"FRC is {washin_ml:.0f} mL by the wash-in but {washout_ml:.0f} mL by the washout."
        return [Flag("frc_mismatch", reason)]
    return []


def _timed(flag: Flag, washout: Washout) -> Flag:
    """Give a time to a flag that was raised on the series alone."""
    breath = washout.first - 1 + (flag.breath or 0)
    if flag.time_s is not None or flag.breath is None or breath >= len(washout.breaths):
        return flag
    return replace(flag, time_s=float(washout.breaths.start[breath] / washout.breaths.rate_hz))


def _absence(signals: Conditioned, recording: Recording) -> Flag:
    if len(signals.breaths) == 0:
        reason = "No whole breath was found. Check that the flow column holds flow, in L/s."
        return Flag("no_breaths", reason, "reject")
    reason = (
        f"The inspired gas never changes in {len(signals.breaths)} breaths: there is no washout."
    )
    if signals.phases.washout is not None:
        reason = "There is no tracer in the lung where the washout starts."
    elif signals.phases.washin is not None and recording.tracer_gas == "SF6":
        reason = "The recording ends during the wash-in, before any washout breath."
    return Flag("no_washout", reason, "reject")


def _dead_space(
    recording: Recording, settings: Settings, decision: Decision
) -> tuple[float, float, list[Flag]]:
    """The reviewer's volumes, else those of the settings, else the recording's, else none."""
    volumes, unknown = [], []
    for name in ("pre_ml", "post_ml"):
        offered = (getattr(source, name) for source in (decision, settings.signal, recording))
        volume = next((value for value in offered if value is not None), None)
        volumes.append(float(volume or 0))
        unknown += [name] if volume is None else []
    reason = (
        f"Equipment dead space is taken as 0, which raises FRC and LCI. Set {' and '.join(unknown)}"
        " under [signal]."
    )
    return volumes[0], volumes[1], [Flag("dead_space_unknown", reason)] if unknown else []


def _check(decision: Decision, duration_s: float) -> None:
    if decision.action not in ("", "accept", "reject", "cut"):
        raise InputError(f"The review's action is {decision.action!r}. Use accept, reject or cut.")
    if (decision.action == "cut") != (decision.last_breath is not None):
        raise InputError("The review gives one of cut and last_breath. Give both or neither.")
    limits = {"last_breath": np.inf, "pre_ml": 500, "post_ml": 500, "washout_start_s": duration_s}
    for name, limit in limits.items():
        if not 0 <= (getattr(decision, name) or 0) <= limit:
            raise InputError(
                f"The review's {name} is {getattr(decision, name):g}, outside 0 to {limit:g}. "
                "Correct it."
            )


def _review(decision: Decision) -> dict[str, str]:
    return {"review_note": decision.note} if decision.note else {}
