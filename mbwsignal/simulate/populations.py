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

_MOST_DRAWS = 500
_UNEVENNESS_CV = {"infant": 0.35, "uneven-infant": 0.12, "long-tail": 0.015}  # Between trials.
_VISIT_CV = 0.08  # Of unevenness, between visits.


@dataclass(frozen=True)
class _Family:
    """Older subjects of one kind. Each is drawn again until its LCI is within ``lci``."""

    units: Callable[[Generator], tuple[Unit, ...]]
    lci: tuple[float, float] = (7.5, 13.0)
    tidal_share: float = 0.25  # Of FRC.
    tidal_cv: tuple[float, float] = (0.25, 0.35)


@dataclass(frozen=True)
class Subject:
    """A person, tested as is usual at their age: infants with SF6, others with nitrogen."""

    family: str
    setup: Setup
    age_years: float
    sex: str
    height_cm: float

    def later(self, rng: Generator) -> "Subject":
        """The subject at another visit, a little better or worse, and no older."""
        lung = _shifted(self.setup.lung, _scatter(rng, _VISIT_CV), _scatter(rng, 0.05))
        return replace(self, setup=replace(self.setup, lung=lung))

    def trial(self, rng: Generator) -> Setup:
        """The subject in one trial: resting volume, breathing and unevenness all shift a little."""
        lung, breathing = self.setup.lung, self.setup.breathing
        # Sleep changes an infant's breathing, and how evenly it is shared, more than sitting does.
        infant = self.family in _INFANT_SPREAD
        power = _scatter(rng, _UNEVENNESS_CV.get(self.family, 0.04))
        lung = _shifted(lung, power, _scatter(rng, 0.05))
        breathing = replace(
            breathing,
            tidal_ml=breathing.tidal_ml * _scatter(rng, 0.1 if infant else 0.05),
            rate_per_min=breathing.rate_per_min * _scatter(rng, 0.06),
        )
        return replace(self.setup, lung=lung, breathing=breathing)


def _shifted(lung: Lung, power: float, size: float) -> Lung:
    units = tuple(replace(unit, ventilation=unit.ventilation**power) for unit in lung.units)
    return replace(lung, frc_ml=lung.frc_ml * size, units=units)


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


def _long_tail(rng: Generator) -> tuple[Unit, ...]:
    """A nearly healthy lung beside a slow part and a very slow one, which shows only late."""
    illness = rng.random() ** 3
    slow = Unit(0.05 + illness * rng.uniform(0.1, 0.4), rng.uniform(0.15, 0.3))
    slowest = Unit((0.2 + 0.8 * illness) * rng.uniform(0.7, 1.3), rng.uniform(0.045, 0.1))
    return (*lognormal_units(rng.uniform(0.15, 0.5)), slow, slowest)


_INFANT_SPREAD: dict[str, Callable[[Generator], float]] = {
    "infant": lambda rng: 0.27 * _scatter(rng, 0.35),
    "uneven-infant": lambda rng: rng.uniform(0.45, 0.85),
}
_OLDER = {
    "healthy": _Family(_healthy, lci=(0, np.inf)),
    "cystic-fibrosis": _Family(_cystic_fibrosis),
    "slow-part": _Family(_slow_part),
    "breath-size": _Family(_breath_size),
    "in-series": _Family(_in_series),
    # Matched to percentiles of 57 real nitrogen washouts: see docs/simulation.md.
    "long-tail": _Family(_long_tail, lci=(6.8, 13.0), tidal_share=0.215, tidal_cv=(0.12, 0.38)),
}
_DISEASED = ("cystic-fibrosis", "slow-part", "breath-size", "in-series")
# The families of each population, which its subjects take in turn.
POPULATIONS: dict[str, tuple[str, ...]] = {
    **{family: (family,) for family in (*_INFANT_SPREAD, *_OLDER)},
    "diseased": _DISEASED,
    "mixed": ("healthy", *_DISEASED),
}


def draw_subject(population: str, index: int, rng: Generator) -> Subject:
    """Subject number ``index`` of a population."""
    if population not in POPULATIONS:
        raise InputError(f"No population {population!r}. Choose from {', '.join(POPULATIONS)}.")
    families = POPULATIONS[population]
    family = families[index % len(families)]
    if family in _INFANT_SPREAD:
        return _infant(family, rng)
    least, most = _OLDER[family].lci
    for _ in range(_MOST_DRAWS):
        subject = _older(family, rng)
        even = replace(subject.setup.breathing, tidal_cv=0.0)
        lci = quick_washout(replace(subject.setup, breathing=even), rng).lci
        if least <= lci <= most:
            return subject
    raise RuntimeError(f"The {family} family does not reach an LCI from {least} to {most}.")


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
    kind, age_years = _OLDER[family], rng.uniform(8, 25)
    height_cm = min(82 + 5.8 * age_years, 171) * _scatter(rng, 0.04)
    frc_ml = 1000 * float(np.exp(-2.4 + 0.0196 * height_cm)) * _scatter(rng, 0.15)
    lung = Lung(
        frc_ml=frc_ml,
        airway_ml=0.045 * frc_ml * _scatter(rng, 0.1),
        units=kind.units(rng),
        asynchrony=rng.uniform(0.2, 0.5),
        tissue_n2_ml_min=0.009 * frc_ml * _scatter(rng, 0.25),
    )
    apparatus = Apparatus(24.0, 22.0 if frc_ml > 1500 else 9.5)
    fresh_ml = kind.tidal_share * frc_ml * _scatter(rng, 0.1)
    breathing = Breathing(
        tidal_ml=fresh_ml + apparatus.pre_ml + apparatus.post_ml,
        rate_per_min=16 * _scatter(rng, 0.15),
        tidal_cv=rng.uniform(*kind.tidal_cv),
        timing_cv=0.15,
        level_sd=0.06,
    )
    setup = Setup(lung, breathing, apparatus, "N2", SideStream.window)
    return Subject(family, setup, age_years, _sex(rng), height_cm)


def _sex(rng: Generator) -> str:
    return "female" if rng.random() < 0.5 else "male"
