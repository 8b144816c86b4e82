"""Writing tables that are safe in a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

from mbwsignal.support.files import replacing

# What a spreadsheet would evaluate. Text that merely looks escaped is escaped too, so that
# `unescape_cell` is an exact inverse.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def escape_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_cell(text: str) -> str:
    """Undo `escape_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `csv_bytes`, but not over a file of the user's."""
    with replacing(path) as scratch:
        scratch.write_bytes(csv_bytes(table))


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8 CSV in which text stays text and a missing value is an empty cell."""
    safe = table.copy()
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(lambda v: escape_cell(v) if isinstance(v, str) else v)
    safe.columns = [escape_cell(str(name)) for name in safe.columns]
    return safe.to_csv(index=False, float_format="%.10g").encode()
