"""`mbw agree`: the standard against the model-based method, or any methods with replicates."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from unicodedata import normalize

import pandas as pd

from mbwmodel.analyses.agreement.components import MODELS, fit_agreement
from mbwmodel.analyses.agreement.figures import draw_bland_altman, draw_comparison
from mbwmodel.analyses.cohort.caveats import fair_for, warn_unconverged
from mbwmodel.analyses.cohort.members import Member, read_members, require
from mbwmodel.engines.names import StanEngine
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.study.source import is_study
from mbwsignal.batch import listed, warn
from mbwsignal.formats.series_csv import COLUMNS as SERIES_COLUMNS
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress, each
from mbwsignal.support.spreadsheet import numbers, read_table
from mbwsignal.support.tables import write_csv

COLUMNS = ("item", "meth", "repl", "y")
_OUTCOMES = {"lci": "lci_model", "cev_ml": "cev_model_ml", "frc_ml": "frc_model_ml"}
_FEWEST_ITEMS, _FEWEST_REPLICATED = 5, 3
_MOST_METHODS, _MOST_VALUES = 10, 200  # The cost grows with the cube of an item's values.
_RESERVED = ("diff", "ratio")  # As a method's name, these would clash with a parameter's.


@checks_arguments
def assess_agreement(
    source: Path | str,
    out: Path | str,
    *,
    columns: Sequence[str] = COLUMNS,
    prior: str | Path | Prior = "diffuse",
    engine: StanEngine = "stan",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Agreement between methods, with replicates: the paper's Tables 2 and 3, and Figure 4.

    For washouts, the standard method is compared with the paper's model under the diffuse prior.

    Parameters
    ----------
    source
        A study file, its folder, a series CSV, or a table with a row for each measurement.
    out
        The folder for results. It is made if need be.
    columns
        That table's columns of item, method, replicate and value.
    prior
        An informative prior, which only adds a row to Figure 4.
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
        parameter, in the outcome's units. Differences are the first method less another.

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
        priors = [None, *filter(None, [load_prior(prior)])]
        pairs = [
            _both_ways(own, Method(prior=p, seed=seed), jobs, progress)
            for p in priors
            if (own := fair_for(p, members))
        ]
        tables = {outcome: _long(pairs[0], outcome) for outcome in _OUTCOMES}
    else:
        measurements = _read_measurements(source, columns)
        pairs, tables = [], {columns[3]: measurements}
    for table in tables.values():
        _check(source, table)
    runtime = choose_runtime(engine)[0]
    fitted = {
        outcome: pd.concat([fit_agreement(table, model, runtime, seed, jobs) for model in MODELS])
        for outcome, table in tables.items()
    }
    result = pd.concat(fitted, names=["outcome"]).reset_index(level=0).reset_index(drop=True)
    write_csv(result, out / "agreement.csv")
    for name, model in (("table2.csv", "exchangeable"), ("table3.csv", "linked")):
        write_csv(_side_by_side(result[result["model"] == model]), out / name)
    draw_comparison(pairs, tables, _OUTCOMES, out / "figure4")
    draw_bland_altman(tables, result, out / "bland_altman")
    return result


def _holds_series(path: Path) -> bool:
    try:
        read_table(path, SERIES_COLUMNS)
    except InputError:
        return False
    return True


def _both_ways(
    members: Sequence[Member], method: Method, jobs: int | None, progress: Progress | None
) -> pd.DataFrame:
    """Standard and model-based outcomes; the latter are missing if the fit did not converge."""

    def both(member: Member) -> dict[str, object]:
        posterior, standard = method.fit(member.series), member.series.standard()
        row = {"item": member.occasion, "repl": member.test_id, "prior": method.provenance["prior"]}
        return (
            row
            | {name: getattr(standard, name) for name in _OUTCOMES}
            | {
                n: posterior.interval(n)[1] if posterior.converged else float("nan")
                for n in _OUTCOMES.values()
            }
        )

    rows = each(both, members, "Fitting", jobs=jobs, threads=True, progress=progress)
    pairs = pd.DataFrame(rows).sort_values(["item", "repl"], ignore_index=True)
    warn_unconverged(pairs["lci_model"].notna(), pairs["repl"], "Their model results are left out.")
    return pairs


def _long(pairs: pd.DataFrame, outcome: str) -> pd.DataFrame:
    named = pairs.rename(columns={outcome: "standard", _OUTCOMES[outcome]: "model"})
    return named.melt(["item", "repl"], ["standard", "model"], "meth", "y").dropna()


def _read_measurements(path: Path, columns: Sequence[str]) -> pd.DataFrame:
    names = [name.strip().lower() for name in columns]
    if not len(names) == len(set(names)) == len(COLUMNS):
        raise InputError(f"Name four different columns, for {', '.join(COLUMNS)}.")
    cells = read_table(path, names)
    labels = cells[names[:3]].set_axis(COLUMNS[:3], axis=1).map(partial(normalize, "NFC"))
    table = labels.assign(y=numbers(cells, names[3], path)).dropna()
    for bad, cause in (
        ((table[list(COLUMNS[:3])] == "").any(axis=1), "lacks its item, method or replicate"),
        (table.duplicated(list(COLUMNS[:3])), "repeats an earlier item, method and replicate"),
    ):
        if bad.any():
            raise InputError(f"{path}, line {bad.idxmax()}, {cause}. Correct or delete it.")
    for column, name in zip(COLUMNS[:3], names, strict=False):
        distinct = table[column].drop_duplicates()
        if len(alike := distinct[distinct.map(str.casefold).duplicated(keep=False)]):
            warn(
                f"{path}: in {name}, {listed(alike)} differ only in capitals, and count as "
                "different. If they are the same, spell them alike."
            )
    # The first method named is the first, even if that row has no value: it sets the bias's sign.
    rank = {method: i for i, method in enumerate(labels["meth"].unique())}
    return table.sort_values("meth", key=lambda methods: methods.map(rank), kind="stable")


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


def _side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    """The paper's layout: a row for each parameter, and three columns for each outcome."""
    table = pd.DataFrame({"parameter": rows["parameter"].unique()})
    for outcome, own in rows.groupby("outcome", sort=False):
        table[[outcome, f"{outcome}_lo", f"{outcome}_hi"]] = own[["median", "lo", "hi"]].to_numpy()
    return table.assign(converged=rows["converged"].all())
