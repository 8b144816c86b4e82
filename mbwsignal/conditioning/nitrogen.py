"""Nitrogen from main-stream molar mass, which rises as oxygen takes its place.

To the sensor that is a wash-in of a heavy gas. The zero of nitrogen is then the level of a lung
full of oxygen, which no test reaches, so it rests on the sensor's gain in expired gas.
"""

from dataclasses import replace

import numpy as np

from mbwsignal.breaths.phases import Phases
from mbwsignal.conditioning.correction import Correction
from mbwsignal.core.derivation import Flag
from mbwsignal.settings import SignalSettings

_AIR_N2 = 0.78084
_OXYGEN_G_MOL, _OXYGEN_TOLERANCE = 3.04, 0.25  # The step from air, as the real sensor reads it.
_GIVEN_GAIN_SD, _UNKNOWN_GAIN_SD = 0.005, 0.03
_MAYBE = (
    "Molar mass rises as from air to oxygen, and never returns. It was read as a wash-in of a "
    "heavy gas, but it may be a nitrogen washout."
)
_ROUGH = (
    "Nitrogen comes from molar mass, so FRC and LCI are rough. They rest on the sensor's gain in "
    "expired gas, taken as {:g}: each 0.01 too high raises FRC by about 5%, and delays the end."
)


def _is_oxygen(heavy: Correction) -> bool:
    return abs(heavy.constants.get("step_g_mol", 0) / _OXYGEN_G_MOL - 1) < _OXYGEN_TOLERANCE


def nitrogen_flags(heavy: Correction, phases: Phases) -> tuple[Flag, ...]:
    """Whether a recording of no stated tracer may be a nitrogen washout."""
    lasting = phases.washin and phases.loaded[phases.washin :].mean() > 0.8
    return (Flag("maybe_nitrogen", _MAYBE),) if lasting and _is_oxygen(heavy) else ()


def nitrogen_fraction(heavy: Correction, phases: Phases, settings: SignalSettings) -> Correction:
    """N2 as a volume fraction, from the result of `tracer_fraction` and the phases that it had."""
    oxygen = heavy.signal / settings.test_gas_fraction
    flags = [flag for flag in heavy.flags if flag.name != "unexpected_gas"]
    if phases.loaded.any() and not _is_oxygen(heavy):
        reason = (
            f"Molar mass rises by {heavy.constants['step_g_mol']:.1f} g/mol, where oxygen adds "
            f"{_OXYGEN_G_MOL:.1f}. This may be an SF6 test."
        )
        flags.append(Flag("unexpected_gas", reason, "reject"))
    flags.append(Flag("nitrogen_rough", _ROUGH.format(settings.expired_gain or 1)))
    constants = dict(heavy.constants)
    if "baseline_sd_g_mol" in constants:
        gain_sd = _GIVEN_GAIN_SD if settings.expired_gain else _UNKNOWN_GAIN_SD
        doubts = constants["baseline_sd_g_mol"], gain_sd * constants["step_g_mol"]
        constants["baseline_sd_g_mol"] = float(np.hypot(*doubts))
    return replace(heavy, signal=_AIR_N2 * (1 - oxygen), constants=constants, flags=tuple(flags))
