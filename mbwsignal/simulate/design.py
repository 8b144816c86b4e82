"""Cohorts whose groups, visits and trials differ in LCI by stated amounts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from mbwsignal.simulate.protocol import Setup, quick_washout
from mbwsignal.simulate.truth import ONE_FORTIETH
from mbwsignal.support.errors import InputError

_ILLNESS_STEP, _ILLNESS_STEPS = 0.4, 8  # How far, and how often, the search for an LCI widens.


@dataclass(frozen=True)
class Cohort:
    """The design of a study, in terms of LCI.

    A trial's LCI is the subject's own, times the ratios of their group and of the visit, times
    log-normal scatter between visits and between trials. Its lung is made better or worse until
    it has that LCI in regular breathing. Irregular breaths, and a test that ends on a whole breath,
    add scatter of their own to the standard LCI.

    Parameters
    ----------
    groups
        Each group's name, and its ratio. Subjects join the groups in turn.
    visit_ratios
        The ratio at each visit, from the first. The last holds for any later visits.
    visit_sd, trial_sd
        The SD of log LCI between a subject's visits, and between the trials of one visit.
    days_apart
        The time between visits. Subjects get older by that much, but do not grow.

    Examples
    --------
    >>> from mbwsignal.simulate import simulate_series
    >>> cohort = Cohort({"control": 1, "exposed": 1.1}, trial_sd=0.08)
    >>> [test.group for test in simulate_series(subjects=3, cohort=cohort)]
    ['control', 'exposed', 'control']
    """

    groups: Mapping[str, float] = field(default_factory=lambda: {"all": 1.0})
    visit_ratios: Sequence[float] = (1.0,)
    visit_sd: float = 0.04
    trial_sd: float = 0.05
    days_apart: int = 28

    def __post_init__(self) -> None:
        ratios = [*self.groups.values(), *self.visit_ratios]
        if not (self.groups and self.visit_ratios and all(0.5 <= r <= 2 for r in ratios)):
            raise InputError("Give at least one group and one visit a ratio, each from 0.5 to 2.")
        if not (0 <= self.visit_sd <= 0.3 and 0 <= self.trial_sd <= 0.3):
            raise InputError("Give visit_sd and trial_sd as shares, from 0 to 0.3.")
        if self.days_apart < 1:
            raise InputError("Visits must be at least a day apart. Raise days_apart.")

    def group(self, index: int) -> str:
        """The group of subject number ``index``, counted from 0."""
        return list(self.groups)[index % len(self.groups)]

    def ratio(self, index: int, visit: int) -> float:
        """What the group of subject number ``index`` and a visit, from 1, do to LCI."""
        at_visit = self.visit_ratios[min(visit, len(self.visit_ratios)) - 1]
        return self.groups[self.group(index)] * at_visit


def regular_lci(setup: Setup) -> float:
    """The standard LCI in breaths that are all alike, smoothed over the steps between them."""
    regular = replace(setup.breathing, tidal_cv=0.0, timing_cv=0.0, level_sd=0.0)
    series = quick_washout(replace(setup, breathing=regular), np.random.default_rng(0)).series
    turnovers = series.cevgm[1:] * (1 - series.gas[1:]) / series.cevtg[1:]
    overshoot = np.gradient(turnovers) / 2  # On average, a test ends half a breath after 1/40.
    return float(np.interp(-ONE_FORTIETH, -series.gas[1:], turnovers + overshoot))


def with_lci(setup: Setup, lci: float) -> Setup:
    """The same subject, as much better or worse as gives this `regular_lci`, or the nearest."""

    @cache
    def excess(illness: float) -> float:
        return regular_lci(_with_illness(setup, illness)) - lci

    near, step = 0.0, -_ILLNESS_STEP * float(np.sign(excess(0.0)))
    for _ in range(_ILLNESS_STEPS):
        if excess(near) * excess(near + step) <= 0:
            return _with_illness(setup, brentq(excess, near, near + step, xtol=0.005))
        near += step
    return _with_illness(setup, near)


def _with_illness(setup: Setup, illness: float) -> Setup:
    """A lung that is less even and has more dead space above 0, and the reverse under 0.

    Evenness alone could not reach every LCI. A healthy lung is nearly even already, and a part
    that gets slow enough drops out of sight.
    """
    lung, power = setup.lung, float(np.exp(illness / 2))
    units = tuple(replace(unit, ventilation=unit.ventilation**power) for unit in lung.units)
    return replace(setup, lung=replace(lung, units=units, airway_ml=lung.airway_ml * power**2))
