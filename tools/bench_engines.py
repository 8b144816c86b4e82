"""Effective LCI draws per CPU second, against the supplement's compiled program.

python -m tools.bench_engines SUPPLEMENT_FOLDER

The fast engine's effective size is the posterior variance over the variance of its mean in
repeated runs, capped at the number of draws. That of NUTS is ArviZ's bulk ESS.
"""

import re
import sys
import time
from pathlib import Path

import numba
import numpy as np
from arviz_stats.base import array_stats

from mbwmodel import fit_series
from mbwmodel.models.paper import kernels
from mbwsignal.support.parallel import each
from tests.generative import reference
from tools import supplement


def _timed(series, engine, repeats):
    start = time.process_time()
    fits = [fit_series(series, engine=engine, seed=seed) for seed in range(repeats)]
    return np.array([fit.draws["lci_model"] for fit in fits]), (
        time.process_time() - start
    ) / repeats


def _rates(folder, series):
    data = {"M": series.gas.size, "k": series.k, **series.columns}
    draws, seconds = supplement.sample(folder, "mbw_individual_diffuse", data, chains=2)
    theirs = array_stats.ess(draws["lci40_cont"]) / seconds
    lci, stan_s = _timed(series, "stanli", 3)
    stan = np.mean(array_stats.ess(lci.reshape(3, 4, -1))) / stan_s
    lci, fast_s = _timed(series, "fast", 100)
    effective = min(lci.var() / lci.mean(axis=1).var(ddof=1), lci.shape[1])
    return theirs, stan, effective / fast_s, 1e3 * stan_s, 1e3 * fast_s, effective


def _vector_lanes():
    """The widest vector division in the compiled inner loop, where the log has the only one."""
    kernel = kernels.gas_squares
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)  # Cached code cannot be inspected.
    fresh(np.full((6, 8), 0.5), np.zeros(3), np.empty(8))
    code = fresh.inspect_llvm(fresh.signatures[0])
    return max(map(int, re.findall(r"fdiv [\w ]*<(\d+) x double>", code)), default=1)


def _wall_s(tests, jobs):
    start = time.perf_counter()
    list(each(lambda series: fit_series(series, engine="fast"), tests, "", jobs=jobs, threads=True))
    return time.perf_counter() - start


if __name__ == "__main__":
    tests = list(reference()[0].values())
    fit_series(tests[0], engine="stanli")
    rates = np.array([_rates(Path(sys.argv[1]), series) for series in tests])
    theirs, _, _, stan_ms, fast_ms, effective = np.median(rates, axis=0)
    print(
        f"Supplement: {theirs:.0f} effective draws per CPU second (median of {len(tests)} series)"
    )
    for name, column, ms in (("Stan engine", 1, stan_ms), ("Fast engine", 2, fast_ms)):
        ratios = rates[:, column] / rates[:, 0]
        print(
            f"{name}: {np.median(ratios):.0f} times (least {ratios.min():.0f}), {ms:.0f} ms a fit"
        )
    print(f"Fast engine: {effective:.0f} effective draws a fit; {_vector_lanes()} vector lanes")
    print(f"Two threads against one: {_wall_s(tests * 30, 1) / _wall_s(tests * 30, 2):.2f} times")
