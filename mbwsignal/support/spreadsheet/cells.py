"""A table's cells as numbers and dates, however they were typed."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet.columns import Column, name_key, remark
from mbwsignal.support.text import MISSING

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a decimal, or over a thousand?
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_]+|%)\.?")
_LONGEST_NUMBER = 100
_NO_VALUE = MISSING | {
    *("-", "--", "–", "—", "?", "nd", "n.d.", "n.a.", "k.a.", "missing", "unknown", "not done"),
    *("failed", "#div/0!", "#value!", "#num!", "#ref!", "#nv", "#wert!"),
}

_CLOCK = re.compile(r"(t|,? |(?<=\d{4}):)\d\d?:\d\d.*")
_ORNAMENT = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(?<=\d)(st|nd|rd|th|er)\b|\.$")
_FILLER = re.compile(r" (de|of)(?= )|(?<=\d\.) (?=\d)")
_WORDED_YEAR_FIRST = re.compile(r"(\d{4})\W*([^\W\d]{3,})\W*(\d\d?)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_WORDED = re.compile(r"(?:(\d\d?)\W*([^\W\d]{3,})|([^\W\d]{3,})\W*(\d\d?)\b)\W*(\d{4}|\d\d)")
# English, German, French, Italian, Spanish and Dutch.
_MONTHS = (
    "jan|gen|ene", "fe[bv]", "ma[ar]|mrz|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckt]t", "nov", "d[ei][cz]",
)  # fmt: skip
_SERIAL_ZERO = date(1899, 12, 30)  # A spreadsheet counts days from here.


def is_number(cell: str) -> bool:
    """Whether a cell is a number without a unit or thousands separators."""
    return len(cell) < _LONGEST_NUMBER and bool(_PLAIN.fullmatch(cell.lower()))


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, says that there is no value, or is a formula that found none."""
    return cell.lower() in _NO_VALUE


def decimal_marks(cells: Sequence[str]) -> str:
    """The marks that some cell uses in a way that can only be a decimal mark."""
    sure = [cell for cell in set(cells) if is_number(cell) and not _EITHER.fullmatch(cell)]
    return "".join(mark for mark in ".," if any(mark in cell for cell in sure))


def numbers(table: pd.DataFrame, column: str, path: Path) -> Floats:
    """A column of `read_table` as numbers in its `Column`'s own unit. An empty or NA cell is NaN.

    A unit that is typed beside a number overrules the header's.
    """
    cells, layout = table[column].tolist(), table.attrs["layout"]
    marks = decimal_marks(cells) or layout.decimal_marks
    wanted = layout.columns.get(column) or Column(column)
    factor = wanted.factor(remark(table, column)) or 1.0
    values = np.empty(len(cells))
    for i, (line, cell) in enumerate(zip(table.index, cells, strict=True)):
        text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-")
        typed = _WITH_UNIT.fullmatch(text[:_LONGEST_NUMBER]) if wanted.units else None
        try:
            if typed and (own := wanted.factor(typed[2])):
                values[i] = own * _number(typed[1], decimal_marks([typed[1]]) or marks)
            else:
                values[i] = factor * _number(text, marks)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {column} is {cell[:60]!r}, {error}") from None
    return values


def _number(text: str, marks: str) -> float:
    if is_blank(text):
        return np.nan
    if _EITHER.fullmatch(text):
        if (marks or ".") != text[-4]:
            raise ValueError(
                f"where {text[-4]!r} could mark decimals or thousands. Save the file with "
                "decimal points and no thousands separators."
            )
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if is_number(text) and np.isfinite(value := float(text.replace(",", "."))):
        return value
    raise ValueError("which is not a number. Give a plain number without a unit.")


def dates(
    table: pd.DataFrame, columns: Sequence[str], path: Path, order: str | None
) -> dict[str, list[date | None]]:
    """Columns of `read_table` as dates. An empty or NA cell is None.

    ``order`` is "dmy" or "mdy". Without it, 03/04/2024 is read as a heading such as
    "Born (dd/mm/yyyy)" says, or as the other dates in these columns show. 03.04.2024 is in April.
    """
    texts = {name: [_bare_date(cell) for cell in table[name]] for name in columns}
    parts = [p for cells in texts.values() for text in cells if (p := _YEAR_LAST.fullmatch(text))]
    shown = {"dmy" for p in parts if int(p[1]) > 12} | {"mdy" for p in parts if int(p[3]) > 12}
    found: dict[str, list[date | None]] = {name: [] for name in columns}
    for name, cells in texts.items():
        said = {"d": "dmy", "t": "dmy", "m": "mdy"}.get(_pattern_start(remark(table, name)))
        own = order or said or (min(shown) if len(shown) == 1 else None)
        for line, text in zip(table.index, cells, strict=True):
            try:
                found[name].append(_date(text, own) if text else None)
            except ValueError as error:
                raise InputError(
                    f"{path}, line {line}: {name} is {table[name][line][:60]!r}, {error}"
                ) from None
    return found


def _bare_date(cell: str) -> str:
    """Without a time, a weekday or the small words of a date that is written out."""
    if is_blank(cell):
        return ""
    text = _CLOCK.sub("", unicodedata.normalize("NFKC", cell[:60]).lower())
    text = _FILLER.sub("", _ORNAMENT.sub("", text))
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
                "and the table does not show whether day or month comes first. Set date_order "
                "under [study] to 'dmy' or 'mdy', or write dates as 2024-12-31."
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
            "which is not a date. Write it as 2024-12-31, and check date_order under [study]."
        ) from None


def _year(digits: str) -> int:
    """Of two digits, the latest such year that has begun."""
    this = date.today().year
    return int(digits) if len(digits) > 2 else this - (this - int(digits)) % 100
