"""A table with a row for each washout breath, as a lab's software has already exported it."""

from pathlib import Path

import numpy as np

from mbwsignal.core.series import Series
from mbwsignal.formats import series_csv
from mbwsignal.formats.sheet import Header, Sheet
from mbwsignal.settings import InputSettings, Settings
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet import read_table

_BREATH, _FRC, _CEV = "breath #", "frc [l]", "cev-ds [l]"
_GAS = ("deelci(norm) [%]", "deefrc(norm) [%]")  # The first is the one that ends the test.


def is_breath_table(header: Header, _: InputSettings) -> bool:
    """Whether the header is that of LungSim's breath table or of a series CSV."""
    return header.has(_BREATH) or header.has(*series_csv.COLUMNS)


def read_breath_table(sheet: Sheet, _: Settings) -> Series:
    """The one test that the table holds."""
    if sheet.header.has(*series_csv.COLUMNS):
        return _only_series(sheet.path)
    path = sheet.path
    table = read_table(path, (_BREATH, _FRC, _CEV))
    gas_column = next((name for name in _GAS if name in table), None)
    if gas_column is None or table.empty:
        raise InputError(
            f"{path} has no values of {_GAS[0]}. Export the whole breath table, or write a "
            f"series CSV with the columns {', '.join(series_csv.COLUMNS)}."
        )
    columns = [_BREATH, gas_column, _FRC, _CEV]
    if not sheet.text.endswith((b"\n", b"\r")):
        decimals = table[columns[1:]].map(lambda cell: len(cell.lstrip("-0123456789"))).to_numpy()
        if len(table) == 1:
            raise InputError(f"{path} stops within its first row. Export it again.")
        if (decimals[-1] < decimals[-2]).any():  # Fewer than in the row above: it was cut there.
            table = table.iloc[:-1]
    k, percent, frc_l, cev_l = (series_csv.filled(table, name, path) for name in columns)
    order = series_csv.breath_order(k, 1, str(path))
    gas = np.append(1.0, percent[order] / 100)
    if gas[1] < 0.1:
        raise InputError(f"{path}: {gas_column} starts at {percent[0]:g}. Give it in percent.")
    # The table's FRC and CEV are net of dead space already, and FRC = CEVTG / (1 - GAS).
    cevgm, frc_ml = (np.append(0.0, 1000 * litres[order]) for litres in (cev_l, frc_l))
    return series_csv.checked_series(gas, cevgm, frc_ml * (1 - gas), str(path))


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
