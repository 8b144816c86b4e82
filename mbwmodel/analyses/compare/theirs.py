"""The other software's results: Spiroware's trial table, or any table of file, FRC and LCI."""

import re
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.formats.usual_columns import FILE, ML, POST, PRE, SUBJECT, TESTED, TRIAL, VISIT
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet import (
    Column,
    NoHeaderError,
    dates,
    headings,
    numbers,
    read_table,
    remark,
)

_FRC = Column("FRC", ("FRC(2.5%)", "FRC 2.5", "FRC ao"), ML)
# With a unit to go by, "LCI (5%)" cannot pass for LCI with a remark.
_LCI = Column(
    "LCI", ("LCI-2.5", "LCI(2.5%)", "LCI 2.5% norm", "LCI 1/40"), {"TO": 1, "turnovers": 1}
)
_NAME = Column("test", ("test name", "name", "measurement"))  # A file, if nothing else is.
_TIME = Column("time", ("trial time", "test time", "time of trial", "time of test", "start time"))
_VERSION = Column("version", ("software version", "spiroware version", "sw version"))
_OPTIONAL = (FILE, SUBJECT, VISIT, TESTED, _TIME, TRIAL, PRE, POST, _VERSION, _NAME)
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?[.\d]* ?([ap]m)?$", re.IGNORECASE)
_MOST_LITRES = 15  # No lung holds more litres, or fewer millilitres.
_CURRENT_CROSSTALK_SINCE = (3, 3, 1)


def read_theirs(path: Path, date_order: str | None) -> tuple[pd.DataFrame, list[str]]:
    """A row for each trial, indexed by line, and the headings of the columns that were used.

    One trial's results may also stand in a column, beside their names.
    """
    try:
        table = read_table(path, [_FRC, _LCI], _OPTIONAL)
    except NoHeaderError as error:
        try:
            table = read_table(path, [_FRC, _LCI], _OPTIONAL, turned=True)
        except InputError:
            raise error from None
    if table.empty:
        raise InputError(f"{path} has a header but no results. Export it again.")
    found = pd.DataFrame(index=table.index)
    file = FILE if any(column.name in table for column in (FILE, SUBJECT, TESTED)) else _NAME
    for name, column in {"file": file, "subject": SUBJECT, "visit": VISIT}.items():
        found[name] = table.get(column.name, "")
    for name, column in {"frc_ml": _FRC, "lci": _LCI, "pre_ml": PRE, "post_ml": POST}.items():
        found[name] = numbers(table, column.name, path) if column.name in table else np.nan
    if not remark(table, _FRC.name):
        found["frc_ml"] *= np.where(found["frc_ml"] < _MOST_LITRES, 1000, 1)
    outcomes = found[["frc_ml", "lci"]]
    found[["frc_ml", "lci"]] = outcomes.where(outcomes > 0)  # Some write 0 for a failed trial.
    _check_unit(found["frc_ml"], path)
    text = table.reindex(
        columns=[TESTED.name, _TIME.name, TRIAL.name, _VERSION.name], fill_value=""
    )
    named = (found["file"] != "").all()  # Then dates are not needed, and may be ambiguous.
    dated = TESTED.name in table and not named
    found["day"] = dates(table, [TESTED.name], path, date_order)[TESTED.name] if dated else None
    clocks = zip(text[_TIME.name], text[TESTED.name], strict=True)
    found["time_s"] = [_time_s(time or day) for time, day in clocks]
    found["trial"] = [float((re.findall(r"\d+", cell) or ["nan"])[0]) for cell in text[TRIAL.name]]
    found["crosstalk"] = [_crosstalk(cell) for cell in text[_VERSION.name]]
    wanted = {column.name for column in (_FRC, _LCI, *_OPTIONAL) if column is not _NAME}
    wanted.add(file.name)
    return found, [typed for name, typed in headings(table).items() if name in wanted]


def _check_unit(frc_ml: pd.Series, path: Path) -> None:
    """One wild value is a failed trial. Most of them show a wrong heading."""
    wild = (frc_ml < _MOST_LITRES) | (frc_ml > 1000 * _MOST_LITRES)
    if 2 * wild.sum() > frc_ml.count():
        raise InputError(
            f"{path}, line {wild.idxmax()}: FRC is {frc_ml[wild].iloc[0]:g} mL by its heading, "
            "which no lung holds. Correct the unit, as in 'FRC (mL)' or 'FRC (L)'."
        )


def _time_s(cell: str) -> float:
    if not (clock := _CLOCK.search(cell)):
        return np.nan
    hours = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return timedelta(hours=hours, minutes=int(clock[2]), seconds=int(clock[3] or 0)).total_seconds()


def _crosstalk(version: str) -> str:
    if not (found := re.search(r"(?<![\d.])3(\.\d+)+", version)):
        return ""
    parts = tuple(map(int, found[0].split(".")))
    return "current" if parts >= _CURRENT_CROSSTALK_SINCE else "legacy"
