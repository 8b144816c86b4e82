"""`mbw agree`: the standard against the model-based method, or any methods with replicates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path

import pandas as pd

from mbwmodel.analyses.agreement.components import MODELS, fit_agreement
from mbwmodel.analyses.agreement.figures import draw_bland_altman, draw_comparison
from mbwmodel.analyses.agreement.measurements import COLUMNS, read_measurements
from mbwmodel.analyses.agreement.trend import describe_trends, fit_trends
from mbwmodel.analyses.agreement.washouts import OUTCOMES, fitted_pairs, stored_pairs, usual_model
from mbwmodel.analyses.cohort.caveats import fair_for
from mbwmodel.analyses.cohort.members import read_members, require
from mbwmodel.engines.names import StanEngine
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.models.registry import Model
from mbwmodel.study.source import is_study
from mbwsignal.batch import listed, warn
from mbwsignal.formats.series_csv import COLUMNS as SERIES_COLUMNS
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress
from mbwsignal.support.spreadsheet import read_table
from mbwsignal.support.tables import write_csv

_FEWEST_ITEMS, _FEWEST_REPLICATED = 5, 3
_MOST_METHODS, _MOST_VALUES = 10, 200  # The cost grows with the cube of an item's values.
_MOST_PAPER_SD = 250  # Twice that of the paper's widest outcome, CEV in mL.
_LEAST_SCATTER = 1e-6  # Of the SD of all values.
_RESERVED = ("diff", "ratio")  # As a method's name, these would clash with a parameter's.


@checks_arguments
def assess_agreement(
    source: Path | str,
    out: Path | str,
    *,
    columns: Sequence[str] = COLUMNS,
    prior: str | Path | Prior = "diffuse",
    paper_priors: bool = False,
    model: Model | None = None,
    engine: StanEngine = "stan",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Agreement between methods, with replicates: the paper's Tables 2 and 3, and Figure 4.

    For washouts, the standard outcomes are compared with the study's results. Where those are the
    standard outcomes themselves, as with nitrogen, they are compared with its ``lci_model``.

    Parameters
    ----------
    source
        A study file, its folder, a series CSV, or a table (text or workbook) with a row for each
        value or a column for each method.
    out
        The folder for results. It is made if need be.
    columns
        That table's columns of item, method, replicate and value; or of item, replicate and each
        method. By default they are found by their usual names.
    prior
        An informative prior, which only adds a row to Figure 4.
    paper_priors
        Give the variance components the paper's priors, which suit infants' outcomes in mL.
        Otherwise they are scaled by the data, so that the unit does not matter.
    model
        Fit this model afresh under its diffuse prior, in place of the study's own numbers.
    engine
        ``stan`` takes CmdStan if it is installed, and stanli otherwise. ``cmdstan`` and ``stanli``
        insist on one.
    seed
        Fixes every random number.
    jobs
        Cores to use; by default all.
    progress
        Called with the name of a stage, the items done, and the items in all.

    Returns
    -------
    pandas.DataFrame
        The table of ``agreement.csv``: a median and 95% interval for each outcome, model and
        parameter, in the outcome's units. Differences are the first method less another. A
        difference that changes with the level is warned of, and is in ``agreement_trend.csv``.
        For washouts, ``compared_with`` says where the model's numbers came from.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> table = pd.DataFrame([(i, m, r) for i in range(8) for m in "AB" for r in (1, 2)])
    >>> table["y"] = np.random.default_rng(1).normal(table[0] + 2 * (table[1] == "A"), 0.2)
    >>> table.to_csv("pairs.csv", header=["item", "meth", "repl", "y"], index=False)
    >>> fitted = assess_agreement("pairs.csv", "out").set_index(["model", "parameter"])
    >>> round(fitted.loc[("linked", "alpha_diff"), "median"])
    2
    """
    source, out = Path(source), Path(out)
    if is_study(source) or _holds_series(source):
        members = [member for member in read_members(source) if member.complete]
        require(source, "Agreement", "complete tests", len(members), _FEWEST_ITEMS)
        stored = None if model else stored_pairs(source, members)
        usual = Method(model or usual_model(members), seed=seed)
        pairs = [fitted_pairs(members, usual, jobs, progress) if stored is None else stored]
        if (informative := load_prior(prior)) and (own := fair_for(informative, members)):
            method = Method(informative.model, informative, seed=seed)
            pairs.append(fitted_pairs(own, method, jobs, progress))
        tables = {outcome: _long(pairs[0], outcome) for outcome in OUTCOMES}
    else:
        pairs, tables = [], dict([read_measurements(source, columns)])
    for table in tables.values():
        _check(source, table)
    runtime = choose_runtime(engine)[0]
    fit = partial(fit_agreement, runtime=runtime, seed=seed, jobs=jobs, paper_priors=paper_priors)
    result = _by_outcome(tables, lambda table: pd.concat(fit(table, name) for name in MODELS))
    if pairs:
        result["compared_with"] = pairs[0]["compared_with"][0]
    trends = _by_outcome(tables, fit_trends)
    for caveat in (*describe_trends(trends), *(_outgrown(tables) if paper_priors else ())):
        warn(caveat)
    write_csv(trends, out / "agreement_trend.csv")
    write_csv(result, out / "agreement.csv")
    for name, replicates in (("table2.csv", "exchangeable"), ("table3.csv", "linked")):
        write_csv(_side_by_side(result[result["model"] == replicates]), out / name)
    draw_comparison(pairs, tables, OUTCOMES, out / "figure4")
    draw_bland_altman(tables, result, trends, out / "bland_altman")
    return result


def _by_outcome(
    tables: Mapping[str, pd.DataFrame], fit: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    fitted = {outcome: fit(table) for outcome, table in tables.items()}
    return pd.concat(fitted, names=["outcome"]).reset_index(level=0).reset_index(drop=True)


def _outgrown(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    for outcome, table in tables.items():
        if (sd := table["y"].std()) > _MOST_PAPER_SD:
            yield (
                f"The paper's priors were made for infants, and can shrink tau in {outcome}, whose "
                f"SD is {sd:.0f}. `mbw agree` scales its priors by the data."
            )


def _holds_series(path: Path) -> bool:
    try:
        read_table(path, SERIES_COLUMNS)
    except InputError:
        return False
    return True


def _long(pairs: pd.DataFrame, outcome: str) -> pd.DataFrame:
    named = pairs.rename(columns={outcome: "standard", OUTCOMES[outcome]: "model"})
    return named.melt(["item", "repl"], ["standard", "model"], "meth", "y").dropna()


def _check(source: Path, table: pd.DataFrame) -> None:
    methods = table["meth"].unique()
    require(source, "Agreement", "methods", len(methods), 2)
    if len(methods) > _MOST_METHODS or table.groupby("item").size().max() > _MOST_VALUES:
        raise InputError(
            f"{source} has over {_MOST_METHODS} methods, or over {_MOST_VALUES} values for one "
            "item. Check which column is which."
        )
    if clash := set(_RESERVED) & set(methods):
        raise InputError(f"{source} has a method called {clash.pop()}. Give it another name.")
    counts = table.groupby(["item", "meth"]).size().unstack(fill_value=0)
    shared = int((counts > 0).all(axis=1).sum())
    found = listed(f"{method!r} has {n}" for method, n in (counts > 0).sum().sort_values().items())
    what = f"subjects measured by every method ({found})"
    require(source, "Agreement", what, shared, _FEWEST_ITEMS)
    varied = table.groupby(["item", "meth"])["y"].nunique().unstack(fill_value=0) > 1
    what = "subjects with replicates that differ, for each method"
    require(source, "Agreement", what, int(varied.sum().min()), _FEWEST_REPLICATED)
    # With no scatter to explain, the residual SD has no lower bound and Stan never finishes.
    wide = table.pivot(index=["item", "repl"], columns="meth", values="y")
    for one, other in combinations(methods, 2):
        within = (wide[one] - wide[other]).groupby("item").var().mean()
        if within < (_LEAST_SCATTER * table["y"].std()) ** 2:
            raise InputError(
                f"In {source}, {one!r} and {other!r} differ by the same amount in all of a "
                "subject's replicates. Give measured values, not ones worked out from each other."
            )


def _side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    """The paper's layout: a row for each parameter, and three columns for each outcome."""
    table = pd.DataFrame({"parameter": rows["parameter"].unique()})
    for outcome, own in rows.groupby("outcome", sort=False):
        table[[outcome, f"{outcome}_lo", f"{outcome}_hi"]] = own[["median", "lo", "hi"]].to_numpy()
    return table.assign(converged=rows["converged"].all())
