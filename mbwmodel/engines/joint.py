"""Sampling a program that covers a whole cohort, and summarising it as a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import joblib
import numpy as np
import pandas as pd

from mbwmodel.engines import diagnostics
from mbwmodel.engines.draws import RUNS, by_chain, summarise
from mbwmodel.engines.runtimes.interface import Chains, Runtime, Sampling
from mbwmodel.models.target import Draws
from mbwsignal.support.parallel import Progress

_ATTEMPTS = 2
_AIMED_ESS = 1000  # Enough for the R-hat of dozens of quantities to settle under its limit.
_MOST_THIN = 10
_CAREFUL_ADAPT_DELTA = 0.95


@dataclass(frozen=True, eq=False)
class JointFit:
    """The reported quantities, the raw chains, and what is wrong with them, if anything."""

    draws: Draws
    chains: Chains
    checks: diagnostics.Diagnostics
    provenance: dict[str, str | int]

    def table(self) -> pd.DataFrame:
        """A row for each quantity, with its own diagnostics and the verdict on the whole fit."""
        columns = summarise(self.draws, self.checks)
        checks = {
            "ess": self.checks.ess.round(),
            "divergences": self.checks.divergences,
            "converged": not self.checks.problems,
        }
        return pd.DataFrame(columns | checks | self.provenance).rename(
            columns={"name": "parameter"}
        )


def sample_jointly(
    runtime: Runtime,
    program: str,
    data: Mapping[str, object],
    names: Sequence[str],
    run: Sampling,
    report: Callable[[Chains], Draws],
    jobs: int | None,
    progress: Progress | None = None,
) -> JointFit:
    """Sample four chains, and once more with stronger settings if ``report`` has not converged."""
    run = replace(run, parallel_chains=min(RUNS, jobs or joblib.cpu_count()))
    progress = progress or (lambda *_: None)
    for attempt in range(_ATTEMPTS):
        stage = f"Sampling again, {run.thin} times as long" if attempt else "Sampling the cohort"
        progress(stage, 0, 1)
        chains = runtime.sample(program, data, names, run)
        progress(stage, 1, 1)
        draws = {name: values.ravel() for name, values in report(chains).items()}
        checks = diagnostics.of_chains(by_chain(draws), chains.divergences)
        if not checks.problems:
            break
        run = _stronger(run, checks)
    provenance: dict[str, str | int] = {"engine": runtime.name, "engine_version": runtime.version}
    return JointFit(draws, chains, checks, provenance | {"seed": run.seed})


def _stronger(run: Sampling, checks: diagnostics.Diagnostics) -> Sampling:
    """Longer by as much as was lacking, and with smaller steps if draws diverged."""
    thin = np.clip(np.ceil(_AIMED_ESS / np.fmax(checks.ess.min(), 1)), 2, _MOST_THIN)
    careful = _CAREFUL_ADAPT_DELTA if checks.diverged else run.adapt_delta
    return replace(run, thin=int(thin), adapt_delta=careful)
