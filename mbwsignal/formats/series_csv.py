"""The series CSV: ``k, gas, cevgm, cevtg`` for one test, or for many with ``test_id``."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.core.series import SensorDoubt, Series
from mbwsignal.formats.usual_columns import ML, SUBJECT, TRIAL, VISIT
from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.errors import InputError
from mbwsignal.support.labels import unify_labels
from mbwsignal.support.spreadsheet import Column, numbers, read_table, texts

COLUMNS = ("k", "gas", "cevgm", "cevtg")
DOUBT_COLUMNS = tuple(field.name for field in fields(SensorDoubt))  # Optional.
BREATH = Column("k", ("breath #", "breath", "breath number"))
_REQUIRED = (BREATH, "gas", Column("cevgm", units=ML), Column("cevtg", units=ML))
_NAMING = (Column("test", ("file", "file name", "recording")), SUBJECT, VISIT, TRIAL)
_START_TOLERANCE = 0.1  # gas[0] is one breath over a mean of several, so only near 1.
_BREATH_RANGE_ML = (3.0, 6000.0)  # From a preterm infant's breath to an adult's vital capacity.


@dataclass(frozen=True)
class SeriesEntry:
    """One test of a series CSV: its series, or else why it has none."""

    test_id: str
    subject: str
    series: Series | None
    error: str = ""
    visit: str = ""


def read_series(path: Path, *, growing: bool = False) -> list[SeriesEntry]:
    """Every test of the file, in order of appearance. A bad test does not cost the others.

    With ``growing``, an unfinished last line is ignored, and a file with no rows yet is no error.
    """
    path = Path(path)
    table = read_table(path, _REQUIRED, ("test_id", *_NAMING, *DOUBT_COLUMNS), growing=growing)
    if table.empty and not growing:
        raise InputError(f"{path} has a header but no breaths. Give each breath a row.")
    for name in {SUBJECT.name, VISIT.name}.intersection(table):
        table[name] = unify_labels(texts(table, name, path), table.index)
    table["test_id"] = unify_labels(_test_ids(table, path), table["k"])
    return [_entry(str(name), rows, path) for name, rows in table.groupby("test_id", sort=False)]


def may_hold_series(head: bytes) -> bool:
    """Whether a file that starts so is worth trying: a workbook, or text that names the series."""
    return head.startswith(b"PK") or b"cevtg" in head.replace(b"\0", b"").lower()


def _test_ids(table: pd.DataFrame, path: Path) -> list[str]:
    """Without ``test_id``, tests are named by what tells them apart, or one by its file."""
    if "test_id" in table:
        return texts(table, "test_id", path)
    naming = [column.name for column in _NAMING if column.name in table]
    naming = naming[:1] if "test" in naming else naming
    rows = zip(*(texts(table, name, path) for name in naming), strict=True)
    names = ["_".join(filter(None, cells)) for cells in rows]
    return names if table["k"].duplicated().any() and any(names) else [path.stem] * len(table)


def _entry(test_id: str, rows: pd.DataFrame, path: Path) -> SeriesEntry:
    subjects = [name for name in dict.fromkeys(rows.get("subject", ())) if name]
    subject = subjects[0] if subjects else ""
    where = f"{path}, test {test_id}"
    try:
        if not test_id:
            raise InputError(f"{path}, line {rows.index[0]}: test_id is empty. Fill in every row.")
        if len(subjects) > 1:
            raise InputError(
                f"{where}, has the subjects {subjects[0]!r} and {subjects[1]!r}. Give each test a "
                "test_id of its own."
            )
        k, gas, cevgm, cevtg = (filled(rows, name, path) for name in COLUMNS)
        order = breath_order(k, 0, where)
        series = checked_series(gas[order], cevgm[order], cevtg[order], where)
        series = replace(series, doubt=_doubt(rows, path, where))
    except InputError as error:
        return SeriesEntry(test_id or path.stem, subject, None, str(error))
    return SeriesEntry(test_id, subject, series, visit=next(iter(rows.get("visit", ())), ""))


def _doubt(rows: pd.DataFrame, path: Path, where: str) -> SensorDoubt | None:
    """The sensor's errors, which a test states alike in each of its rows, or not at all."""
    given = {name: numbers(rows, name, path) for name in DOUBT_COLUMNS if name in rows}
    values = {name: np.unique(cells[np.isfinite(cells)]) for name, cells in given.items()}
    if not any(cells.size for cells in values.values()):
        return None
    for name in DOUBT_COLUMNS:
        if name not in values or values[name].size != 1 or not 0 <= values[name][0] < 1:
            raise InputError(
                f"{where}, needs one value of {name}, from 0 to under 1. Give all of "
                f"{', '.join(DOUBT_COLUMNS)} as breaths.csv has them, or none."
            )
    return SensorDoubt(**{name: float(cells[0]) for name, cells in values.items()})


def filled(rows: pd.DataFrame, column: str, path: Path) -> Floats:
    """A column of numbers with none missing."""
    values = numbers(rows, column, path)
    if np.isnan(values).any():
        raise InputError(
            f"{path}, line {rows.index[np.argmax(np.isnan(values))]}: {column} is missing. Fill "
            "it in, or end the test before that breath."
        )
    return values


def breath_order(k: Floats, first: int, where: str) -> Ints:
    """The order of the rows, provided that they number the breaths from ``first`` on."""
    order = np.argsort(k, kind="stable")
    wrong = np.flatnonzero(k[order] != first + np.arange(k.size))
    if wrong.size == 0:
        return order
    found, due = k[order][wrong[0]], first + wrong[0]
    if wrong[0] == 0:
        raise InputError(
            f"{where}, starts at breath {found:g}, not {first}. Breath 0 is the last one before "
            "the washout, with gas 1 and both volumes 0."
        )
    if found == due - 1:
        raise InputError(
            f"{where}, has breath {found:g} twice. Delete the repeat, or give each test a test_id "
            "of its own."
        )
    raise InputError(f"{where}, lacks breath {due}. Add it, or end the test before it.")


def checked_series(gas: Floats, cevgm: Floats, cevtg: Floats, where: str) -> Series:
    """A series in the right units. Gas in percent is converted; other slips are refused."""
    if abs(gas[0] / 100 - 1) <= _START_TOLERANCE:
        gas = gas / 100
    problem = _gas_problem(gas) or _volume_problem(gas, cevgm, cevtg)
    if problem:
        raise InputError(f"{where}: {problem}")
    return Series(gas, cevgm, cevtg)


def checked(series: Series) -> Series:
    """`checked_series` for a series that a caller has built."""
    return replace(series, gas=checked_series(**series.columns, where="The series").gas)


def _gas_problem(gas: Floats) -> str:
    if abs(gas[0] - 1) > _START_TOLERANCE:
        return f"gas is {gas[0]:g} at breath 0, not 1. Divide it by the starting concentration."
    wild = np.flatnonzero((gas > 1 + 2 * _START_TOLERANCE) | (gas < -_START_TOLERANCE))
    if wild.size:
        return (
            f"gas is {gas[wild[0]]:g} times its starting level at breath {wild[0]}. Give every "
            "breath as a fraction of that level."
        )
    return ""


def _volume_problem(gas: Floats, cevgm: Floats, cevtg: Floats) -> str:
    if gas.size < 2:
        return ""
    breath_ml = np.diff(cevgm)
    usual_ml = float(np.median(breath_ml))
    if (breath_ml <= 0).mean() > 0.2 or breath_ml.min() < -0.5 * usual_ml:
        return (
            f"cevgm does not rise at breath {np.argmax(breath_ml <= 0) + 1}. It must be the "
            "cumulative expired volume; check for a cut or mistyped value."
        )
    if not _BREATH_RANGE_ML[0] <= usual_ml <= _BREATH_RANGE_ML[1]:
        return f"cevgm rises by {usual_ml:g} a breath. Give both volumes in mL, not litres."
    if max(abs(cevgm[0]), abs(cevtg[0])) > 0.1 * usual_ml:
        return "cevgm and cevtg are not 0 at breath 0. Count both from the washout's start."
    tracer_ml = np.diff(cevtg)
    if cevtg[-1] > cevgm[-1] * 1.2:
        return "cevtg exceeds cevgm. Check that the columns are not swapped, and are both in mL."
    if tracer_ml.min() < -0.1 * cevtg.max():
        return (
            f"cevtg falls at breath {np.argmin(tracer_ml) + 1}. It must be cumulative; check for "
            "a cut or mistyped value."
        )
    # Tracer leaves at about the end-tidal level in all of a breath but its dead space.
    if cevtg[-1] < 0.1 * breath_ml @ gas[1:]:
        return (
            f"cevtg reaches only {cevtg[-1]:g}, too little for these breaths. Give it in mL, "
            "cumulative, and divided by the starting concentration."
        )
    return ""
