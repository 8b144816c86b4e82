"""Every rule on a recorded washout in turn, then the verdict and the outcomes that it allows."""

from dataclasses import replace

import numpy as np

from mbwsignal.conditioning.tracer import Conditioned
from mbwsignal.core.derivation import Decision, Derivation, Flag
from mbwsignal.core.recording import Recording
from mbwsignal.quality.breathing import breathing_flags, clipping_flags
from mbwsignal.quality.consensus import washout_times, with_consensus
from mbwsignal.quality.ending import low_lci_flags, with_wide_window
from mbwsignal.quality.steady_leak import steady_leak_flags
from mbwsignal.quality.tracer import scale_flags, supply_flags, too_soon_flags
from mbwsignal.quality.verdict import has_good_washin, judge, rejected, reviewer_flags
from mbwsignal.quality.washin import checked_washin
from mbwsignal.settings import QualitySettings
from mbwsignal.washout.balance import Washout
from mbwsignal.washout.indices import breathing_outcomes


def assess(
    washout: Washout | None,
    recording: Recording,
    signals: Conditioned,
    flags: list[Flag],
    limits: QualitySettings,
    decision: Decision,
) -> Derivation:
    """Status, flags, series and outcomes. ``flags`` are those that earlier steps have raised."""
    absent = [*flags, _absence(signals, recording), *reviewer_flags(decision)]
    if washout is None:
        return rejected(absent)
    washin, why = checked_washin(washout, recording, limits)
    series, flags = replace(washout.series, washin=washin), [*flags, *scale_flags(washout)]
    if series.n_breaths:
        flags += clipping_flags(washout, recording.clipped)
        flags += breathing_flags(washout, recording.gaps_s, limits)
        flags += supply_flags(washout, recording.tracer_gas, limits)
        flags += steady_leak_flags(washout, recording, limits)
    elif has_good_washin(series):
        flags.append(replace(_absence(signals, recording), effect="note"))
    else:
        return rejected(absent)
    if recording.molar_mass_g_mol is None:
        flags += too_soon_flags(washout, signals.phases.air, recording.tracer_gas, limits)
    if signals.phases.others:
        reason = "The recording holds more than one washout. Only the longest is analysed."
        flags.append(Flag("several_washouts", reason))
    derivation = judge(series, flags, limits, decision)
    times = washout_times(washout, derivation) if series.n_breaths else {}
    derivation = replace(derivation, processing={**times, **({"washin_lost": why} if why else {})})
    if recording.molar_mass_g_mol is None:
        derivation = with_wide_window(derivation, washout)
    flags = [_timed(flag, washout) for flag in derivation.flags]
    flags += low_lci_flags(derivation.outcomes.get("lci", np.inf), washout)
    if derivation.series is None or derivation.series.needs_washin:
        return replace(derivation, flags=tuple(flags))
    outcomes = derivation.outcomes | breathing_outcomes(
        washout, derivation.series, recording.conventions.slope_window
    )
    if washin is not None and (filled := washin.standard()):
        outcomes["frc_washin_ml"] = filled.frc_ml
        flags += _mismatch(outcomes, limits)
    derivation = replace(derivation, flags=tuple(flags), outcomes=outcomes)
    derivation = with_consensus(derivation, washout, recording.tracer_gas, limits)
    finite = {name: value for name, value in derivation.outcomes.items() if np.isfinite(value)}
    return replace(derivation, outcomes=finite)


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
        reason = "No whole breath was found in the flow signal."
        return Flag("no_breaths", reason, "reject")
    reason = (
        f"The inspired gas never changes in {len(signals.breaths)} breaths: there is no washout."
    )
    if signals.phases.washout is not None:
        reason = "There is no tracer in the lung where the washout starts."
    elif signals.phases.washin is not None and recording.tracer_gas == "SF6":
        reason = "The recording ends during the wash-in, before any washout breath."
    return Flag("no_washout", reason, "reject")
