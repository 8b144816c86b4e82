"""The other software's results: Spiroware's trial table, or any table of file, FRC and LCI."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.formats.usual_columns import FILE, FRC, LCI, POST, PRE, SUBJECT, TESTED, TRIAL, VISIT
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet import (
    Column,
    NoHeaderError,
    dates,
    day_of,
    error_in,
    headings,
    is_code,
    is_error,
    is_utc,
    numbers,
    read_table,
    remark,
    texts,
    time_of,
)

_NAME = Column("test", ("test name", "name", "measurement"))  # A file, if nothing else is.
_TIME = Column(
    "time",
    ("trial time", "test time", "time of trial", "time of test", "start time", "timestamp"),
)
_VERSION = Column("version", ("software version", "spiroware version", "sw version"))
_OPTIONAL = (FILE, SUBJECT, VISIT, TESTED, _TIME, TRIAL, PRE, POST, _VERSION, _NAME)
_OUTCOMES = {"frc_ml": FRC, "lci": LCI}
_WORDS = re.compile(r"[^\W\d]|[#(\[*]|\W+$")  # How a cell starts that says "rejected" or the like.
_MOST_LITRES = 15  # No lung holds more litres, or fewer millilitres.
_LCI_RANGE = (1, 60)  # Wider than any lung's.
_MOST_DEAD_SPACE_ML = 500
_CURRENT_CROSSTALK_SINCE = (3, 3, 1)


def read_theirs(path: Path, date_order: str | None) -> tuple[pd.DataFrame, list[str]]:
    """A row for each trial, indexed by line, and the headings of the columns that were used.

    One trial's results may also stand in a column, beside their names. Where a row has no FRC or
    LCI, its ``lack`` says what stands there instead.
    """
    try:
        table = read_table(path, [FRC, LCI], _OPTIONAL)
    except NoHeaderError as error:
        try:
            table = read_table(path, [FRC, LCI], _OPTIONAL, turned=True)
        except InputError:
            raise error from None
    if table.empty:
        raise InputError(f"{path} has a header but no results. Export it again.")
    found = _results(table, path)
    file = FILE if any(column.name in table for column in (FILE, SUBJECT, TESTED)) else _NAME
    labels = {"file": file, "subject": SUBJECT, "visit": VISIT, "trial": TRIAL, "version": _VERSION}
    for name, column in labels.items():
        found[name] = texts(table, column.name, path) if column.name in table else ""
    found["trial"] = [float((re.findall(r"\d+", cell) or ["nan"])[0]) for cell in found["trial"]]
    found["crosstalk"] = [_crosstalk(cell) for cell in found.pop("version")]
    for name, column in {"pre_ml": PRE, "post_ml": POST}.items():
        stated = _numbers(table, column, path)
        found[name] = stated.where(stated.between(0, _MOST_DEAD_SPACE_ML))
    named = (found["file"] != "").all()  # Then dates are not needed, and may be ambiguous.
    found = found.join(_moments(table, path, date_order, dated=not named))
    wanted = {column.name for column in (FRC, LCI, *_OPTIONAL) if column is not _NAME}
    wanted.add(file.name)
    return found, [typed for name, typed in headings(table).items() if name in wanted]


def _numbers(table: pd.DataFrame, column: Column, path: Path) -> pd.Series:
    """NaN where a cell holds words or an error, as a failed trial's may."""
    if column.name not in table:
        return pd.Series(np.nan, table.index)
    rows = table[[not _WORDS.match(cell) for cell in table[column.name]]]
    return pd.Series(numbers(rows, column.name, path), rows.index).reindex(table.index)


def _results(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """FRC and LCI, how far rounding may have moved each, and why a row lacks one."""
    found = pd.DataFrame({name: _numbers(table, c, path) for name, c in _OUTCOMES.items()})
    if not remark(table, FRC.name):
        found["frc_ml"] *= np.where(found["frc_ml"] < _MOST_LITRES, 1000, 1)
    # Some write 0, -99 or 999 for a failed trial.
    coded = table[[FRC.name, LCI.name]].map(is_code)
    failed = (found["lci"] <= 0) | (coded[LCI.name] & ~found["lci"].between(*_LCI_RANGE))
    odd = ~found["frc_ml"].between(_MOST_LITRES, 1000 * _MOST_LITRES)
    found["lci"] = found["lci"].mask(failed)
    found["frc_ml"] = found["frc_ml"].mask(
        (found["frc_ml"] <= 0) | coded[FRC.name] & (odd | failed)
    )
    _check_unit(found["frc_ml"], path)
    found["lack"] = ""
    for name, column in _OUTCOMES.items():
        found[f"{name}_rounding"] = _rounding(table[column.name], found[name])
        for line in found.index[found[name].isna()]:
            found.at[line, "lack"] = found.at[line, "lack"] or _lack(table, column, line)
    return found


def _rounding(cells: pd.Series, values: pd.Series) -> float:
    """Half the last place of a column's most exact cell. A spreadsheet drops trailing zeros."""
    given = values.dropna()
    digits = [re.sub(r"(?i)e[+-]?\d+$|\D", "", cell) for cell in cells[given.index]]
    return min((value / float(n) / 2 for value, n in zip(given, digits, strict=True)), default=0.0)


def _lack(table: pd.DataFrame, column: Column, line: int) -> str:
    cell = table.at[line, column.name]
    if is_error(cell):
        return f"In the table, {error_in(table, column.name, line)}"
    return f"The table's {column.name} is {repr(cell[:60]) if cell else 'empty'}."


def _moments(table: pd.DataFrame, path: Path, order: str | None, *, dated: bool) -> pd.DataFrame:
    """Each trial's ``day`` and ``time_s`` as they are written, and whether they are in ``utc``."""
    text = table.reindex(columns=[TESTED.name, _TIME.name], fill_value="")
    clocks = [time or day for day, time in text.to_numpy()]
    times = [time_of(cell) for cell in clocks]
    found = pd.DataFrame({"day": None}, table.index)
    found["time_s"] = [3600 * t.hour + 60 * t.minute + t.second if t else np.nan for t in times]
    said = remark(table, _TIME.name if _TIME.name in table else TESTED.name)
    found["utc"] = [is_utc(cell) or is_utc(said) for cell in clocks]
    if dated and TESTED.name in table:
        # In place of a date, a failed trial may have a word too.
        rows = table[[bool(re.search(r"[\d#]", cell)) for cell in table[TESTED.name]]]
        days = dict(
            zip(rows.index, dates(rows, [TESTED.name], path, order)[TESTED.name], strict=True)
        )
        found["day"] = [days.get(line) for line in table.index]
    elif dated:
        found["day"] = [day_of(cell, order) if time_of(cell) else None for cell in clocks]
    return found


def _check_unit(frc_ml: pd.Series, path: Path) -> None:
    """One wild value is a failed trial. Most of them show a wrong heading."""
    wild = (frc_ml < _MOST_LITRES) | (frc_ml > 1000 * _MOST_LITRES)
    if 2 * wild.sum() > frc_ml.count():
        raise InputError(
            f"{path}, line {wild.idxmax()}: FRC is {frc_ml[wild].iloc[0]:g} mL by its heading, "
            "which no lung holds. Correct the unit, as in 'FRC (mL)' or 'FRC (L)'."
        )


def _crosstalk(version: str) -> str:
    if not (found := re.search(r"(?<![\d.])3(\.\d+)+", version)):
        return ""
    parts = tuple(map(int, found[0].split(".")))
    return "current" if parts >= _CURRENT_CROSSTALK_SINCE else "legacy"
