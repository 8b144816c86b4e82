"""A workbook's sheets as tab-separated text, so that every reader of text reads them too."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import iterparse

from mbwsignal.support.errors import InputError
from mbwsignal.support.text import as_utf8, read_bytes

MAX_UNPACKED_BYTES = 100_000_000  # Half an hour of four signals at 200 Hz takes 70 MB.
MAX_CELLS = 5_000_000  # Empty ones count, as far as the last that a row stores.
MAX_ROWS = 1_048_576  # Excel's own limit.
UNCALCULATED = "#UNCALCULATED!"  # Stands for a formula with no stored value.
_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
_MOST_MERGED = 1000  # Rows. A taller merged cell is decoration.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')


@dataclass(frozen=True, eq=False)
class Page:
    """A text file, or one sheet of a workbook with a line for each row, as UTF-8."""

    text: bytes
    sheet: str = ""
    doubt: str = ""  # Why its letters may not be the ones that were typed.


def read_pages(path: Path) -> list[Page]:
    """A text file's one page, or a workbook's visible sheets. The content tells which it is."""
    raw = read_bytes(path)
    if not (raw.startswith(b"PK") and is_workbook(io.BytesIO(raw))):
        text, doubt = as_utf8(raw, path)
        return [Page(text, doubt=doubt)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which are not read.
            return list(_sheets(raw, path))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(
            f"{path} is a damaged workbook ({type(error).__name__}). Open it in Excel and save it "
            "again."
        ) from None


def is_workbook(file: Path | io.BytesIO) -> bool:
    """Whether a file is an ``.xlsx`` or ``.xlsm`` workbook, rather than any other archive."""
    try:
        with zipfile.ZipFile(file) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def _sheets(raw: bytes, path: Path) -> Iterator[Page]:
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
    if sum(part.file_size for part in reader.archive.infolist()) > MAX_UNPACKED_BYTES:
        raise _too_large(path, f"{MAX_UNPACKED_BYTES / 1e6:.0f} MB unpacked")
    reader.read()
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    book = reader.archive.read(reader.parser.workbook_part_name)
    never_calculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))
    cells = 0
    for sheet in reader.wb.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # Some programs state them wrongly.
        rows: list[list[str]] = []
        for values in sheet.iter_rows(values_only=True):
            cells += len(values)
            if cells > MAX_CELLS or len(rows) == MAX_ROWS:
                raise _too_large(path, f"{MAX_CELLS:,} cells or {MAX_ROWS:,} rows")
            rows.append([_text(value) for value in values])
        xml = reader.archive.read(parts[sheet.title])
        _mark_uncalculated(rows, xml, never_calculated=never_calculated)
        _fill_merged(rows, xml)
        yield Page(_tab_separated(rows, path), sheet.title)


def _too_large(path: Path, limit: str) -> InputError:
    return InputError(
        f"{path} is over a workbook's limit of {limit}. Save the sheet that is needed as CSV."
    )


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.15g}"  # As many digits as a spreadsheet shows.
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes:.0f}:{seconds:09.6f}"
    if isinstance(value, time):
        return value.isoformat("microseconds")
    return re.sub(r"[\t\r\n]+", " ", str(value))


def _mark_uncalculated(rows: list[list[str]], xml: bytes, *, never_calculated: bool) -> None:
    """Programs other than spreadsheets write a formula without its value.

    Some write 0 in its place, and ask that the whole workbook be calculated when it is opened.
    """
    from openpyxl.utils import coordinate_to_tuple

    line = 0
    for _, row in iterparse(io.BytesIO(xml)) if _FORMULA.search(xml) else ():
        if row.tag.rpartition("}")[2] != "row":
            continue
        line, column = int(row.get("r", line + 1)), 0
        for cell in row:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            value = cell.findtext("{*}v")
            stored = value or (value == "" and cell.get("t") == "str")  # As =IF(A1, 4, "") may be.
            stand_in = never_calculated and value in ("", "0")
            if cell.find("{*}f") is not None and (stand_in or not stored):
                rows[line - 1][column - 1] = UNCALCULATED
        row.clear()


def _fill_merged(rows: list[list[str]], xml: bytes) -> None:
    """A cell that is merged down several rows, as a subject's beside its trials, is in each."""
    from openpyxl.utils import range_boundaries

    left = len(rows) * 50  # Ranges do not overlap, unless the file is damaged.
    for found in _MERGED.finditer(xml):
        column, top, last_column, bottom = range_boundaries(found[1].decode())
        if column != last_column or top > len(rows) or column > len(rows[top - 1]):
            continue
        if (left := left - abs(bottom - top)) < 0:
            return
        for row in rows[top:bottom] if bottom - top < _MOST_MERGED else ():
            row += [""] * (column - len(row))
            row[column - 1] = rows[top - 1][column - 1]


def _tab_separated(rows: list[list[str]], path: Path) -> bytes:
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width = max(map(len, rows), default=0)
    if width * sum(map(bool, rows)) > MAX_CELLS:
        raise _too_large(path, f"{MAX_CELLS:,} cells")
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(
        row and row + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue().encode(errors="replace")
