"""Whether draws can be trusted. Arrays are (quantity, chain, draw)."""

from dataclasses import dataclass, replace

import numpy as np

from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel

# Vehtari et al. 2021 (Bayesian Analysis 16:667), for four chains.
MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.005  # Of all draws.

_LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
_MOST_ERRORS = 5.0  # Monte Carlo standard errors by which two engines may differ.


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """R-hat and effective sample size by quantity, and what else went wrong."""

    rhat: Floats
    ess: Floats
    divergences: int
    size: int
    faults: tuple[str, ...] = ()

    def with_fault(self, fault: str) -> "Diagnostics":
        """The same, with one more thing wrong."""
        return replace(self, faults=(*self.faults, fault))

    @property
    def diverged(self) -> bool:
        """Whether more than a negligible share of draws diverged."""
        return self.divergences > MOST_DIVERGENT * self.size

    @property
    def problems(self) -> tuple[str, ...]:
        """Every reason not to trust the draws. NaN fails each test."""
        rhat, ess = self.rhat.max(), self.ess.min()
        checks = (
            (rhat <= MOST_RHAT, f"R-hat is {rhat:.3f}"),
            (ess >= LEAST_ESS, f"the effective sample size is {ess:.0f}"),
            (not self.diverged, f"{self.divergences} draws diverged"),
        )
        return (*(problem for passed, problem in checks if not passed), *self.faults)


def of_chains(draws: Floats, divergences: int) -> Diagnostics:
    """Rank-normalised split R-hat, and the lesser of bulk and tail ESS, for Markov chains."""
    from arviz_stats.base import array_stats  # Slow to import, and the fast engine does without.

    with np.errstate(invalid="ignore", divide="ignore"):
        rhat = array_stats.rhat(draws)
        bulk = array_stats.ess(draws, method="bulk")
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    # A quantity that moves in whole breaths can be certain, and then has nothing to diagnose.
    certain = np.ptp(draws, axis=(1, 2)) == 0
    rhat, ess = np.where(certain, 1, rhat), np.where(certain, draws[0].size, np.fmin(bulk, tail))
    return Diagnostics(rhat, ess, divergences, draws[0].size)


def of_runs(draws: Floats, divergences: int = 0) -> Diagnostics:
    """The same two measures for independent runs, from their disagreement alone.

    The share of a run's draws under a pooled quantile p varies between runs by p(1 − p)/ESS.
    """
    runs, size = draws.shape[1], draws[0].size
    shares = _shares_under(_rough_quantiles(draws), draws)
    spread = np.mean(shares.var(axis=2, ddof=1) / (_LEVELS * (1 - _LEVELS)), axis=1)
    spread[~np.isfinite(draws).all(axis=(1, 2))] = np.nan
    ess = runs / np.maximum(spread, runs / size)
    return Diagnostics(np.sqrt(1 + np.maximum(spread - runs / size, 0)), ess, divergences, size)


def disagree(draws: Floats, ess: Floats, others: Floats, other_ess: Floats) -> bool:
    """Whether two samples of one posterior differ by more than Monte Carlo error allows."""
    limits = _rough_quantiles(others)
    these, those = (_shares_under(limits, sample).mean(axis=2) for sample in (draws, others))
    variance = np.outer(1 / ess + 1 / other_ess, _LEVELS * (1 - _LEVELS))
    return bool(np.any(np.abs(these - those) > _MOST_ERRORS * np.sqrt(variance)))


def _rough_quantiles(draws: Floats) -> Floats:
    """Places at which to compare samples. They need not be exact, and sorting is dear."""
    pooled = np.sort(draws.reshape(len(draws), -1)[:, ::5])
    return pooled.take((_LEVELS * pooled.shape[1]).astype(int), axis=1)


@kernel()
def _shares_under(quantiles: Floats, draws: Floats) -> Floats:
    shares = np.empty((*quantiles.shape, draws.shape[1]))
    for quantity, level, chain in np.ndindex(shares.shape):
        under, row, limit = 0, draws[quantity, chain], quantiles[quantity, level]
        for i in range(row.size):
            under += row[i] < limit
        shares[quantity, level, chain] = under / row.size
    return shares
