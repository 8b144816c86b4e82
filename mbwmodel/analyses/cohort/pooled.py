"""What the two hierarchical programs share: their data, and a pilot fit of each test."""

from collections.abc import Sequence

import numpy as np

from mbwmodel.engines.fast import sample_fast
from mbwmodel.models.paper.model import SIGMA, PaperTarget
from mbwsignal.support.arrays import Floats
from mbwsignal.support.parallel import each


def pooled_data(targets: Sequence[PaperTarget]) -> dict[str, object]:
    """The data of ``stan/include/cohort_observations.stan``."""
    gas = [target.observations.gas for target in targets]

    def column(name: str) -> Floats:
        return np.array([getattr(target.seen, name) for target in targets])

    each_test = ("n_volume", "volume_mean", "n_tracer", "tracer_mean", "tracer_slope")
    return {name: column(name) for name in (*each_test, "tracer_k_squares", "pivot", "middle")} | {
        "n_tests": len(targets),
        "n_gas": sum(logged.k.size for logged in gas),
        "gas_start": np.cumsum([1, *(logged.k.size for logged in gas)]),
        "k_gas": np.concatenate([logged.k for logged in gas]),
        "log_gas": np.concatenate([logged.y for logged in gas]),
        "volume_squares": column("volume_squares").sum(),
        "tracer_squares": column("tracer_squares").sum(),
    }


def pilot_draws(targets: Sequence[PaperTarget], seed: int, jobs: int | None) -> Floats:
    """Each test fitted alone by the fast engine: z as (test, coordinate, draw)."""

    def pilot(index: int) -> tuple[int, Floats]:
        sample = sample_fast(targets[index], np.random.SeedSequence([seed, index]))
        return index, sample.z[:, ::8].copy()

    fitted = dict(each(pilot, range(len(targets)), "Pilot fits", jobs=jobs, threads=True))
    return np.stack([fitted[index] for index in range(len(targets))])


def noise_start(pilots: Floats) -> dict[str, object]:
    """The common noise SDs at the geometric means of those in `pilot_draws`."""
    return dict(zip(SIGMA, np.exp(pilots[:, 6:].mean(axis=(0, 2))), strict=True))
