"""From main-stream molar mass to the fraction of SF6.

CO2, water and temperature move molar mass within each breath by more than the tracer left at the
end of a test. Their pattern is learnt from the air breaths before the wash-in and subtracted, so
the zero of tracer owes nothing to how far the washout got.
"""

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.breaths.phases import Phases
from mbwsignal.conditioning.co2 import Co2, fit_co2
from mbwsignal.conditioning.correction import Correction
from mbwsignal.core.derivation import Flag
from mbwsignal.settings import SignalSettings
from mbwsignal.support.arrays import Floats, Ints, median
from mbwsignal.support.kernel import kernel

G_MOL_PER_SF6 = 5.89 / 0.04  # Apparent molar mass gained where SF6 replaces N2.
_AIR_G_MOL = 28.96
_AIR_TOLERANCE_G_MOL = 1.5  # 15 K of error in the temperature that the sensor assumes.
_BINS = 24  # For each half-breath; even in the root of volume, so finest where gas changes.
_MIN_AIR_BREATHS, _MAX_AIR_BREATHS, _SETTLING_BREATHS = 2, 20, 2
_FRONT_SHARE = 0.4  # Of a half-breath: fronts keep to a volume, the rest to the breath's end.
# How alveolar each bin's gas is: from 15% to 40% of an expiration it goes from not at all to fully.
_ALVEOLAR = np.interp(np.arange(2 * _BINS) / _BINS - 1, np.sqrt([0.15, _FRONT_SHARE]), (0, 1))
_SETTLED_SHARE = 0.004  # Of the step.
_GAIN_SHARES = (0.015, 0.12)  # A loss of gain that is worth correcting, and that water can cause.
_UNKNOWN_GAIN_SD = 0.03
_LOADED_BREATHS = 5
_NEARLY_FULL_SHARE, _LEAK_FALL_SHARE = 0.8, 0.05  # Of the step; CO2 cannot fall so far.
_RECOVERY_BREATHS = 15  # After a leak, until the lung is full again.
_END_TIDAL_BINS = slice(-5, None)
_NO_AIR = (
    "No air breaths precede the wash-in, so the zero of expired tracer is inferred from its end. "
    "LCI may be far off: record some breaths of air first, or set expired_gain under [signal]."
)


def tracer_fraction(
    flow_l_s: Floats,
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
    air_g_mol = float(median(inspired[~phases.loaded] if not phases.loaded.all() else inspired))
    air = _air_breaths(molar_mass, breaths, phases, air_g_mol)
    if air.size >= _MIN_AIR_BREATHS:  # The washout's supply may not be pure.
        air_g_mol = float(median(inspired[air]))
    step_g_mol = G_MOL_PER_SF6 * settings.test_gas_fraction
    if phases.loaded.any():
        step_g_mol = max(float(median(inspired[phases.loaded])) - air_g_mol, 1e-3)
    flags = _gas_flags(air_g_mol, step_g_mol, settings.test_gas_fraction)
    constants = {"air_g_mol": air_g_mol, "step_g_mol": step_g_mol}
    scale = settings.test_gas_fraction / step_g_mol
    if phases.washin is None or (air.size < _MIN_AIR_BREATHS and phases.washout is None):
        return Correction((molar_mass - air_g_mol) * scale, constants, flags)

    edges = np.append(np.column_stack([breaths.start, breaths.turn]), breaths.end[-1])
    bins = _volume_bins(breaths.volume_ml, edges, breaths.usual_ml)
    given_gain = 1 - (1 - (settings.expired_gain or 1.0)) * _ALVEOLAR
    loaded = np.arange(max((phases.washout or 0) - _LOADED_BREATHS, 0), phases.washout or 0)
    reference, held_g_mol = air, 0 * given_gain
    if air.size < _MIN_AIR_BREATHS:
        air, reference, held_g_mol = air[:0], loaded, step_g_mol * given_gain
        flags += (Flag("no_air_baseline", _NO_AIR),)
    if settings.breath_pattern:
        above = molar_mass - (_pattern(molar_mass, bins, breaths[reference]) - held_g_mol)[bins]
    else:
        level = breaths[reference].expired_level(molar_mass, end_tidal_window).mean()
        above = molar_mass - (level - held_g_mol[-1])
    end_tidal = breaths.expired_level(above, end_tidal_window)
    flow = breaths.expired_level(flow_l_s, end_tidal_window)
    stop = _undisturbed(end_tidal, phases, step_g_mol)
    washin = np.arange(phases.washin, stop)
    co2 = fit_co2(
        end_tidal, flow, breaths, phases, air, washin, step_g_mol, settings.co2_wander_g_mol
    )
    constants |= {"baseline_breaths": float(reference.size), "co2_memory": co2.memory}
    constants |= {"co2_wander_g_mol": co2.wander_sd, "baseline_sd_g_mol": co2.zero_sd}
    if air.size == 0:
        constants["baseline_sd_g_mol"] = _UNKNOWN_GAIN_SD * step_g_mol
    if not settings.breath_pattern:
        return Correction(above * scale, constants, flags)

    samples = np.diff(breaths.end[:-1] + 1, prepend=0, append=molar_mass.size)
    above -= _ALVEOLAR[bins] * np.repeat(co2.swing, samples)
    gain = given_gain
    if (phases.washout or 0) - stop > _RECOVERY_BREATHS:
        washin = np.arange(phases.washin, phases.washout or 0)
    settled = phases.washout is not None and _has_settled(end_tidal, co2, washin, step_g_mol)
    if settings.expired_gain is None and settled:
        found = _pattern(above, bins, breaths[washin[-_LOADED_BREATHS:]]) / step_g_mol
        if _GAIN_SHARES[0] < np.abs(found - 1).max() < _GAIN_SHARES[1]:
            gain = found
    if settled or settings.expired_gain:
        constants["expired_gain"] = float(gain[_END_TIDAL_BINS].mean())
    return Correction(above * (scale / gain)[bins], constants, flags)


def _undisturbed(end_tidal: Floats, phases: Phases, step_g_mol: float) -> int:
    """One past the wash-in, or the breath at which a leak lets air into a nearly full lung."""
    first = phases.washin or 0
    levels = end_tidal[first : phases.washout] / step_g_mol
    reached = np.maximum.accumulate(np.minimum(levels[:-2], levels[1:-1]))
    fallen = (reached > _NEARLY_FULL_SHARE) & (levels[2:] < reached - _LEAK_FALL_SHARE)
    return first + (2 + int(np.argmax(fallen)) if fallen.any() else levels.size)


def _has_settled(end_tidal: Floats, co2: Co2, washin: Ints, step_g_mol: float) -> bool:
    """Whether the wash-in's last breaths read like those before them, so that the lung is full.

    What expired gas then lacks of the supply is the doing of water and warmth on the sensor.
    """
    levels = (end_tidal - co2.swing)[washin[-2 * _LOADED_BREATHS :]]
    if levels.size < 2 * _LOADED_BREATHS:
        return False
    before, last = levels.reshape(2, -1).mean(axis=1)
    return bool(last - before < _SETTLED_SHARE * step_g_mol + 2.5 * co2.wander_sd)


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
def _volume_bins(volume: Floats, edges: Ints, usual_ml: float) -> Ints:
    """Inspirations fill the first `_BINS` and expirations the rest. The edges start at a trough."""
    bins = np.full(volume.size, 2 * _BINS - 1)
    for half in range(edges.size):
        origin, whole = volume[edges[half]], half + 1 < edges.size
        own_ml = abs(volume[edges[half + 1]] - origin) if whole else usual_ml
        front_ml = min(_FRONT_SHARE * usual_ml, 0.6 * own_ml)
        stretch = (usual_ml - front_ml) / (own_ml - front_ml)
        for i in range(edges[half] + 1, edges[half + 1] + 1 if whole else volume.size):
            moved = abs(volume[i] - origin)
            if moved > front_ml:
                moved = front_ml + (moved - front_ml) * stretch
            bins[i] = (half & 1) * _BINS + min(int(_BINS * np.sqrt(moved / usual_ml)), _BINS - 1)
    return bins
