"""Writing tables that are safe in a spreadsheet."""

import csv
import io
import os
import re
from pathlib import Path

import pandas as pd

from mbwsignal.support.files import guarded_write

# What a spreadsheet would evaluate. Text that merely looks escaped is escaped too, so that
# `unescape_cell` is an exact inverse.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_ROWS_AT_ONCE = 5000


def escape_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_cell(text: str) -> str:
    """Undo `escape_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `csv_bytes`, but not over a file of the user's."""
    with guarded_write(path) as scratch:
        scratch.write_bytes(csv_bytes(table))


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8 CSV in which text stays text and a missing value is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator=os.linesep)
    writer.writerow([escape_cell(str(name)) for name in table.columns])
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = table.iloc[start : start + _ROWS_AT_ONCE].items()
        writer.writerows(zip(*(_cells(column) for _, column in columns), strict=True))
    return text.getvalue().encode()


def _cells(column: pd.Series) -> list[object]:
    """Several times faster than ``to_csv``, which formats each number through pandas."""
    if column.dtype.kind == "f":
        return [f"{v:.10g}" if v == v else "" for v in column.to_numpy(float).tolist()]
    values = column.astype(object).where(column.notna(), "").tolist()
    escaped = {text: escape_cell(text) for text in set(map(str, values))}
    return [escaped[v] if isinstance(v, str) else v for v in values]
