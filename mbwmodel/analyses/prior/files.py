"""A prior's files, named so that no analysis replaces another's."""

from itertools import chain, count
from pathlib import Path

import pandas as pd

from mbwmodel.fitting.priors import Prior
from mbwsignal.batch import warn
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import earlier_path
from mbwsignal.support.spreadsheet import read_table
from mbwsignal.support.tables import write_csv


def write_prior(prior: Prior, split: pd.DataFrame, table: pd.DataFrame, out: Path) -> pd.DataFrame:
    """Write the prior, its split and its table, and return that with the prior's ``file``.

    The first analysis in a folder has ``prior.json`` and ``split.csv``, and others add their name.
    A rerun takes the place of its own files, which are kept in ``earlier-results``.
    """
    analysis = split["analysis"].iloc[0]
    endings = chain(("", f"-{analysis}"), (f"-{analysis}-{number}" for number in count(2)))
    ending = next(e for e in endings if _is_free(*_paths(out, e), prior, split))
    path, split_path = _paths(out, ending)
    table_path = out / ("table1.csv" if prior.model == "paper" else "prior.csv")
    if ending:
        warn(f"prior.json or split.csv in {out} is another analysis's, so this is {path.name}.")
        if table_path.exists() and not _names(table_path, path.name):
            table_path = table_path.with_stem(table_path.stem + ending)
    if path.exists() and Prior.read(path).digest != prior.digest:
        split_path.rename(earlier_path(out, f"_{split_path.name}"))
        path.rename(kept := earlier_path(out, f"_{path.name}"))
        warn(f"{path} held another prior, which is now {kept}.")
    write_csv(table := table.assign(file=path.name), table_path)
    write_csv(split, split_path)
    prior.model_copy(update={"name": path.name}).write(path)
    return table


def _paths(out: Path, ending: str) -> tuple[Path, Path]:
    return out / f"prior{ending}.json", out / f"split{ending}.csv"


def _names(table_path: Path, name: str) -> bool:
    try:
        return name in set(read_table(table_path, ["file"])["file"])
    except InputError:
        return False


def _is_free(path: Path, split_path: Path, prior: Prior, split: pd.DataFrame) -> bool:
    """Whether the names are unused, or this analysis's. A failed fit displaces no sound one."""
    if not (path.exists() or split_path.exists()):
        return True
    try:
        earlier, theirs = Prior.read(path), read_table(split_path, ["test_id", "role"])
    except InputError:
        return False
    whole = earlier.model if (theirs["role"] == "holdout").all() else ""  # 0.2.0 did not say.
    return (
        set(theirs.get("analysis", [whole])) == set(split["analysis"])
        and theirs["test_id"].isin(split["test_id"]).any()
        and (prior.converged or not earlier.converged)
    )
