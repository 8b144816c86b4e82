"""One narrow interface to Stan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError


class ToolchainError(InputError):
    """A runtime cannot build a program, whatever the data."""


@dataclass(frozen=True, eq=False)
class Sampling:
    """A run of NUTS, with one chain for each of ``inits``. ``draws`` are kept in each chain."""

    seed: int
    inits: Sequence[Mapping[str, object]]
    warmup: int
    draws: int
    adapt_delta: float
    inverse_metric: Floats  # Where adaptation starts: a matrix, or the diagonal of one.
    thin: int = 1
    max_depth: int = 10
    parallel_chains: int = 1

    @property
    def metric(self) -> str:
        """Stan's name for the kind of metric."""
        return "dense_e" if self.inverse_metric.ndim == 2 else "diag_e"


@dataclass(frozen=True, eq=False)
class Chains:
    """Draws of each variable as (chain, draw, ...), and how many of them diverged."""

    variables: dict[str, Floats]
    divergences: int


class Runtime(Protocol):
    """Something that samples a Stan program."""

    name: str
    version: str

    def sample(
        self, program: str, data: Mapping[str, object], names: Sequence[str], run: Sampling
    ) -> Chains:
        """Sample ``stan/<program>.stan``, and return the variables in ``names``."""
