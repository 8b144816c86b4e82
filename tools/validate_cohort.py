"""The cohort models on data simulated from the paper's Tables 1 to 3, and on simulated infants.

python -m tools.validate_cohort prior | subjects [LUNGS] | agreement SUPPLEMENT
"""

import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from mbwmodel import fit_series, fit_subjects, learn_prior
from mbwmodel.analyses.agreement.components import fit_agreement
from mbwmodel.engines.runtimes.embedded import Stanli
from mbwsignal import derive_file, simulate_study
from tests.generative import NOISE, agreement_table, paper_series, series_table, table1_beta

# Tables 2 and 3: alpha, gamma, omega, tau and sigma.
PUBLISHED = {
    ("exchangeable", "LCI"): ((6.10, 6.08), 0.31, 0, 0.01, (0.35, 0.39)),
    ("exchangeable", "CEV"): ((796.4, 773.28), 110.38, 0, 0.84, (52.58, 48.86)),
    ("exchangeable", "FRC"): ((131.1, 127.9), 20.5, 0, 0.18, (8.7, 9.0)),
    ("linked", "LCI"): ((6.10, 6.08), 0.24, 0.38, 0.03, (0.14, 0.14)),
    ("linked", "CEV"): ((796.44, 773.11), 104.48, 55.08, 3.95, (15.32, 15.32)),
    ("linked", "FRC"): ((131.0, 127.8), 19.2, 9.8, 0.9, (2.1, 2.1)),
}
PROGRAMS = {"exchangeable": "lme_exchangeable_separate", "linked": "lme_linked_common"}


def _run(analysis, tests):
    with tempfile.TemporaryDirectory() as folder:
        series_table(tests).to_csv(source := Path(folder) / "series.csv", index=False)
        start = time.perf_counter()
        table = analysis(source, folder)
    print(f"{time.perf_counter() - start:.0f} s; R-hat at most {table['rhat'].max():.4f}; ", end="")
    print(f"ESS at least {table['ess'].min():.0f}; converged {table['converged'].all()}")
    return table


def _recovered(table, truth):
    inside = (table["lo"] <= truth) & (truth <= table["hi"])
    errors = np.abs(table["median"] - truth) / (table["hi"] - table["lo"]) * 3.92
    return (
        f"{inside.sum()} of {len(table)} inside their 95% interval, worst {errors.max():.1f} SD "
        f"off, outside: {', '.join(table.index[~inside]) or 'none'}"
    )


def prior():
    population = table1_beta(np.random.default_rng(0), 500_000)  # As truncated to the support.
    correlations = [np.corrcoef(population.T)[pair] for pair in combinations(range(6), 2)]
    truth = [*population.mean(axis=0), *population.std(axis=0), *correlations, *NOISE]
    for rng in map(np.random.default_rng, range(1, 6)):
        tests = [(f"t{i}", i, paper_series(rng, b)) for i, b in enumerate(table1_beta(rng, 209))]
        print(_recovered(_run(learn_prior, tests).set_index("parameter"), np.array(truth)))


def subjects(lungs="infant"):
    """Three recordings of each infant, one of them cut at 1/10, against its mean over 30 more."""
    ends = {1: 1 / 40, 2: 1 / 40, 3: 1 / 10}
    with tempfile.TemporaryDirectory() as folder:
        truth = simulate_study(folder, 40, 33, lungs, seed=2)
        used = [
            (t.test_id, t.subject, derive_file(Path(folder, t.file)).series.cut(ends[t.trial]))
            for t in truth[truth["trial"].isin(ends)].itertuples()
        ]
    rows = truth.rename(columns={"frc_ml": "frc"})[["subject", "lci", "frc"]]
    table = _run(fit_subjects, used).set_index("subject")
    usual, plain = (
        rows[keep].groupby("subject").mean() for keep in (truth["trial"] > 3, truth["trial"] < 3)
    )
    alone = [(s, fit_series(series, engine="fast")) for _, s, series in used if series.end_breath()]
    for name, column in (("lci", "lci_model"), ("frc", "frc_model_ml")):
        single = np.mean([np.log(fit.interval(column)[1] / usual[name][s]) for s, fit in alone])
        sd = [
            100 * np.log(estimate / usual[name]).std() for estimate in (table[column], plain[name])
        ]
        bias = 100 * np.log(table[column] / usual[name]).mean()
        held = usual[name].between(table[f"{column}_lo"], table[f"{column}_hi"]).mean()
        print(
            f"{name}: bias {bias:.1f}% (complete tests fitted alone: {100 * single:.1f}%), "
            f"error SD {sd[0]:.1f}% (mean of two trials' true values: {sd[1]:.1f}%), "
            f"{held:.0%} inside their 95% interval"
        )


def agreement(folder):
    # The supplement's time leaves out its compiling, so ours leaves out translation and imports.
    warm = agreement_table(np.random.default_rng(0), (6, 5), 1, 0.4, 0.3, 0.3, [2] * 12)
    fit_agreement(warm, "full", Stanli(), 1, 1)
    for seed, ((model, outcome), (alpha, gamma, omega, tau, sigma)) in enumerate(PUBLISHED.items()):
        table = agreement_table(np.random.default_rng(seed), alpha, gamma, omega, tau, sigma)
        start = time.process_time()
        ours = fit_agreement(table, model, Stanli(), 1, 1, paper_priors=True).set_index("parameter")
        seconds = time.process_time() - start
        truth = {"alpha_standard": alpha[0], "alpha_model": alpha[1], "gamma": gamma, "tau": tau}
        truth |= (
            {"omega": omega, "sigma": sigma[0]}
            if omega
            else dict(zip(("sigma_standard", "sigma_model"), sigma, strict=True))
        )
        own = ours.loc[list(truth)]
        full = fit_agreement(table, "full", Stanli(), 1, None)["converged"].all()
        print(
            f"{model} {outcome}: {_recovered(own, pd.Series(truth))}; "
            f"converged {own['converged'].all()}, full {full}",
            flush=True,
        )
        _against_supplement(Path(folder), model, table, own, seconds)


def _against_supplement(folder, model, table, ours, seconds):
    from tools import supplement

    data = {"n_all": len(table), "n_item": table["item"].nunique(), "n_meth": 2}
    data |= {"y": table["y"].to_numpy(), "item": table["item"].to_numpy() + 1}
    data |= {"meth": table["meth"].factorize()[0] + 1}
    data |= {"repl_ind": np.arange(len(table)) // 2 + 1} if model == "linked" else {}
    draws, their_s = supplement.sample(folder, PROGRAMS[model], data, chains=2)
    draws |= {
        f"{name}_{method}": draws[name][..., m]
        for name in ("alpha", "sigma")
        if draws[name].ndim == 3
        for m, method in enumerate(("standard", "model"))
    }
    ess = np.array([array_stats.ess(draws[name]) for name in ours.index])
    rhat = max(array_stats.rhat(draws[name]) for name in ours.index)
    under = np.array([np.mean(draws[name] < ours.loc[name, "median"]) for name in ours.index])
    errors = np.abs(under - 0.5) / np.sqrt(0.25 * (1 / ess + 1 / ours["ess"]))
    ratio = (ours["ess"] / seconds) / (ess / their_s)
    slowest = (ours["ess"].min() / seconds) / (ess.min() / their_s)
    print(
        f"  supplement (R-hat {rhat:.2f}, least ESS {ess.min():.0f}, {their_s:.0f} CPU s against "
        f"{seconds:.1f}): medians within {errors.max():.1f} Monte Carlo errors; effective draws "
        f"per CPU second {slowest:.0f} times for the slowest parameter, and by parameter a median "
        f"of {ratio.median():.0f} and at least {ratio.min():.0f} ({ratio.idxmin()})"
    )


if __name__ == "__main__":
    {run.__name__: run for run in (prior, subjects, agreement)}[sys.argv[1]](*sys.argv[2:])
