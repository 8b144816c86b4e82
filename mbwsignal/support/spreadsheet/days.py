"""A table's cells as dates and times of day, however they were typed."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, time, timedelta
from pathlib import Path

import pandas as pd

from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import Message, message_of
from mbwsignal.support.spreadsheet.cells import is_blank, is_code, texts, warn_of_codes
from mbwsignal.support.spreadsheet.columns import name_key, remark

_LONGEST = 80
_CLOCK = re.compile(
    r"(?:^|t|,? |(?<=\d{4})[:_])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))?"
    r"(?:[.,:]\d+)? ?(?P<half>[ap](?=\.?m))?.*"
)
_ISO_CLOCK = re.compile(r"(?<=\d\d)t(\d\d)(\d\d)?(\d\d)?(?![\d:])")  # T0930, without colons.
_ZONE_ALONE = re.compile(r"(?<=^\d{4}-\d\d-\d\d)(z|[+-]\d\d:\d\d)$")
_UTC = re.compile(r"(\dz|\b(utc|gmt)|[+-]00:?00|:\d\d(\.\d+)?\+00)$")
_ORNAMENT = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(?<=\d)(st|nd|rd|th|er)\b|\.$")
_FILLER = re.compile(r" (de|of)(?= )|(?<=\d\.) (?=\d)")
_WORDED_YEAR_FIRST = re.compile(r"(\d{4})\W*([^\W\d]{3,})\W*(\d\d?)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_WORDED = re.compile(r"(?:(\d\d?)\W*([^\W\d]{3,})|([^\W\d]{3,})\W*(\d\d?)\b)\W*(\d{4}|\d\d)")
# Day 0 of a spreadsheet or a database, their last day, and a day of noughts or nines.
_NO_DATE = re.compile(r".*\b(0000|0001|1899|1900|9999)(\d{4})?\b.*|(00|99)\W\3\W\d+")
# English, German, French, Italian, Spanish and Dutch.
_MONTHS = (
    "jan|gen|ene", "fe[bv]", "ma[ar]|mrz|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckt]t", "nov", "d[ei][cz]",
)  # fmt: skip
_SERIAL_ZERO = date(1899, 12, 30)  # A spreadsheet counts days from here.


def dates(
    table: pd.DataFrame, columns: Sequence[str], path: Path, order: str | None
) -> dict[str, list[date | None]]:
    """Columns of `read_table` as dates. An empty or NA cell is None, and so is a code like -99.

    ``order`` is "dmy" or "mdy". Without it, 03/04/2024 is read as a heading such as
    "Born (dd/mm/yyyy)" says, or as the other dates in these columns show. 03.04.2024 is in April.
    The day is the one that is written, whatever time zone follows it.
    """
    bare = {name: _bare_dates(table, name, path) for name in columns}
    parts = [p for cells in bare.values() for text in cells if (p := _YEAR_LAST.fullmatch(text))]
    shown = {"dmy" for p in parts if int(p[1]) > 12} | {"mdy" for p in parts if int(p[3]) > 12}
    found: dict[str, list[date | None]] = {name: [] for name in columns}
    for name, cells in bare.items():
        said = {"d": "dmy", "t": "dmy", "m": "mdy"}.get(_pattern_start(remark(table, name)))
        own = order or said or (min(shown) if len(shown) == 1 else None)
        for line, text in zip(table.index, cells, strict=True):
            try:
                found[name].append(_date(text, own) if text else None)
            except ValueError as error:
                raise InputError(
                    f"{path}, line {line}: {name} is {table[name][line][:60]!r}, "
                    + message_of(error)
                ) from None
    return found


def day_of(cell: str, order: str | None) -> date | None:
    """The date in one cell; None if it holds none, or leaves the ``order`` in doubt."""
    text = _bare_date(cell)
    if parts := _YEAR_LAST.fullmatch(text):
        order = order or ("dmy" if int(parts[1]) > 12 else "mdy" if int(parts[3]) > 12 else None)
    with suppress(ValueError):
        return None if _NO_DATE.fullmatch(text) else _date(text, order)
    return None


def time_of(cell: str) -> time | None:
    """The time of day in one cell, to the second and as it is written; None if it holds none."""
    if clock := _CLOCK.search(_plain(cell)):
        hour = int(clock["hour"])
        hour = hour % 12 + 12 * (clock["half"] == "p") if clock["half"] else hour
        with suppress(ValueError):
            return time(hour, int(clock["minute"]), int(clock["second"] or 0))
    return None


def is_utc(cell: str) -> bool:
    """Whether a time is marked as universal time, and so need not be what the clock showed."""
    return bool(_UTC.search(_plain(cell)))


def _plain(cell: str) -> str:
    text = _ZONE_ALONE.sub("", unicodedata.normalize("NFKC", cell[:_LONGEST]).lower())
    return _ISO_CLOCK.sub(lambda clock: "t{}:{}:{}".format(*clock.groups("00")), text)


def _bare_dates(table: pd.DataFrame, column: str, path: Path) -> list[str]:
    """Each cell's `_bare_date`, or nothing where the cell says that there is none."""
    cells = ["" if is_blank(cell) else cell for cell in texts(table, column, path)]
    bare = [_bare_date(cell) for cell in cells]
    coded = [
        is_code(cell) or bool(_NO_DATE.fullmatch(text)) or (not text and time_of(cell) == time())
        for cell, text in zip(cells, bare, strict=True)
    ]
    warn_of_codes(table, column, path, coded)
    return ["" if no else text or cell for cell, text, no in zip(cells, bare, coded, strict=True)]


def _bare_date(cell: str) -> str:
    """Without a time, a weekday or the small words of a date that is written out."""
    text = _FILLER.sub("", _ORNAMENT.sub("", _CLOCK.sub("", _plain(cell))))
    return f"{p[3]} {p[2]} {p[1]}" if (p := _WORDED_YEAR_FIRST.fullmatch(text)) else text


def _pattern_start(said: str) -> str:
    pattern = re.fullmatch(r"([dtm])\1?[dtm]{1,2}[yj]{1,4}", name_key(said))
    return pattern[1] if pattern else ""


def _date(text: str, order: str | None) -> date:
    year = month = day = 0
    if parts := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, filter(None, parts.groups()))
    elif parts := _YEAR_LAST.fullmatch(text):
        day, month, year = int(parts[1]), int(parts[3]), _year(parts[4])
        if order is None and parts[2] != "." and day != month:
            raise ValueError(
                "and the table does not show whether day or month comes first. "
                + Message(
                    "Set date_order under [study] to 'dmy' or 'mdy'",
                    "Choose the order of dates",
                    "study.date_order",
                )
                + ", or write dates as 2024-12-31."
            )
        day, month = (month, day) if order == "mdy" else (day, month)
    elif parts := _WORDED.fullmatch(text):
        word = name_key(parts[2] or parts[3])
        month = next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, word)), 0)
        day, year = int(parts[1] or parts[4]), _year(parts[5])
    elif re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):
        return _SERIAL_ZERO + timedelta(days=int(text[:5]))
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError(
            "which is not a date. Write it as 2024-12-31, and check "
            + Message("date_order under [study].", "the order of dates.", "study.date_order")
        ) from None


def _year(digits: str) -> int:
    """Of two digits, the latest such year that has begun."""
    this = date.today().year
    return int(digits) if len(digits) > 2 else this - (this - int(digits)) % 100
