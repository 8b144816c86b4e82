"""Recordings whose time column is a clock: ``2024-03-01 09:30:00.005``, or ``09:30:00:005``."""

import re
from dataclasses import replace
from datetime import datetime

from mbwsignal.formats.sheet import Sheet
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet import day_of, time_of

_DATE = r"\d{1,4}[-./](?:\d\d?|[A-Za-z]{3})[-./]\d{2,4}|\d{4}[-./]\d\d?[-./]\d"
_DATE += r"|\d\d? [A-Za-z]{3,9} \d{4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
_STAMP = re.compile(
    rf"(?<![\d.:/-])(?P<date>(?:{_DATE}|\d{{8}})(?:T|_|,? ))?(?P<clock>\d\d?:\d\d:\d\d)"
    r"(?::(?P<count>\d+)|(?P<fraction>\.\d+|,\d+(?= ?[APZ+-]))|)"
    r"(?: ?[APap][Mm]\b)?(?:Z| ?UTC| ?GMT)?"
    r"(?: ?[+-]\d\d:\d\d|[+-]\d\d(?:\d\d)?| [+-]0\d[03]0\b)?".encode()
)
_DATE_ALONE = re.compile(rb"(?<![^\t\n])\d{4}-\d\d-\d\d(?=[\t\r])")  # Midnight, in a workbook.


def with_plain_clock(sheet: Sheet, place: int | None, date_order: str | None) -> Sheet:
    """The sheet with only hours, minutes and seconds at ``place``, and with when it began.

    The dates can go, since a recording is shorter than a day and `parse_block` counts on past
    noon and midnight.
    """
    try:
        start, separator = sheet.first_row()
    except InputError:
        return sheet  # Its reader gives the reason.
    cells = sheet.first_cells()
    if place is None or not any(_STAMP.search(cell.encode()) for cell in cells[place : place + 2]):
        return sheet
    rows = sheet.text[start:]
    first = next(_STAMP.finditer(rows))
    own_column = separator in " ," and sheet.header.has("date")
    # Milliseconds may lack their leading zeros, so that 09:30:00:5 comes before 09:30:00:10.
    digits = max(len(stamp["count"] or b"") for stamp in _STAMP.finditer(rows))

    def plain(stamp: re.Match[bytes]) -> bytes:
        fraction = b"." + stamp["count"].zfill(digits) if stamp["count"] else stamp["fraction"]
        date = stamp["date"] if own_column else b""
        return (date or b"") + stamp["clock"] + (fraction or b"")

    rows = _STAMP.sub(plain, rows)
    if first["date"]:
        rows = _DATE_ALONE.sub(b"00:00:00", rows)
    recorded = _began(first[0].decode(), cells, date_order)
    return replace(sheet, text=sheet.text[:start] + rows, recorded=recorded)


def _began(stamp: str, cells: list[str], date_order: str | None) -> str:
    """The first row's date and time as they are written; empty if the date is not plain."""
    dated = [cell for cell in cells if re.fullmatch(_DATE, cell)]
    day = next(filter(None, (day_of(text, date_order) for text in (stamp, *dated))), None)
    time = time_of(stamp)
    return datetime.combine(day, time).isoformat() if day and time else ""
