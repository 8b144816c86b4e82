"""Stan without a compiler, through stanli."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version

import numpy as np
import stanli

from mbwmodel.engines.runtimes.interface import Chains, Sampling
from mbwmodel.engines.runtimes.programs import source
from mbwmodel.engines.runtimes.unavailable import stanli_unavailable


@cache
def _translated(program: str) -> str:
    try:
        return stanli.stan_to_mir(source(program))
    except RuntimeError as error:
        # On Windows the translator is a program of its own, which may not be allowed to start.
        if isinstance(error.__cause__, OSError):
            raise stanli_unavailable(error.__cause__) from error
        raise


def build(program: str, data: Mapping[str, object]) -> stanli.Model:
    """The program with its data."""
    return stanli.Model(mir=_translated(program), data=dict(data))


class Stanli:
    """See `Runtime`."""

    name = "stanli"
    version = version("stanli")

    def sample(
        self, program: str, data: Mapping[str, object], names: Sequence[str], run: Sampling
    ) -> Chains:
        model = build(program, data)
        fit = model.sample(
            chains=len(run.inits),
            seed=run.seed,
            inits=np.array([model.unconstrain(dict(init)) for init in run.inits]),
            warmup=run.warmup,
            samples=run.draws * run.thin,
            thin=run.thin,
            delta=run.adapt_delta,
            max_depth=run.max_depth,
            metric=run.metric,
            inv_metric=run.inverse_metric,
            parallel_chains=run.parallel_chains,
            refresh=0,
        )
        return Chains({name: fit.draws(name) for name in names}, int(fit["divergent__"].sum()))
