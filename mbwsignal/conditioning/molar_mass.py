"""From main-stream molar mass to the fraction of SF6.

CO2, water and temperature move molar mass within each breath by more than the tracer left at the
end of a test. Their pattern is learnt from breaths that hold little or no tracer, moved to each
breath's own zero, and subtracted. What is left is divided by the sensor's gain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.breaths.phases import Phases
from mbwsignal.conditioning.correction import Correction
from mbwsignal.conditioning.zero.estimate import GainEvidence, Zero, ZeroFit, fit_zero
from mbwsignal.conditioning.zero.terms import air_breaths, breathing_terms, build_terms
from mbwsignal.core.derivation import Flag
from mbwsignal.settings import SignalSettings
from mbwsignal.settings.device import UNKNOWN_DEVICE, Device
from mbwsignal.support.arrays import Floats, Ints, median
from mbwsignal.support.kernel import kernel

G_MOL_PER_SF6 = 5.89 / 0.04  # Apparent molar mass gained where SF6 replaces N2.
_AIR_G_MOL = 28.96
_AIR_TOLERANCE_G_MOL = 1.5  # 15 K of error in the temperature that the sensor assumes.
_BINS = 24  # For each half-breath; even in the root of volume, so finest where gas changes.
_FRONT_SHARE = 0.4  # Of a half-breath: fronts keep to a volume, the rest to the breath's end.
_PATTERN_BREATHS, _FRONT_BREATHS, _MIN_AIR_BREATHS, _SETTLING_BREATHS = 12, 3, 2, 2
_LEAST_FRONT = 0.2  # Of the step: the least contrast that shows which gas is alveolar.
_FALLING_SHARE = 0.1  # Of the step.
_GIVEN_GAIN_SD = 0.003  # Between tests, for a gain that the settings give.
_NO_AIR = (
    "No air breaths precede the wash-in, and the sensor's gain is not known, so the zero of tracer "
    "is a guess. LCI may be far off."
)
_TOO_SOON = (
    "The air breaths read {:.1%} of the test gas above the zero that the rest of the recording "
    "shows. The trial probably began too soon after the last one, unless CO2 fell by that much. "
    "The zero allows for it."
)


@dataclass(frozen=True, eq=False)
class MolarMass:
    """A recording's molar mass, free of the slow response, with its breaths and phases."""

    flow_l_s: Floats
    g_mol: Floats
    breaths: Breaths
    phases: Phases
    end_tidal_window: tuple[float, float]
    settings: SignalSettings

    @property
    def gain_evidence(self) -> GainEvidence | None:
        """What this recording alone shows of the sensor's gain in expired gas."""
        return self._fit.gain_evidence if self._fit and self._is_steady else None

    def tracer(self, device: Device = UNKNOWN_DEVICE) -> Correction:
        """SF6 as a volume fraction, scaled so that the wash-in gas reads its nominal content."""
        if len(self.breaths) == 0:
            return Correction((self.g_mol - _AIR_G_MOL) / G_MOL_PER_SF6)
        settings, (air_g_mol, step_g_mol) = self.settings, self._gases
        flags = _gas_flags(air_g_mol, step_g_mol, settings.test_gas_fraction)
        constants = {"air_g_mol": air_g_mol, "step_g_mol": step_g_mol}
        scale = settings.test_gas_fraction / step_g_mol
        if self._fit is None:
            return Correction((self.g_mol - air_g_mol) * scale, constants, flags)

        expected = device.expired_gain, device.expired_gain_sd
        if settings.expired_gain:
            expected = settings.expired_gain, _GIVEN_GAIN_SD
        unknown = UNKNOWN_DEVICE.expired_gain, UNKNOWN_DEVICE.expired_gain_sd
        zero = self._fit.zero(*expected if self._is_steady else unknown)
        # Without a washout, a slow part of the lung cannot be told from a loss of gain.
        gain = settings.expired_gain or (zero.gain if self.phases.washout else expected[0])
        flags += self._zero_flags(zero, *expected)
        constants |= self._zero_constants(zero)
        if not settings.breath_pattern:
            level = air_g_mol + self._washout_level(zero)
            return Correction((self.g_mol - level) * scale, constants, flags)
        pattern, alveolar = self._patterns
        by_bin = np.column_stack([pattern, alveolar, scale / (1 - (1 - gain) * alveolar)])
        tracer = _above_zero(self.g_mol, self._bins, by_bin, self.breaths.end, zero.levels)
        return Correction(tracer, constants | {"expired_gain": gain}, flags)

    @cached_property
    def _inspired(self) -> Floats:
        return self.breaths.inspired_level(self.g_mol)

    @property
    def _is_steady(self) -> bool:
        """Whether the supply keeps its level. A bag that is rebreathed does not, and gains CO2."""
        supply = self._inspired[self.phases.loaded]
        fall = median(supply[:_FRONT_BREATHS]) - median(supply[-_FRONT_BREATHS:])
        return not (self.phases.air and fall > _FALLING_SHARE * self._gases[1])

    @cached_property
    def _end_tidal(self) -> Floats:
        """Above inspired air."""
        return self.breaths.expired_level(self.g_mol, self.end_tidal_window) - self._gases[0]

    @cached_property
    def _air(self) -> Ints:
        """The breaths of air before the wash-in, but for those in which the sensor settles."""
        air = np.arange(self.phases.air)
        late = self.breaths[air[-1:]].inspired_level(self.g_mol, (0.8, 0.97))
        if air.size and late > median(self._inspired[air]) + 0.1:
            air = air[:-1]  # The switch to tracer fell within it.
        if air.size < _MIN_AIR_BREATHS:
            return air[:0]
        return air[min(_SETTLING_BREATHS, air.size // 3) :][-_PATTERN_BREATHS:]

    @cached_property
    def _gases(self) -> tuple[float, float]:
        """The molar mass of air, and what the wash-in gas adds to it."""
        inspired, loaded = self._inspired, self.phases.loaded
        # The air before the wash-in is preferred, since the washout's supply may not be pure.
        air = inspired[self._air if self._air.size else ~loaded | loaded.all()]
        air_g_mol = float(median(air))
        if not loaded.any():
            return air_g_mol, G_MOL_PER_SF6 * self.settings.test_gas_fraction
        return air_g_mol, max(float(median(inspired[loaded])) - air_g_mol, 1e-3)

    @cached_property
    def _fit(self) -> ZeroFit | None:
        breaths, phases = self.breaths, self.phases
        if phases.washin is None or not (self._air.size or phases.washout):
            return None
        air_g_mol, step_g_mol = self._gases
        flow = breaths.expired_level(self.flow_l_s, self.end_tidal_window)
        terms = build_terms(
            self._end_tidal / step_g_mol,
            (self._inspired - air_g_mol) / step_g_mol,
            breaths.inspired_ml / breaths.usual_ml,
            breathing_terms(breaths, flow),
            phases,
            step_g_mol,
        )
        return fit_zero(self._end_tidal, terms, phases, self.settings.co2_wander_g_mol)

    @cached_property
    def _bins(self) -> Ints:
        breaths = self.breaths
        edges = np.append(np.column_stack([breaths.start, breaths.turn]), breaths.end[-1])
        return _volume_bins(breaths.volume_ml, edges, breaths.usual_ml)

    @cached_property
    def _patterns(self) -> tuple[Floats, Floats]:
        """For each bin: its reading if end-tidal gas read as air does, and how alveolar it is.

        A bin reads the supply, plus its alveolar share of how far end-tidal gas is from that. So
        two runs of breaths that differ in this contrast give both unknowns.
        """
        phases = self.phases
        washout = np.arange(phases.washout or 0, phases.stop)
        washin = np.arange(phases.washin or 0, phases.washout or len(self.breaths))
        clear, contrast = self._run(self._air if self._air.size else washout[-_PATTERN_BREATHS:])
        # A phase's first breath may hold the switch.
        for run in (washout[1:], washin[1:] if washin.size > 1 else washin):
            if run.size:
                early, early_contrast = self._run(run[:_FRONT_BREATHS])
                if abs(early_contrast - contrast) > _LEAST_FRONT * self._gases[1]:
                    break
        alveolar = np.clip(np.nan_to_num((early - clear) / (early_contrast - contrast)), 0, 1.1)
        return clear - alveolar * contrast, alveolar

    def _run(self, run: Ints) -> tuple[Floats, float]:
        """A run of breaths' pattern and end-tidal level, each less the tracer of their supply."""
        weights = self.breaths.expired_ml[run]
        supply = np.average(self._inspired[run], weights=weights) - self._gases[0]
        level = np.average(self._end_tidal[run], weights=weights)
        return _pattern(self.g_mol, self._bins, self.breaths[run]) - supply, float(level - supply)

    def _washout_level(self, zero: Zero) -> float:
        return float(zero.levels[self.phases.washout or 0 : self.phases.stop or None].mean())

    def _zero_constants(self, zero: Zero) -> dict[str, float]:
        return {
            "baseline_breaths": float(np.ptp(air_breaths(self.phases))),
            "baseline_g_mol": self._washout_level(zero),
            "baseline_sd_g_mol": zero.sd,
            "co2_creep_g_mol": zero.creep,
            "co2_wander_g_mol": zero.wander_sd,
            "co2_memory": zero.wander_memory,
            "leftover_percent": 100 * zero.leftover / self._gases[1],
        }

    def _zero_flags(self, zero: Zero, gain: float, gain_sd: float) -> tuple[Flag, ...]:
        flags = []
        if zero.too_soon:
            flags.append(Flag("too_soon", _TOO_SOON.format(zero.leftover / self._gases[1])))
        if zero.gain_belied:
            reason = (
                f"The sensor's gain in expired gas reads {zero.gain:.3f}, where {gain:.3f} is "
                "expected. The zero of tracer does not rest on it."
            )
            flags.append(Flag("sensor_unusual", reason))
        if not air_breaths(self.phases)[1] and (
            zero.gain_belied or gain_sd >= UNKNOWN_DEVICE.expired_gain_sd
        ):
            flags.append(Flag("no_air_baseline", _NO_AIR))
        return tuple(flags)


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
            f"{expected:.1f}."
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
def _above_zero(g_mol: Floats, bins: Ints, by_bin: Floats, ends: Ints, zeros: Floats) -> Floats:
    """``by_bin`` has each bin's pattern, alveolar share and scale, and ``zeros`` each breath's."""
    tracer, breath = np.empty(g_mol.size), 0
    for i in range(g_mol.size):
        breath += breath + 1 < ends.size and i > ends[breath]
        place = bins[i]
        tracer[i] = (g_mol[i] - by_bin[place, 0] - by_bin[place, 1] * zeros[breath]) * by_bin[
            place, 2
        ]
    return tracer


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
