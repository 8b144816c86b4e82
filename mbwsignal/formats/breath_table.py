"""A table with a row for each washout breath, as a lab's software has already exported it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.core.series import Series
from mbwsignal.formats import series_csv
from mbwsignal.formats.sheet import Header, Sheet
from mbwsignal.formats.usual_columns import FILE, ML, SUBJECT, TRIAL
from mbwsignal.settings import InputSettings, Settings
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet import Column, headings, name_key, numbers, read_table, remark

_PERCENT = {"%": 1.0}
_FRC, _CEV = Column("FRC", units=ML), Column("CEV-DS", units=ML)
_GAS = Column(  # Of LungSim's two for WBreath data, the first is the one that ends the test.
    "Cet(norm)",
    (
        "N2 Cet Norm",
        "SF6 Cet Norm",
        "DeeLCI(norm)",
        "DeeFRC(norm)",
        "Tracer Normalized",
        "Tracer Normalised",
    ),
    _PERCENT,
)
_START = Column("Cet-Start", ("N2 Cet-Start", "SF6 Cet-Start", "Tracer Initial"), _PERCENT)
_N2_ABOVE_PERCENT = 30


@dataclass(frozen=True, eq=False)
class BreathTable:
    """A ready series, and what its table says about how it came about."""

    series: Series
    processing: dict[str, str | float] = field(default_factory=dict)


def is_breath_table(header: Header, _: InputSettings) -> bool:
    """Whether the header is that of Spiroware's or LungSim's breath table, or of a series CSV."""
    if not (header.has("breath #") or header.has("frc", "cev-ds") or header.has("frc", "cev ds")):
        return _is_series(header)
    # A table with a row for each trial has FRC and CEV too. It names its trials or their subjects.
    signs = header.mentions(series_csv.BREATH), header.mentions(_GAS)
    return _is_series(header) or (all if header.mentions(FILE, SUBJECT, TRIAL) else any)(signs)


def read_breath_table(sheet: Sheet, settings: Settings) -> BreathTable:
    """The one test that the table holds. Its FRC and CEV are net of dead space already."""
    path = sheet.path
    if _is_series(sheet.header):
        return BreathTable(_only_series(path))
    table = read_table(path, (series_csv.BREATH, _GAS, _FRC, _CEV), [_START])
    table = _whole_breaths(table, sheet)
    k, percent = (series_csv.filled(table, name, path) for name in ("k", _GAS.name))
    order = series_csv.breath_order(k, 1, str(path))
    gas = np.append(1.0, percent[order] / 100)
    if gas[1] < 0.1:
        raise InputError(f"{path}: {_GAS.name} starts at {percent[0]:g}. Give it in percent.")
    cevgm, frc_ml = (np.append(0.0, _ml(table, column, path)[order]) for column in (_CEV, _FRC))
    series = series_csv.checked_series(gas, cevgm, frc_ml * (1 - gas), str(path))
    tracer = _tracer(table, path) or settings.input.tracer or ""
    # No table says which version of Spiroware made it.
    return BreathTable(series, {"tracer": tracer, "crosstalk": "unknown" if tracer == "N2" else ""})


def _is_series(header: Header) -> bool:
    return any(name.startswith("cevtg") for name in header.names) and header.has("gas")


def _whole_breaths(table: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Without a last row that was cut short, or that the software could not fill."""
    measures = [_GAS.name, _FRC.name, _CEV.name]
    if len(table) and not sheet.text.endswith((b"\n", b"\r")):
        decimals = table[measures].map(lambda cell: len(cell.lstrip("-0123456789"))).to_numpy()
        if len(table) == 1 or (decimals[-1] < decimals[-2]).any():
            table = table.iloc[:-1]
    if any(np.isnan(numbers(table.tail(1), name, sheet.path)).any() for name in measures):
        table = table.iloc[:-1]
    if table.empty:
        raise InputError(f"{sheet.path} has a header but no whole breath. Export it again.")
    return table


def _ml(table: pd.DataFrame, column: Column, path: Path) -> Floats:
    """Without a unit, litres: every program that writes such a table uses them."""
    return series_csv.filled(table, column.name, path) * (1 if remark(table, column.name) else 1000)


def _tracer(table: pd.DataFrame, path: Path) -> str:
    """By the column's name or, as LungSim names every gas alike, by the starting level."""
    heading = name_key(headings(table)[_GAS.name])
    if heading.startswith(("n2", "sf6")):
        return "N2" if heading.startswith("n2") else "SF6"
    start = numbers(table.head(1), _START.name, path)[0] if _START.name in table else np.nan
    return "N2" if start > _N2_ABOVE_PERCENT else "SF6" if start > 0 else ""


def _only_series(path: Path) -> Series:
    entries = series_csv.read_series(path)
    if len(entries) > 1:
        raise InputError(
            f"{path} is a series CSV of {len(entries)} tests, not one recording. Give it to "
            "`mbw fit`."
        )
    if entries[0].series is None:
        raise InputError(entries[0].error)
    return entries[0].series
