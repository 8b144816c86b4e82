"""Writing files that people open: whole or not at all, and safe in a spreadsheet."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from mbwsignal.support.errors import InputError

# What a spreadsheet would evaluate. Text that merely looks escaped is escaped too, so that
# `unescape_cell` is an exact inverse.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_REPLACE_WAITS_S = (0.05, 0.2, 0.5, 1.0)  # A virus scanner's hold on a new file is brief.


def escape_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_cell(text: str) -> str:
    """Undo `escape_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` once the block has succeeded.

    A ``durable`` file has reached the disk by then, so that it outlasts a power failure.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{path.name}.partial")
    try:
        yield scratch
        if durable:
            with scratch.open("rb+") as handle:
                os.fsync(handle.fileno())
        _replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _replace(scratch: Path, path: Path) -> None:
    for wait_s in _REPLACE_WAITS_S:
        try:
            os.replace(scratch, path)  # noqa: PTH105
        except PermissionError:
            time.sleep(wait_s)
        else:
            return
    raise InputError(
        f"{path} cannot be replaced, probably because Excel, R or another program has it open. "
        "Close it there and run the command again; finished work is kept."
    )


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which text stays text and a missing value is an empty cell."""
    safe = table.copy()
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(lambda v: escape_cell(v) if isinstance(v, str) else v)
    safe.columns = [escape_cell(str(name)) for name in safe.columns]
    with replacing(path) as scratch:
        safe.to_csv(scratch, index=False, encoding="utf-8", float_format="%.10g")
