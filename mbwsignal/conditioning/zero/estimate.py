"""The zero of tracer and its doubt, from one regression that is read in two ways.

The zero itself rests on the air breaths and, where the sensor's gain is known, on the level that
the wash-in tends to. The washout only bounds it, since tracer cannot be negative: a slow tail
must never pass for baseline.

The other reading takes the washout for the mirror of the wash-in. It says whether the air breaths
held tracer, and what the recording shows of the gain.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbwsignal.breaths.phases import Phases
from mbwsignal.conditioning.correction import MAD_TO_SD
from mbwsignal.conditioning.zero import terms
from mbwsignal.conditioning.zero.mixture import Mixture
from mbwsignal.conditioning.zero.terms import Terms
from mbwsignal.conditioning.zero.wander import Wander, fit_wander
from mbwsignal.settings.device import UNKNOWN_DEVICE
from mbwsignal.support.arrays import Floats, median

_LUNGS = terms.lung_priors()
_ANY_LUNG = _LUNGS[0].mean(axis=0), np.hypot(_LUNGS[0].std(axis=0), _LUNGS[1].mean(axis=0))
# The coefficients that are kept of the lung's: only the tracer at the end of the washout.
_KEPT = np.eye(terms.COUNT)[: terms.UNEXPLAINED + 1]
_CREEP, _GAIN, _LEFTOVER, _UNEXPLAINED, _END = np.eye(len(_KEPT) + 1)[
    [terms.CREEP, terms.GAIN, terms.LEFTOVER, terms.UNEXPLAINED, -1]
]
_ANY_GAIN = UNKNOWN_DEVICE.expired_gain, UNKNOWN_DEVICE.expired_gain_sd
_USUAL_CREEP_G_MOL = 0.025  # An SD. Leftover tracer is judged against it, as the two look alike.
_SLACK_G_MOL = 0.01  # How far the washout may end under the zero before it moves that.
_ODD_SD = 5.0  # A breath that is this far from the fit is left out of it.
_FAULT_CHANCE = 0.02  # That the gain is not the device's, or the washout's end is spoilt.
_MIRROR_SDS_G_MOL = (0.005, 0.1)  # How far that end may be from the mirror: sound, and spoilt.
# Tracer that the last trial left, as a mean and SD in g/mol, and the chance of each such amount.
# A trial ends at 0.15 g/mol.
_LEFTOVERS_G_MOL = (0.04, 0.015), (0.09, 0.03), (0.25, 0.08), (0.8, 0.25)
_LEFTOVER_CHANCES = 0.35, 0.55, 0.07, 0.03
_TOO_SOON_SE, _TOO_SOON_ALONE_SE = 2.1, 2.5  # Leftover of so many standard errors is evident,
_LEAST_LEFTOVER_G_MOL = 0.015  # if it is also enough to matter.
_UNSEEN_ODDS = 0.05  # That there is some, before a recording in which it is not evident is seen.
_END_BREATHS = 10  # The washout's last, whose tracer cannot be negative on average.
_WASHOUT_BREATHS = 50  # The washout's first, for which the doubt is given.


class GainEvidence(NamedTuple):
    """The expired gain and its standard error, if the lung began free of tracer and if it did not.

    ``leftover_log_odds`` is the log of how much better the second explains the recording.
    """

    rested: float
    rested_se: float
    leftover: float
    leftover_se: float
    leftover_log_odds: float


@dataclass(frozen=True, eq=False)
class Zero:
    """What each breath's end-tidal gas would read without tracer, in g/mol above inspired air."""

    levels: Floats
    sd: float
    wander_sd: float
    wander_memory: float
    creep: float  # Over the whole recording.
    leftover: float  # The mean tracer in the air breaths.
    too_soon: bool
    gain: float
    gain_belied: bool  # Whether the recording shows another gain than the one that was expected.


@dataclass(frozen=True, eq=False)
class ZeroFit:
    """The regression, before anything is assumed of the gain, the leftover or the washout's end."""

    effects: Floats  # The terms of the zero, for every breath.
    phases: Phases
    has_full: bool  # Whether the wash-in came near enough to its end to be fitted,
    has_end: bool  # and whether the washout did.
    wander: Wander
    free: Mixture

    @property
    def gain_evidence(self) -> GainEvidence | None:
        """What the recording shows of the gain; None unless both phases came near their ends."""
        if not (self.has_full and self.has_end):
            return None
        rested, leftover = self._mirrored_cases
        odds = leftover.log_evidence - rested.log_evidence
        return GainEvidence(*rested.estimate(_GAIN), *leftover.estimate(_GAIN), odds)

    def zero(self, gain: float, gain_sd: float) -> Zero:
        """The zero, for a sensor whose gain in expired gas is known this well."""
        is_known = gain_sd < _ANY_GAIN[1]
        belied = is_known and self._belies(gain, gain_sd)
        expected = _ANY_GAIN if belied else (gain, gain_sd)
        fit = self.free.given(_GAIN, *expected)
        surely, odds = self._leftover(*expected)
        too_soon = surely > _TOO_SOON_SE
        if belied or not is_known:  # With one level, only what is plain may move the zero.
            fit = fit.given(_CREEP, 0, self.wander.sd / 2)
            too_soon, odds = surely > _TOO_SOON_ALONE_SE, 0.0
        rested, leftover = (self._bounded(case).normalised() for case in _rested_or_not(fit))
        fit = leftover if too_soon else Mixture.either([rested, leftover], (1, max(odds, 1e-12)))

        mean, covariance = fit.mean, fit.covariance[terms.ZERO, terms.ZERO]
        effects = self.effects
        early = effects[self.phases.washout or 0 :][:_WASHOUT_BREATHS]
        usual, unusual = early.mean(axis=0), early - early.mean(axis=0)
        from_breathing = np.mean(np.sum(unusual @ covariance * unusual, axis=1))
        return Zero(
            effects @ mean[terms.ZERO],
            float(np.sqrt(usual @ covariance @ usual)),
            float(np.sqrt(self.wander.sd**2 + from_breathing)),
            self.wander.memory,
            float(mean[terms.CREEP] * np.ptp(effects[:, terms.CREEP])),
            float(mean[terms.LEFTOVER]),
            too_soon,
            float(mean[terms.GAIN]),
            belied,
        )

    @cached_property
    def _mirrored(self) -> Mixture:
        """The fit if the washout ends where the wash-in says that it should, as it mostly does."""
        fit = self.free.given(_CREEP, 0, _USUAL_CREEP_G_MOL)
        cases = [fit.given(_UNEXPLAINED, 0, sd) for sd in _MIRROR_SDS_G_MOL]
        return Mixture.either(cases, (1, _FAULT_CHANCE))

    @cached_property
    def _mirrored_cases(self) -> tuple[Mixture, Mixture]:
        return _rested_or_not(self._mirrored)

    def _belies(self, gain: float, gain_sd: float) -> bool:
        either = Mixture.either(self._mirrored_cases, (1, 1))
        odds = _odds(either.given(_GAIN, *_ANY_GAIN), either.given(_GAIN, gain, gain_sd))
        return _FAULT_CHANCE * odds > 1

    def _leftover(self, gain: float, gain_sd: float) -> tuple[float, float]:
        """The tracer in the air breaths in standard errors, and the odds that there is some."""
        if not (terms.air_breaths(self.phases)[1] and self.has_end):
            return 0.0, 0.0
        amount, se = self._mirrored.given(_GAIN, gain, gain_sd).estimate(_LEFTOVER)
        rested, leftover = (case.given(_GAIN, gain, gain_sd) for case in self._mirrored_cases)
        return amount / se if amount > _LEAST_LEFTOVER_G_MOL else 0.0, _UNSEEN_ODDS * _odds(
            leftover, rested
        )

    def _bounded(self, fit: Mixture) -> Mixture:
        """The fit if the washout's end is not under the zero, or else is wholly spoilt."""
        if not self.has_end:
            return fit
        return Mixture.either([fit.at_least(_END, -_SLACK_G_MOL), fit], (1, _FAULT_CHANCE**2))


def fit_zero(
    end_tidal_g_mol: Floats, made: Terms, phases: Phases, wander_g_mol: float | None = None
) -> ZeroFit:
    """Fit the terms to end-tidal molar mass above inspired air, and again without odd breaths."""
    table, rows = np.column_stack([made.table, end_tidal_g_mol]), made.fitted
    wander = fit_wander(rows, table[rows], made.scatter_g_mol[rows], _ANY_LUNG, wander_g_mol)
    misfit = np.abs(table[rows] @ np.append(wander.mean, -1))
    odd = misfit > _ODD_SD * np.hypot(MAD_TO_SD * median(misfit), made.scatter_g_mol[rows])
    if odd.any():
        rows = rows[~odd]
        wander = fit_wander(rows, table[rows], made.scatter_g_mol[rows], _ANY_LUNG, wander_g_mol)
    last = made.table[rows[-_END_BREATHS:]]
    last = last[last[:, terms.UNEXPLAINED] > 0]
    end = last.sum(axis=0) / max(len(last), 1)
    end[terms.ZERO] = 0
    free = Mixture.fitted(wander.products, *_LUNGS).of_sums(np.vstack([_KEPT, end]))
    effects, has_full = made.table[:, terms.ZERO], bool(phases.loaded[rows].any())
    return ZeroFit(effects, phases, has_full, len(last) > 0, wander, free)


def _rested_or_not(fit: Mixture) -> tuple[Mixture, Mixture]:
    """The fit if the air breaths hold no tracer, and if they hold some."""
    amounts = [fit.given(_LEFTOVER, *amount) for amount in _LEFTOVERS_G_MOL]
    return fit.given(_LEFTOVER, 0, 0), Mixture.either(amounts, _LEFTOVER_CHANCES)


def _odds(one: Mixture, other: Mixture) -> float:
    return float(np.exp(min(one.log_evidence - other.log_evidence, 100)))
