"""From main-stream molar mass to the fraction of SF6.

CO2, water and temperature move molar mass within each breath by more than the tracer left at the
end of a test. Their pattern is learnt from the air breaths before the wash-in and subtracted, so
the zero of tracer owes nothing to how far the washout got.
"""

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.breaths.phases import Phases
from mbwsignal.conditioning.co2 import co2_swing
from mbwsignal.conditioning.correction import Correction
from mbwsignal.core.derivation import Flag
from mbwsignal.settings import SignalSettings
from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.kernel import kernel

G_MOL_PER_SF6 = 5.89 / 0.04  # Apparent molar mass gained where SF6 replaces N2.
_AIR_G_MOL = 28.96
_AIR_TOLERANCE_G_MOL = 1.5  # 15 K of error in the temperature that the sensor assumes.
_BINS = 24  # For each half-breath; even in the root of volume, so finest where gas changes.
_MIN_AIR_BREATHS, _MAX_AIR_BREATHS, _SETTLING_BREATHS = 2, 30, 2
_FULL_SHARE = 0.95  # Of tidal volume: the last bin takes all that lies beyond.
# How alveolar each bin's gas is: from 15% to 50% of an expiration it goes from not at all to fully.
_ALVEOLAR = np.interp(np.arange(2 * _BINS) / _BINS - 1, np.sqrt([0.15, 0.5]), (0, 1))
_SETTLED_SHARE = 0.004  # Of the step.
_GAIN_SHARES = (0.015, 0.10)  # A loss of gain that is worth correcting, and that water can cause.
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
    reference, tracer_g_mol = _air_breaths(molar_mass, breaths, phases, air_g_mol), 0.0
    if len(reference) < _MIN_AIR_BREATHS and phases.washout is not None:
        reference = np.arange(max(phases.washout - _LOADED_BREATHS, 0), phases.washout)
        tracer_g_mol = step_g_mol
        reason = (
            "No air breaths precede the wash-in, so the zero of expired tracer is inferred from "
            "its end. LCI may be far off: record some breaths of air first."
        )
        flags += (Flag("no_air_baseline", reason),)
    end_tidal = breaths.expired_level(molar_mass, end_tidal_window)
    constants = {"air_g_mol": air_g_mol, "step_g_mol": step_g_mol, "expired_gain": 1.0}
    constants["baseline_breaths"] = float(len(reference))
    scale = settings.test_gas_fraction / max(step_g_mol, 1e-3)
    if len(reference) == 0 or not settings.breath_pattern:
        zero = end_tidal[reference].mean() - tracer_g_mol if len(reference) else air_g_mol
        return Correction((molar_mass - zero) * scale, constants, flags)
    edges = np.append(np.column_stack([breaths.start, breaths.turn]), breaths.end[-1])
    bins = _volume_bins(breaths.volume_ml, edges, _FULL_SHARE * breaths[reference].usual_ml)
    air = _pattern(molar_mass, bins, breaths[reference]) - tracer_g_mol
    swing = co2_swing(end_tidal, breaths, phases, reference, step_g_mol)
    samples = np.diff(breaths.end[:-1] + 1, prepend=0, append=molar_mass.size)
    tracer = (molar_mass - air[bins] - _ALVEOLAR[bins] * np.repeat(swing, samples)) * scale
    if phases.washout is not None and _has_settled(end_tidal - swing, phases, step_g_mol):
        full = breaths[phases.washout - _LOADED_BREATHS : phases.washout]
        gain = _pattern(tracer, bins, full) / settings.test_gas_fraction
        if _GAIN_SHARES[0] < np.abs(gain - 1).max() < _GAIN_SHARES[1]:
            tracer /= gain[bins]
            constants["expired_gain"] = float(gain[-1])
    return Correction(tracer, constants, flags)


def _has_settled(end_tidal: Floats, phases: Phases, step_g_mol: float) -> bool:
    """Whether the wash-in's last breaths read like those before them, so that the lung is full.

    What expired gas then lacks of the supply is the doing of water and warmth on the sensor.
    """
    levels = end_tidal[phases.washin : phases.washout][-2 * _LOADED_BREATHS :]
    if levels.size < 2 * _LOADED_BREATHS:
        return False
    before, last = levels.reshape(2, -1).mean(axis=1)
    return bool(abs(last - before) < _SETTLED_SHARE * step_g_mol)


def _air_breaths(molar_mass: Floats, breaths: Breaths, phases: Phases, air_g_mol: float) -> Ints:
    """The breaths of air before the wash-in; without the first few, while CO2 still settles."""
    air = np.arange(phases.air)
    if air.size and breaths[air[-1:]].inspired_level(molar_mass, (0.8, 0.97)) > air_g_mol + 0.1:
        air = air[:-1]  # The switch to tracer fell within it.
    return air[min(_SETTLING_BREATHS, air.size // 3) :][-_MAX_AIR_BREATHS:]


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


def _pattern(signal: Floats, bins: Ints, reference: Breaths) -> Floats:
    """The signal's volume-weighted mean in each bin, over a run of breaths."""
    first, stop = reference.start[0] + 1, reference.end[-1] + 1
    weights = np.abs(np.diff(reference.volume_ml[first - 1 : stop]))
    total = np.bincount(bins[first:stop], weights, 2 * _BINS)
    sums = np.bincount(bins[first:stop], weights * signal[first:stop], 2 * _BINS)
    seen = np.flatnonzero(total)
    return np.interp(np.arange(2 * _BINS), seen, sums[seen] / total[seen])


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
