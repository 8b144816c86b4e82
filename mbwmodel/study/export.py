"""A study as plain files, for code that does not read HDF5."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.study.mending import mends_study
from mbwmodel.study.stan_data import supplement_data
from mbwsignal.batch import mark_made_from, warn_if_unfinished
from mbwsignal.core.series import Series
from mbwsignal.study import Study
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import atomic_write, not_ours
from mbwsignal.support.spreadsheet import read_table
from mbwsignal.support.tables import csv_bytes, write_csv

_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")  # Names that Windows keeps.


@checks_arguments
@mends_study
def export_study(
    source: Path | str, out: Path | str, *, prior: str | Path | Prior = "paper"
) -> pd.DataFrame:
    """Write a study's visits, tests and decisions as tidy tables, with draws and Stan JSON.

    The JSON has the names that the paper's own programs use. Those programs take logs, so it stops
    before the first value that has none.

    Parameters
    ----------
    source
        A study file, or its folder.
    out
        The folder for results. It is made if need be.
    prior
        Gives the JSON's ``mu`` and ``Sigma``: ``paper``, or a `Prior` for the paper's model, or its
        path.

    Returns
    -------
    pandas.DataFrame
        The table of ``files.csv``: each test's ``stan`` and ``draws`` files, and any ``note``.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=1)
    >>> _ = derive_study(["recordings"], "study", jobs=1)
    >>> export_study("study", "export")["stan"].tolist()
    ['stan/S001_T1.json']
    """
    out, informative = Path(out).expanduser(), load_prior(prior)
    if informative is None or informative.model != "paper":
        raise InputError("mu and Sigma need an informative prior for the paper's model.")
    earlier = _listed_files(out)

    def write(name: str, content: bytes) -> None:
        """In ``stan`` and ``draws``, it is ``files.csv`` that says which files are ours."""
        if (path := out / name).exists() and path not in earlier and path.read_bytes() != content:
            raise not_ours(path)
        with atomic_write(path) as scratch:
            scratch.write_bytes(content)

    tidy: dict[str, list[pd.DataFrame]] = {
        name: [] for name in ("series", "washin", "flags", "posteriors")
    }
    files = []
    with Study(source) as study:
        results, visits, moment = study.results(), study.visits(), study.moment
        log = pd.DataFrame(
            study.decisions() or None, columns=None if study.decisions() else ["test_id"]
        )
        for test_id, stem in zip(results["test_id"], _file_stems(results["test_id"]), strict=True):
            series, fit, written = study.series(test_id), study.fit(test_id), {"test_id": test_id}
            parts: dict[str, Any] = {"flags": [vars(flag) for flag in study.flags(test_id)]}
            if series and series.washin:
                parts["washin"] = _columns(series.washin)
            if series and not series.needs_washin:
                parts["series"] = _columns(series)
                written |= _write_stan_data(series, informative, write, f"stan/{stem}.json")
            if fit:
                parts["posteriors"] = {"name": fit.summary["name"]} | fit.summary
                draws = pd.DataFrame(fit.draws, columns=fit.summary["name"])
                chains = int(fit.attributes["chains"])
                draws.insert(0, "chain", np.repeat(np.arange(1, chains + 1), len(draws) // chains))
                write(f"draws/{stem}.csv", csv_bytes(draws))
                written["draws"] = f"draws/{stem}.csv"
            for name, part in parts.items():
                tidy[name].append(pd.DataFrame(part).assign(test_id=test_id))
            files.append(written)
    for name, table in {"visits": visits, "results": results, "review-log": log}.items():
        write_csv(table, out / f"{name}.csv")
    for name, blocks in tidy.items():
        table = pd.concat([pd.DataFrame(columns=["test_id"]), *(b for b in blocks if len(b))])
        write_csv(table.infer_objects(), out / f"{name}.csv")
    index = pd.DataFrame(files, columns=["test_id", "stan", "note", "draws"], dtype=str).fillna("")
    write_csv(index, out / "files.csv")
    for stale in earlier - _listed_files(out):
        stale.unlink()
    mark_made_from(out, moment)
    warn_if_unfinished(study.path.resolve().parent)
    return index


def _columns(series: Series) -> dict[str, Any]:
    return {"k": series.k, **series.columns} | (vars(series.doubt) if series.doubt else {})


def _listed_files(out: Path) -> set[Path]:
    """The files that an export in this folder wrote, and no others."""
    if not (out / "files.csv").exists():
        return set()
    names = set(read_table(out / "files.csv", ["stan", "draws"])[["stan", "draws"]].to_numpy().flat)
    found = (*out.glob("stan/*.json"), *out.glob("draws/*.csv"))
    return {path for path in found if path.relative_to(out).as_posix() in names}


def _write_stan_data(
    series: Series, prior: Prior, write: Callable[[str, bytes], None], name: str
) -> dict[str, str]:
    try:
        data = supplement_data(series, prior)
    except InputError as error:
        return {"note": str(error)}
    write(name, json.dumps(data).encode())
    note = ""
    if (last := data["M"] - 1) < series.cut().n_breaths:
        note = f"Ends at breath {last}: the next has a value with no logarithm."
    return {"stan": name, "note": note}


def _file_stems(test_ids: pd.Series) -> Iterator[str]:
    """Names that are legal, and differ, on any file system."""
    taken = set()
    for test_id in test_ids:
        stem = base = re.sub(r"[^\w.-]|^[.-]|\.$", "_", test_id[:100])
        number = 1
        while stem.casefold() in taken or _DEVICE.fullmatch(stem):
            number += 1
            stem = f"{number}_{base}"
        taken.add(stem.casefold())
        yield stem
