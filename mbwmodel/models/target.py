"""What the engines need of a model: the posterior of one test under one prior."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mbwmodel.models.observations import Observations
from mbwmodel.sampler.smc import Effort
from mbwsignal.support.arrays import Floats

Draws = dict[str, Floats]
CONFLICT = 22.46  # The 99.9% point of chi-squared on the six dimensions of a prior.


@dataclass(frozen=True, eq=False)
class Curves:
    """GAS, CEVGM and CEVTG by breath from 0, a row for each draw."""

    gas: Floats
    cevgm: Floats
    cevtg: Floats


class Target(Protocol):
    """Coordinates z are the vector ``z`` of the Stan program, with a column for each draw."""

    program: str
    observations: Observations
    effort: Effort  # What the fast engine spends at first.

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
