"""The CSV files beside a study file."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.batch.inputs.identity import USABLE
from mbwsignal.batch.people.visits import visits_table
from mbwsignal.formats.series_csv import COLUMNS, DOUBT_COLUMNS
from mbwsignal.study import Study
from mbwsignal.study.layout import MBW_VERSION
from mbwsignal.support.files import atomic_write
from mbwsignal.support.tables import write_csv

_MEASURED = ("start_s", "inspired_ml", "expired_ml")


def write_tables(study_path: Path | str) -> pd.DataFrame:
    """Write ``results.csv``, ``breaths.csv`` and ``visits.csv``; return the first."""
    with Study(study_path) as study:
        results = study.results()
        write_csv(results, study.path.with_name("results.csv"))
        write_csv(visits_table(results), study.path.with_name("visits.csv"))
        _write_breaths(study, results, study.path.with_name("breaths.csv"))
        if log := study.decisions():
            write_csv(pd.DataFrame(log), study.path.with_name("review-log.csv"))
    return results


def _write_breaths(study: Study, results: pd.DataFrame, path: Path) -> None:
    """It is most of an unchanged rerun's time, so a receipt tells when the file can stay."""
    keys = ("test_id", "subject", "status", "series_sha256", "fingerprint")
    tests = [[row.get(key) for key in keys] for row in study.rows("results").values()]
    receipt = path.with_name(f".{path.name}.receipt")

    def digest() -> bytes:
        made_from = json.dumps([MBW_VERSION, tests]).encode()
        return hashlib.sha256(made_from + path.read_bytes()).digest()

    with suppress(OSError):
        if receipt.read_bytes() == digest():
            return
    write_csv(_breaths_table(study, results), path)
    with atomic_write(receipt) as scratch:
        scratch.write_bytes(digest())


def _breaths_table(study: Study, results: pd.DataFrame) -> pd.DataFrame:
    """A series CSV of the usable washouts, with each breath's time and volumes."""
    spoilt = [t for t, row in study.rows("results").items() if "from_washin" in str(row["flags"])]
    usable = results[results["status"].isin(USABLE) & ~results["test_id"].isin(spoilt)]
    names = [*COLUMNS, *_MEASURED, *DOUBT_COLUMNS]
    blocks = [np.empty((0, len(names)))]
    for test_id in usable["test_id"]:
        series = study.series(test_id)
        assert series is not None
        breaths = study.breaths(test_id, ("k", *_MEASURED))
        measured = np.full((series.gas.size, len(_MEASURED)), np.nan)
        if breaths:
            kept = (breaths["k"] >= 0) & (breaths["k"] <= series.n_breaths)
            measured[:] = np.column_stack([breaths[name][kept] for name in _MEASURED])
        doubt = [getattr(series.doubt, name, np.nan) for name in DOUBT_COLUMNS]
        columns = [getattr(series, name) for name in COLUMNS]
        blocks.append(np.column_stack([*columns, measured, np.tile(doubt, (len(measured), 1))]))
    table = pd.DataFrame(np.vstack(blocks), columns=names).astype({"k": int})
    if table[DOUBT_COLUMNS[0]].isna().all():
        table = table.drop(columns=list(DOUBT_COLUMNS))
    for place, name in enumerate(("test_id", "subject", "visit")):
        table.insert(place, name, np.repeat(usable[name].to_numpy(), [len(b) for b in blocks[1:]]))
    return table
