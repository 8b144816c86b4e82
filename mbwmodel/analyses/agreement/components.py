"""Agreement between methods with replicates: the variance-components models of eq. 16."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.engines.draws import RUNS
from mbwmodel.engines.joint import sample_jointly
from mbwmodel.engines.runtimes.interface import Chains, Runtime, Sampling
from mbwmodel.models.target import Draws

# Whether replicates are linked across methods, and whether each method has its own residual SD.
MODELS = {"exchangeable": (False, True), "linked": (True, False), "full": (True, True)}
_PAPER_PRIORS = {"alpha_mean": 0.0, "alpha_sd": 1e4, "sd_scale": 2.5}
_ALPHA_SDS = 10  # Of all the values: the SD of a method's mean, in the scaled priors.
_WARMUP, _DRAWS = 300, 1500
_NORMAL_95 = 1.959964


def fit_agreement(
    table: pd.DataFrame,
    model: str,
    runtime: Runtime,
    seed: int,
    jobs: int | None,
    *,
    paper_priors: bool = False,
) -> pd.DataFrame:
    """Fit one model to ``item, meth, repl, y``. Differences are the first method less another.

    Unless they are the paper's, the priors are scaled by the SD of ``y``, so any unit will do.
    """
    methods = list(table["meth"].unique())
    data = stan_data(table, model, paper_priors)
    linked, separate = MODELS[model]
    rng, sd = np.random.default_rng(seed), table["y"].std()
    sizes = {"gamma": (), "tau": (), "omega": (int(linked),)}
    sizes["sigma"] = (len(methods) if separate else 1,)
    inits = [
        {"alpha": rng.normal(data["centre"], data["spread"], len(methods))}
        | {name: sd * rng.uniform(0.2, 0.8, size) for name, size in sizes.items()}
        for _ in range(RUNS)
    ]
    metric = np.eye(sum(np.size(value) for value in inits[0].values()))
    run = Sampling(seed, inits, _WARMUP, _DRAWS, 0.92, metric)
    names = [name for name, value in inits[0].items() if np.size(value)]
    fit = sample_jointly(
        runtime, "agreement", data, names, run, partial(_components, methods), jobs
    )
    fitted = fit.table()
    fitted.insert(0, "model", model)
    counts = {"n_items": table["item"].nunique(), "n_values": len(table)}
    priors = "paper" if paper_priors else "scaled"
    pairs = {
        name + (f"_{other}" if m else ""): f"{methods[0]} - {other}"
        for m, other in enumerate(methods[1:])
        for name in ("alpha_diff", "loa_lower", "loa_upper", "sigma_ratio")
    }
    return fitted.assign(methods=fitted["parameter"].map(pairs).fillna(""), **counts, priors=priors)


def stan_data(table: pd.DataFrame, model: str, paper_priors: bool) -> dict[str, Any]:
    """Group items by which methods measured each of their replicates."""
    wide = table.pivot(index=["item", "repl"], columns="meth", values="y")[table["meth"].unique()]
    values, patterns = wide.to_numpy(), defaultdict(list)
    for rows in wide.groupby("item").indices.values():
        block = np.array(sorted(values[rows], key=lambda row: tuple(np.isnan(row))))
        present = ~np.isnan(block)
        patterns[tuple(map(tuple, np.argwhere(present)))].append(block[present])
    most, n_methods = max(map(len, patterns)), values.shape[1]
    method = np.zeros((len(patterns), most, n_methods))
    same, root = np.zeros((2, len(patterns), most, most))
    mean = np.zeros((len(patterns), most))
    for p, (pattern, items) in enumerate(patterns.items()):
        replicate, column = np.transpose(pattern)
        n = len(pattern)
        method[p, range(n), column] = 1
        same[p, :n, :n] = replicate[:, None] == replicate
        mean[p, :n] = np.mean(items, axis=0)
        triangle = np.linalg.qr(items - mean[p, :n]).R
        root[p, :n, : len(triangle)] = triangle.T
    linked, separate = MODELS[model]
    centre, sd = table["y"].mean(), table["y"].std()
    scaled = {"alpha_mean": centre, "alpha_sd": _ALPHA_SDS * sd, "sd_scale": sd}
    return {
        "n_methods": n_methods,
        "linked": int(linked),
        "separate": int(separate),
        "n_patterns": len(patterns),
        "most": most,
        "n_items": [len(items) for items in patterns.values()],
        "n_values": [len(pattern) for pattern in patterns],
        "method": method,
        "same_replicate": same,
        "y_mean": mean,
        "y_scatter_root": root,
        **(_PAPER_PRIORS if paper_priors else scaled),
        "centre": centre,
        "spread": sd / np.sqrt(table["item"].nunique()),
    }


def _components(methods: list[str], chains: Chains) -> Draws:
    alpha, sigma = (np.moveaxis(chains.variables[name], -1, 0) for name in ("alpha", "sigma"))
    draws = {f"alpha_{method}": alpha[m] for m, method in enumerate(methods)}
    draws |= {name: v for name, v in chains.variables.items() if name in ("gamma", "tau", "omega")}
    separate = len(sigma) > 1
    if separate:
        draws |= {f"sigma_{method}": sigma[m] for m, method in enumerate(methods)}
    else:
        draws["sigma"] = sigma[0]
    for m in range(1, len(methods)):
        suffix, other = f"_{methods[m]}" if m > 1 else "", sigma[m if separate else 0]
        bias = alpha[0] - alpha[m]
        reach = _NORMAL_95 * np.sqrt(2 * draws["tau"] ** 2 + sigma[0] ** 2 + other**2)
        pair = {"alpha_diff": bias, "loa_lower": bias - reach, "loa_upper": bias + reach}
        pair |= {"sigma_ratio": sigma[0] / other} if separate else {}
        draws |= {name + suffix: values for name, values in pair.items()}
    return draws
