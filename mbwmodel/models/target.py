"""What the engines need of a model: the posterior of one test under one prior."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from mbwmodel.models.coordinates import Parameters
from mbwmodel.models.observations import Observations
from mbwmodel.sampler.smc import Effort
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats

Draws = dict[str, Floats]
CONFLICT = 22.46  # The 99.9% point of chi-squared on the six dimensions of a prior.


@dataclass(frozen=True, eq=False)
class Curves:
    """GAS, CEVGM and CEVTG by breath from 0, a row for each draw."""

    gas: Floats
    cevgm: Floats
    cevtg: Floats


class Population(Protocol):
    """An informative prior, multivariate normal on a model's ``prior_parameters``."""

    @property
    def mean(self) -> tuple[float, ...]:
        """The mean of each parameter."""

    @property
    def sd(self) -> tuple[float, ...]:
        """The SD of each parameter."""

    @property
    def whitener(self) -> Floats:
        """The lower triangle that turns a deviation from the mean into standard normals."""


class Target(Protocol):
    """Coordinates z have a row for each of ``parameters``, and a column for each draw."""

    prior_parameters: ClassVar[tuple[str, ...]]  # What a ``prior.json`` is a distribution of.
    effort: Effort  # What the fast engine spends at first.
    definition: ClassVar[str]  # Of the LCI and FRC that it gives: "standard" or "paper".
    observations: Observations
    washin: Series | None  # As far as it is fitted, if it is.

    @property
    def program(self) -> str:
        """The name of its program in ``stan/``."""

    @property
    def parameters(self) -> Parameters:
        """That program's parameters block."""

    @staticmethod
    def observe(series: Series) -> Observations:
        """What the model reads of a series. One that it cannot fit raises `InputError`."""

    def __init__(self, observations: Observations, prior: Population | None) -> None:
        """With no ``prior``, the model's diffuse one applies."""

    def stan_data(self) -> dict[str, object]:
        """The data block of the program."""

    def sample(self, effort: Effort, rng: np.random.Generator) -> tuple[Floats, float]:
        """One run of the fast sampler: z, and the share of draws that did not mix."""

    def quantities(self, z: Floats, rng: np.random.Generator) -> Draws:
        """Parameters and outcomes, by name."""

    def conflicts(self, z: Floats) -> bool:
        """Whether the test is implausible under the informative prior."""

    def curves(self, draws: Draws, n_breaths: int, rng: np.random.Generator | None) -> Curves:
        """The fitted curves or, given ``rng``, posterior predictive series."""
