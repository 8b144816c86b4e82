"""From main-stream molar mass to the fraction of SF6.

CO2, water and temperature move molar mass within each breath by more than the tracer left at the
end of a test. Their pattern is learnt from the air breaths before the wash-in and subtracted, so
the zero of tracer owes nothing to how far the washout got.
"""

import numpy as np

from mbwsignal.arrays import Floats, Ints
from mbwsignal.conditioning.correction import Correction
from mbwsignal.derivation import Flag
from mbwsignal.kernel import kernel
from mbwsignal.settings import SignalSettings
from mbwsignal.washout.breaths import Breaths
from mbwsignal.washout.phases import Phases

G_MOL_PER_SF6 = 5.89 / 0.04  # Apparent molar mass gained where SF6 replaces N2.
_AIR_G_MOL = 28.96
_AIR_TOLERANCE_G_MOL = 1.5  # 15 K of error in the temperature that the sensor assumes.
_BINS = 24  # For each half-breath; even in the root of volume, so finest where gas changes.
_MIN_AIR_BREATHS = 2
_LOADED_BREATHS = 5


def tracer_fraction(
    molar_mass: Floats,
    breaths: Breaths,
    phases: Phases,
    end_tidal_window: tuple[float, float],
    settings: SignalSettings,
) -> Correction:
    """SF6 as a volume fraction, scaled so that the wash-in gas reads its nominal content."""
    if len(breaths) == 0:
        return Correction((molar_mass - _AIR_G_MOL) / G_MOL_PER_SF6)
    inspired = breaths.inspired_level(molar_mass)
    air_g_mol = float(np.median(inspired[~phases.loaded] if not phases.loaded.all() else inspired))
    step_g_mol = G_MOL_PER_SF6 * settings.test_gas_fraction
    if phases.loaded.any():
        step_g_mol = float(np.median(inspired[phases.loaded])) - air_g_mol
    flags = _gas_flags(air_g_mol, step_g_mol, settings.test_gas_fraction)
    # The last air breath is left out, because the switch may fall within it.
    reference = breaths[: phases.air - 1 if phases.air > _MIN_AIR_BREATHS else phases.air]
    tracer_g_mol = 0.0
    if phases.air < _MIN_AIR_BREATHS and phases.washout is not None:
        reference = breaths[max(phases.washout - _LOADED_BREATHS, 0) : phases.washout]
        tracer_g_mol = step_g_mol
        reason = (
            "No air breaths precede the wash-in, so the zero of expired tracer is inferred from "
            "its end. LCI may be far off: record some breaths of air first."
        )
        flags += (Flag("no_air_baseline", reason),)
    if len(reference) == 0:
        baseline: Floats | float = air_g_mol
    elif settings.breath_pattern:
        baseline = _pattern(molar_mass, breaths, reference) - tracer_g_mol
    else:
        baseline = (
            float(reference.expired_level(molar_mass, end_tidal_window).mean()) - tracer_g_mol
        )
    constants = {"air_g_mol": air_g_mol, "step_g_mol": step_g_mol}
    constants["baseline_breaths"] = float(len(reference))
    scale = settings.test_gas_fraction / max(step_g_mol, 1e-3)
    return Correction((molar_mass - baseline) * scale, constants, flags)


def _gas_flags(air_g_mol: float, step_g_mol: float, fraction: float) -> tuple[Flag, ...]:
    expected = G_MOL_PER_SF6 * fraction
    if air_g_mol < _AIR_G_MOL - _AIR_TOLERANCE_G_MOL:
        reason = (
            f"The lighter gas reads {air_g_mol:.1f} g/mol, under air's {_AIR_G_MOL}. Only SF6 "
            "tests can be read from molar mass, not helium tests."
        )
        return (Flag("unexpected_gas", reason, "reject"),)
    if abs(step_g_mol / expected - 1) > 0.3:
        reason = (
            f"The wash-in gas adds {step_g_mol:.1f} g/mol, where {fraction:.1%} SF6 adds "
            f"{expected:.1f}. Check the gas, and test_gas_fraction under [signal]."
        )
        return (Flag("unexpected_gas", reason),)
    return ()


def _pattern(molar_mass: Floats, breaths: Breaths, reference: Breaths) -> Floats:
    """For each sample, what the reference breaths read at the same volume into a half-breath."""
    edges = np.append(np.column_stack([breaths.start, breaths.turn]), breaths.end[-1])
    bins = _volume_bins(breaths.volume_ml, edges, 0.95 * reference.usual_ml)
    span = slice(reference.start[0] + 1, reference.end[-1] + 1)
    weights = np.abs(np.diff(breaths.volume_ml[span.start - 1 : span.stop]))
    total = np.bincount(bins[span], weights, 2 * _BINS)
    sums = np.bincount(bins[span], weights * molar_mass[span], 2 * _BINS)
    seen = np.flatnonzero(total)
    return np.interp(np.arange(2 * _BINS), seen, sums[seen] / total[seen])[bins]


@kernel()
def _volume_bins(volume: Floats, edges: Ints, full_ml: float) -> Ints:
    """Inspirations fill the first `_BINS` and expirations the rest. The edges start at a trough."""
    bins = np.empty(volume.size, np.int64)
    half = -1
    for i in range(volume.size):
        while half + 1 < edges.size and i > edges[half + 1]:
            half += 1
        moved = full_ml if half < 0 else abs(volume[i] - volume[edges[half]])
        bins[i] = (half & 1) * _BINS + min(int(_BINS * np.sqrt(moved / full_ml)), _BINS - 1)
    return bins
