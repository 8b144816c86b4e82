"""What every engine returns, and how draws are laid out and summarised."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mbwmodel.engines.diagnostics import Diagnostics
from mbwmodel.models.target import Draws
from mbwsignal.support.arrays import Floats

RUNS = 4
LEVELS = (0.025, 0.5, 0.975)


def quantiles(draws: Floats) -> Floats:
    """The 2.5%, 50% and 97.5% points along the last axis, which then holds those three."""
    ordered = np.sort(draws)
    places = np.array(LEVELS) * (ordered.shape[-1] - 1)
    below = places.astype(int)
    return ordered[..., below] + (places - below) * (ordered[..., below + 1] - ordered[..., below])


@dataclass(frozen=True, eq=False)
class Sample:
    """What an engine returns. Draws lie in four chains or runs, one after another."""

    z: Floats
    draws: Draws
    diagnostics: Diagnostics
    attempts: int


def by_chain(draws: Draws) -> Floats:
    """The draws as (quantity, chain, draw), the order that diagnostics follow."""
    return np.stack([values.reshape(RUNS, -1) for values in draws.values()])


def spaced(draws: Draws, n: int) -> Draws:
    """``n`` of the draws, taken evenly from all chains."""
    return {name: values[np.arange(n) * values.size // n] for name, values in draws.items()}


def summarise(draws: Draws, checks: Diagnostics) -> dict[str, Any]:
    """Columns of each quantity's name, median, 95% interval and diagnostics."""
    lo, median, hi = quantiles(np.stack(list(draws.values()))).T
    points = {"name": list(draws), "median": median, "lo": lo, "hi": hi}
    return points | {"rhat": checks.rhat, "ess": checks.ess}
