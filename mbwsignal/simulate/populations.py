"""Families of subjects, and how one subject varies from trial to trial."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from mbwsignal.simulate.breathing import Breathing
from mbwsignal.simulate.lung import Apparatus, Lung, Unit, lognormal_units
from mbwsignal.simulate.protocol import Setup, quick_washout
from mbwsignal.simulate.sensors import MainStream, SideStream
from mbwsignal.support.errors import InputError

_DISEASED_LCI = (7.5, 13.0)  # A diseased older subject is drawn again until within this.
_MOST_DRAWS = 500
_UNEVENNESS_CV = {"infant": 0.35, "uneven-infant": 0.12}  # Between trials.


@dataclass(frozen=True)
class Subject:
    """A person, tested as is usual at their age: infants with SF6, others with nitrogen."""

    family: str
    setup: Setup
    age_years: float
    sex: str
    height_cm: float

    def trial(self, rng: Generator) -> Setup:
        """The subject in one trial: resting volume, breathing and unevenness all shift a little."""
        lung, breathing = self.setup.lung, self.setup.breathing
        # Sleep changes an infant's breathing, and how evenly it is shared, more than sitting does.
        infant = self.family in _INFANT_SPREAD
        power = _scatter(rng, _UNEVENNESS_CV.get(self.family, 0.04))
        lung = replace(
            lung,
            frc_ml=lung.frc_ml * _scatter(rng, 0.05),
            units=tuple(replace(u, ventilation=u.ventilation**power) for u in lung.units),
        )
        breathing = replace(
            breathing,
            tidal_ml=breathing.tidal_ml * _scatter(rng, 0.1 if infant else 0.05),
            rate_per_min=breathing.rate_per_min * _scatter(rng, 0.06),
        )
        return replace(self.setup, lung=lung, breathing=breathing)


def _scatter(rng: Generator, cv: float) -> float:
    return float(np.exp(cv * np.clip(rng.standard_normal(), -2.5, 2.5)))


def _healthy(rng: Generator) -> tuple[Unit, ...]:
    return lognormal_units(rng.uniform(0.35, 0.55))


def _cystic_fibrosis(rng: Generator) -> tuple[Unit, ...]:
    """A broad spread with a long tail of slow units, unlike in any two subjects."""
    slowness = rng.gamma(1.5, rng.uniform(0.9, 2.2), 16)
    sizes = rng.dirichlet(np.full(16, 4.0))
    return tuple(Unit(v, s) for v, s in zip(sizes, 1 / (1 + slowness) ** 2.2, strict=True))


def _slow_part(rng: Generator) -> tuple[Unit, ...]:
    """A healthy lung beside one poorly ventilated part."""
    return (*_healthy(rng), Unit(rng.uniform(0.4, 1.8), rng.uniform(0.1, 0.3)))


def _breath_size(rng: Generator) -> tuple[Unit, ...]:
    """Parts behind narrowed airways, which a deep breath pulls open."""
    size = rng.uniform(0.25, 0.7)
    narrowed = (Unit(size, rng.uniform(0.05, 0.2), rng.uniform(0.9, 1.4)) for _ in range(3))
    return (*_healthy(rng), *narrowed)


def _in_series(rng: Generator) -> tuple[Unit, ...]:
    """Parts that get their gas second-hand, through a neighbour."""
    size = rng.uniform(0.06, 0.3)
    fed = (Unit(size, rng.uniform(0.2, 0.6), behind=index) for index in range(0, 8, 2))
    return (*_healthy(rng), *fed)


_INFANT_SPREAD: dict[str, Callable[[Generator], float]] = {
    "infant": lambda rng: 0.27 * _scatter(rng, 0.35),
    "uneven-infant": lambda rng: rng.uniform(0.45, 0.85),
}
_OLDER_UNITS: dict[str, Callable[[Generator], tuple[Unit, ...]]] = {
    "healthy": _healthy,
    "cystic-fibrosis": _cystic_fibrosis,
    "slow-part": _slow_part,
    "breath-size": _breath_size,
    "in-series": _in_series,
}
# The families of each population, which its subjects take in turn.
POPULATIONS: dict[str, tuple[str, ...]] = {
    **{family: (family,) for family in (*_INFANT_SPREAD, *_OLDER_UNITS)},
    "diseased": tuple(family for family in _OLDER_UNITS if family != "healthy"),
    "mixed": tuple(_OLDER_UNITS),
}


def draw_subject(population: str, index: int, rng: Generator) -> Subject:
    """Subject number ``index`` of a population."""
    if population not in POPULATIONS:
        raise InputError(f"No population {population!r}. Choose from {', '.join(POPULATIONS)}.")
    families = POPULATIONS[population]
    family = families[index % len(families)]
    if family in _INFANT_SPREAD:
        return _infant(family, rng)
    for _ in range(_MOST_DRAWS):
        subject = _older(family, rng)
        even = replace(subject.setup.breathing, tidal_cv=0.0)
        lci = quick_washout(replace(subject.setup, breathing=even), rng).lci
        if family == "healthy" or _DISEASED_LCI[0] <= lci <= _DISEASED_LCI[1]:
            return subject
    raise RuntimeError(f"The {family} family does not reach an LCI within {_DISEASED_LCI}.")


def _infant(family: str, rng: Generator) -> Subject:
    """About five weeks old, as in Mahar et al. (2018)."""
    size = _scatter(rng, 0.1)
    lung = Lung(
        frc_ml=127 * size * _scatter(rng, 0.11),
        airway_ml=7.5 * size * _scatter(rng, 0.1),
        units=lognormal_units(_INFANT_SPREAD[family](rng)),
    )
    breathing = Breathing(
        tidal_ml=34.5 * size * _scatter(rng, 0.04),
        rate_per_min=42 * _scatter(rng, 0.15),
        tidal_cv=rng.uniform(0.05, 0.1),
    )
    setup = Setup(lung, breathing, Apparatus(), "SF6", MainStream.window)
    return Subject(family, setup, rng.uniform(0.08, 0.14), _sex(rng), 55 * size ** (1 / 3))


def _older(family: str, rng: Generator) -> Subject:
    """Eight to 25 years old, with an FRC that grows with height as reference values do."""
    age_years = rng.uniform(8, 25)
    height_cm = min(82 + 5.8 * age_years, 171) * _scatter(rng, 0.04)
    frc_ml = 1000 * float(np.exp(-2.4 + 0.0196 * height_cm)) * _scatter(rng, 0.15)
    lung = Lung(
        frc_ml=frc_ml,
        airway_ml=0.045 * frc_ml * _scatter(rng, 0.1),
        units=_OLDER_UNITS[family](rng),
        asynchrony=rng.uniform(0.2, 0.5),
        tissue_n2_ml_min=0.009 * frc_ml * _scatter(rng, 0.25),
    )
    apparatus = Apparatus(24.0, 22.0 if frc_ml > 1500 else 9.5)
    breathing = Breathing(
        tidal_ml=0.25 * frc_ml * _scatter(rng, 0.1) + apparatus.pre_ml + apparatus.post_ml,
        rate_per_min=16 * _scatter(rng, 0.15),
        tidal_cv=rng.uniform(0.25, 0.35),
        timing_cv=0.15,
        level_sd=0.06,
    )
    setup = Setup(lung, breathing, apparatus, "N2", SideStream.window)
    return Subject(family, setup, age_years, _sex(rng), height_cm)


def _sex(rng: Generator) -> str:
    return "female" if rng.random() < 0.5 else "male"
