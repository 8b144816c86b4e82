"""`mbw check`: the paper's checks on its model."""

from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel.analyses.check.figures import (
    draw_alternatives,
    draw_autocorrelation,
    draw_fit,
    draw_replicates,
)
from mbwmodel.analyses.check.residuals import SERIES, log_residuals, partial_autocorrelation
from mbwmodel.analyses.cohort.caveats import fair_for, warn_unconverged
from mbwmodel.analyses.cohort.members import Member, by_trial, read_members, require
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.models.registry import Model
from mbwsignal.batch import warn
from mbwsignal.support.parallel import Progress, each
from mbwsignal.support.tables import write_csv

_SAMPLE = 100  # Tests, drawn at random as in the paper.
_LAGS = 5
_FEWEST_TESTS = 3
_SHOWN_SUBJECTS = 6
_MODELS: tuple[Model, ...] = ("paper", "ar1", "cumulative")


@checks_arguments
def check_model(
    source: Path | str,
    out: Path | str,
    *,
    prior: str | Path | Prior = "diffuse",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The paper's checks on its model: Figures 3, 7 and 8, and the residuals' autocorrelation.

    Up to 100 complete tests are fitted with independent, autoregressive and cumulative errors, by
    the fast engine under the diffuse prior. ``checks.csv`` has a row for each.

    Parameters
    ----------
    source
        A study file, its folder, or a series CSV.
    out
        The folder for results. It is made if need be.
    prior
        The prior of Figure 3, whose test is one that did not make it, where there is any.
    seed
        Fixes every random number.
    jobs
        Cores to use; by default all.
    progress
        Called with the name of a stage, the items done, and the items in all.

    Returns
    -------
    pandas.DataFrame
        The table of ``autocorrelation.csv``: for each series, how far its errors are correlated,
        and by how many percent allowing for that changes LCI.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=3, trials=1)
    >>> _ = derive_study(["recordings"], "study", jobs=1)
    >>> check_model("study", "out")["series"].tolist()
    ['gas', 'cevgm', 'cevtg']
    """
    out, members = Path(out), [member for member in read_members(source) if member.complete]
    require(source, "Checking the model", "complete tests", len(members), _FEWEST_TESTS)
    shown_prior = Method(prior=load_prior(prior), seed=seed)
    drawn = [members[i] for i in np.random.default_rng(seed).permutation(len(members))[:_SAMPLE]]
    trials = by_trial(members)
    shown = {member.occasion for member in trials[0][:_SHOWN_SUBJECTS]}
    replicates = [member for member in members if member.occasion in shown]
    tests = list(dict.fromkeys([*drawn, *replicates]))
    rows = each(
        lambda m: _checks(m, seed), tests, "Checking", jobs=jobs, threads=True, progress=progress
    )
    table = pd.DataFrame(rows).sort_values("test_id", ignore_index=True)
    sample = table[table["test_id"].isin([member.test_id for member in drawn])]
    verdicts = table.melt("test_id", [f"{model}_converged" for model in _MODELS])
    warn_unconverged(verdicts["value"], verdicts["test_id"], "checks.csv marks them.")
    summary = _autocorrelation(sample).assign(
        n_fits=len(verdicts), n_converged=verdicts["value"].sum()
    )
    write_csv(table, out / "checks.csv")
    write_csv(summary, out / "autocorrelation.csv")
    fair = set(fair_for(shown_prior.prior, members))
    lci = table.set_index("test_id")["lci"]
    ranked = sorted([m for m in drawn if m in fair] or drawn, key=lambda m: lci[m.test_id])
    typical = ranked[len(ranked) // 2].series.cut()
    posterior = shown_prior.fit(typical)
    for reason in posterior.flags.values():
        warn(f"Figure 3: {reason}")
    draw_fit(typical, posterior, out / "figure3")
    fits = [Method(model, seed=seed).fit(typical) for model in ("paper", "cumulative")]
    draw_alternatives(typical, fits, out / "figure7")
    draw_replicates(table[table["occasion"].isin(shown)], out / "figure8")
    draw_autocorrelation(sample, _LAGS, out / "autocorrelation")
    return summary


def _checks(member: Member, seed: int) -> dict[str, object]:
    series, standard = member.series.cut(), member.series.standard()
    assert standard is not None
    row: dict[str, object] = {"test_id": member.test_id, "occasion": member.occasion}
    row |= {"n_breaths": series.n_breaths, "lci": standard.lci, "frc_ml": standard.frc_ml}
    fits = {model: Method(model, seed=seed).fit(series) for model in _MODELS}
    for model, posterior in fits.items():
        row[f"{model}_converged"] = posterior.converged
        for name, label in (("lci_model", f"{model}_lci"), ("frc_model_ml", f"{model}_frc_ml")):
            row |= dict(
                zip((f"{label}_lo", label, f"{label}_hi"), posterior.interval(name), strict=True)
            )
    for name, residuals in log_residuals(series, fits["paper"]).items():
        lo, row[f"rho_{name}"], hi = fits["ar1"].interval(f"rho_{name}")
        row[f"rho_{name}_nonzero"] = lo > 0 or hi < 0
        lagged = enumerate(partial_autocorrelation(residuals, _LAGS), start=1)
        row |= {f"pacf_{name}_{lag}": value for lag, value in lagged}
    return row


def _autocorrelation(table: pd.DataFrame) -> pd.DataFrame:
    """For independent errors, about 5% of tests would lie outside the band, or exclude ρ = 0."""
    band = 1.96 / np.sqrt(table["n_breaths"])
    converged = table["paper_converged"] & table["ar1_converged"]
    change = 100 * (table["ar1_lci"] / table["paper_lci"] - 1)[converged]
    rows = [
        {
            "series": name,
            "n_tests": len(table),
            "lag1_median": table[f"pacf_{name}_1"].median(),
            "lag1_outside_percent": 100 * (table[f"pacf_{name}_1"].abs() > band).mean(),
            "rho_median": table.loc[converged, f"rho_{name}"].median(),
            "rho_nonzero_percent": 100 * table.loc[converged, f"rho_{name}_nonzero"].mean(),
            "lci_change_median_percent": change.abs().median(),
            "unconverged_percent": 100 * (~converged).mean(),
        }
        for name in SERIES
    ]
    return pd.DataFrame(rows)
