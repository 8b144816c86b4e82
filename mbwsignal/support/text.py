"""The one place where bytes become text, rows and numbers, however the file was saved."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.tables import unescape_cell

MAX_BYTES = 200_000_000  # An hour of a Spiroware B-file, the widest format, takes 80 MB.
SEPARATORS = "\t;,| "  # A space stands for any run of blanks.
HEAD_LINES = 200  # How far down a header row is sought.

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EXPORTS = {
    ".brw": "is a binary WBreath recording, whose layout is not public. Open it in WBreath and "
    "export its signals (Time, Flow, Vol, MM) as text.",
    ".spx": "is a Spiroware database export, whose layout is not public. Import it in Spiroware "
    "and export the raw data as A-files or B-files.",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BLANKS = " \t\r\n\xa0\u202f\u200b\ufeff"
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "."})
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a decimal, or over a thousand?


def read_utf8(path: Path) -> bytes:
    """A text file's content as UTF-8, without a byte-order mark."""
    raw = _read_bytes(path)
    encoding = _wide_encoding(raw)
    if encoding:  # A file still being written may end inside a character.
        raw = codecs.getincrementaldecoder(encoding)("replace").decode(raw).encode()
    raw = raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or archive. Unpack it, or save it as CSV or text.")
    if _CONTROL.search(raw, 0, 2048):
        raise InputError(f"{path} is a binary file, not text. Export the data as text or CSV.")
    if not raw or raw.isspace():
        raise InputError(f"{path} is empty. Export or copy it again.")
    if raw.isascii():
        return raw
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace").encode()
    return raw


def read_text(path: Path) -> str:
    """A text file's content: UTF-8, UTF-16 or UTF-32, or else Western Windows (Latin-1)."""
    return read_utf8(path).decode(errors="ignore")


def _read_bytes(path: Path) -> bytes:
    if path.suffix.lower() in _EXPORTS:
        raise InputError(f"{path} {_EXPORTS[path.suffix.lower()]}")
    try:
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise InputError(
                f"{path} holds {size / 1e6:.0f} MB, over the limit of {MAX_BYTES / 1e6:.0f} MB. "
                "Export one test to each file."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Check its name, and that no other "
            "program has locked it."
        ) from None


def _wide_encoding(raw: bytes) -> str | None:
    for bom, encoding in _BOMS:
        if raw.startswith(bom):
            return encoding
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > 0.4 * min(len(raw), 400) and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def split_line(line: str, separator: str) -> list[str]:
    """The stripped cells of one line."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip(_BLANKS) for cell in cells]


def read_table(path: Path, required: Sequence[str], *, growing: bool = False) -> pd.DataFrame:
    """A small table as stripped text, with lower-case column names, indexed by line number.

    The header is the first row that holds every ``required`` name. With ``growing``, a last
    line that has no line end yet is left out.
    """
    text = read_text(Path(path))
    if growing:
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
    lines = io.StringIO(re.sub(r"\r+\n", "\n", text), newline=None).readlines()
    at, separator, names = _find_header(lines, [name.lower() for name in required], path)
    kept = [i for i, name in enumerate(names) if name]
    repeated = sorted({names[i] for i in kept if names.count(names[i]) > 1})
    if repeated:
        raise InputError(f"{path} has two columns named {repeated[0]}. Rename or delete one.")
    rows = {}
    for number, cells in _rows(lines, at + 1, separator, path):
        if any(cells[len(names) :]):
            raise InputError(too_many_fields(path, number, len(cells), len(names), separator))
        cells += [""] * (len(names) - len(cells))
        if any(cells) and [cell.lower() for cell in cells[: len(names)]] != names:
            rows[number] = [unescape_cell(cells[i]) for i in kept]
    columns = [names[i] for i in kept]
    table = pd.DataFrame(list(rows.values()), list(rows), columns, dtype=object)
    table.attrs["decimal_marks"] = _decimal_marks([c for row in rows.values() for c in row])
    return table


def too_many_fields(path: Path, line: int, found: int, expected: int, separator: str) -> str:
    """The message for a row that is wider than its header."""
    remedy = (
        "If the comma is both separator and decimal mark, the fields cannot be told apart: "
        "export again with tabs, semicolons or decimal points."
        if separator == ","
        else "Correct that line, or export the file again."
    )
    return f"{path}, line {line}, has {found} fields where {expected} are expected. {remedy}"


def _find_header(lines: list[str], required: list[str], path: Path) -> tuple[int, str, list[str]]:
    nearest: list[str] = []
    for at, line in enumerate(lines[:HEAD_LINES]):
        found = []
        for separator in SEPARATORS:
            names = [unescape_cell(cell).lower() for cell in split_line(line, separator)]
            if set(required) <= set(names):
                found.append((at, separator, names))
            elif separator != " " and len(set(required) & set(names)) > len(nearest):
                nearest = [name for name in required if name in names]
        marked = [header for header in found if header[1] != " "]
        if marked:
            return max(marked, key=lambda header: len(header[2]))
        if found and _rows_are_as_wide(lines[at + 1 :], len(found[0][2])):
            return found[0]
    missing = ", ".join(name for name in required if name not in nearest)
    raise InputError(
        f"{path} has no column named {missing}. It needs a header row with {', '.join(required)}."
    )


def _rows_are_as_wide(lines: list[str], width: int) -> bool:
    """Tell a header of blank-separated names from a title that merely mentions them."""
    below = [line for line in lines[:10] if line.strip()]
    return bool(below) and all(len(split_line(line, " ")) == width for line in below)


def _rows(
    lines: list[str], first: int, separator: str, path: Path
) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        yield from ((n, split_line(line, " ")) for n, line in enumerate(lines[first:], first + 1))
        return
    reader = csv.reader(lines[first:], delimiter=separator, skipinitialspace=True, strict=False)
    number = first + 1
    try:
        for cells in reader:
            spanned = lines[number - 1 : first + reader.line_num]
            if len(spanned) > 1 and "".join(spanned).count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            yield number, [cell.strip(_BLANKS) for cell in cells]
            number = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}. Correct that line.") from None


def _decimal_marks(cells: Sequence[str]) -> str:
    """The marks that some cell uses in a way that can only be a decimal mark."""
    sure = [c for c in set(cells) if _PLAIN.fullmatch(c.lower()) and not _EITHER.fullmatch(c)]
    return "".join(mark for mark in ".," if any(mark in cell for cell in sure))


def numbers(table: pd.DataFrame, column: str, path: Path) -> Floats:
    """A column of `read_table` as numbers; an empty or NA cell is NaN."""
    cells = table[column].tolist()
    marks = _decimal_marks(cells) or table.attrs.get("decimal_marks", "")
    values = np.empty(len(cells))
    for i, (line, cell) in enumerate(zip(table.index, cells, strict=True)):
        try:
            values[i] = _number(cell, marks)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {column} is {cell!r}, {error}") from None
    return values


def _number(cell: str, marks: str) -> float:
    text = cell.lower().replace("−", "-")
    if text in MISSING:
        return np.nan
    if _EITHER.fullmatch(text):
        if (marks or ".") != text[-4]:
            raise ValueError(
                f"where {text[-4]!r} could mark decimals or thousands. Save the file with "
                "decimal points and no thousands separators."
            )
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if _PLAIN.fullmatch(text) and np.isfinite(value := float(text.replace(",", "."))):
        return value
    raise ValueError("which is not a number. Give a plain number without a unit.")
