"""A table's cells as text and numbers, however they were typed."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError, StudyWarning
from mbwsignal.support.spreadsheet.columns import Column, cell_name, headings, remark
from mbwsignal.support.spreadsheet.workbook import UNCALCULATED
from mbwsignal.support.text import MISSING

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a decimal, or over a thousand?
_TERM = re.compile(r"([+-]?[.,]?\d(?:[\d.,'’ ]*\d)?)[ -]?([^\W\d_]+|%)\.?")  # As "3 months".
_BETWEEN_TERMS = re.compile(r"(?<=[^\W\d_])\.?(?:[ ,+]| (?:and|und|et|en|og|y|e) )*(?=\d)")
_AROUND_TERMS = re.compile(r"^p(?=\d)|[ -]old$")  # As in P3M (ISO 8601) and "6 weeks old".
_LONGEST_NUMBER = 100
_NO_VALUE = MISSING | {
    *("-", "--", "–", "—", "?", "nd", "n.d.", "n.a.", "k.a.", "missing", "unknown", "not done"),
    "failed",
}
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/. ]*[!?]"  # In every language: #REF!, #DIV/0!, #BEZUG!, #¿NOMBRE?
    r"|#([^\W\d]/[^\W\d]|n\.?v\.?|yok|hiányzik|brak|není_k_dispozici|getting_data|name|ref|error)"
    r"|#{3,}"  # A column that was too narrow for its number.
    r"|(err|error|fehler|erreur|errore|fout) ?: ?5\d\d",  # LibreOffice's.
    re.IGNORECASE,
)
_CODE = re.compile(r"(-[1789]|-?([6-9])\2+[6-9]?|-?9{2,}[.,]9+|0)([.,]0+)?( ?[^\W\d]+)?")
_SURE_CODE = re.compile(r"-|999")


def is_number(cell: str) -> bool:
    """Whether a cell is a number without a unit or thousands separators."""
    return len(cell) < _LONGEST_NUMBER and bool(_PLAIN.fullmatch(cell.lower()))


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return cell.lower() in _NO_VALUE


def is_error(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error, such as #REF!, or a formula with no stored value."""
    return bool(_ERROR.fullmatch(cell[:_LONGEST_NUMBER]))


def is_code(cell: str) -> bool:
    """Whether a cell is a number that people write for a missing value, such as -99, 999 or 0."""
    return bool(_CODE.fullmatch(_plain(cell[:_LONGEST_NUMBER])))


def texts(table: pd.DataFrame, column: str, path: Path) -> list[str]:
    """A column of `read_table` as it was typed. A cell with an error is refused."""
    for line, cell in table[column].items():
        if is_error(cell):
            raise InputError(f"{path}, line {line}: {error_in(table, column, line)}")
    return table[column].tolist()


def error_in(table: pd.DataFrame, column: str, line: object) -> str:
    """What is wrong with a cell for which `is_error` holds, and the remedy."""
    where = f"cell {cell_name(table, column, line)}, under {headings(table)[column]!r},"
    if table.at[line, column] == UNCALCULATED:
        return (
            f"{where} is a formula with no stored value. Open the workbook in Excel and save it, "
            "or type the value."
        )
    return f"{where} holds the error {table.at[line, column]!r}. Type its value, or empty it."


def decimal_marks(cells: Sequence[str]) -> str:
    """The marks that some cell uses in a way that can only be a decimal mark."""
    sure = [cell for cell in set(cells) if is_number(cell) and not _EITHER.fullmatch(cell)]
    return "".join(mark for mark in ".," if any(mark in cell for cell in sure))


def numbers(table: pd.DataFrame, column: str, path: Path) -> Floats:
    """A column of `read_table` as numbers in its `Column`'s own unit. An empty or NA cell is NaN.

    A unit that is typed beside a number overrules the header's. Several add up, as in "1y 3m".
    """
    cells, layout = texts(table, column, path), table.attrs["layout"]
    marks = decimal_marks(cells) or layout.decimal_marks
    wanted = layout.columns.get(column) or Column(column)
    factor = wanted.factor(remark(table, column)) or 1.0
    values = np.empty(len(cells))
    for i, (line, cell) in enumerate(zip(table.index, cells, strict=True)):
        text = _plain(cell)
        try:
            if terms := _terms(text, wanted):
                values[i] = sum(own * _number(n, decimal_marks([n]) or marks) for n, own in terms)
            else:
                values[i] = factor * _number(text, marks)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {column} is {cell[:60]!r}, {error}") from None
    return values


def without_codes(
    table: pd.DataFrame, column: str, path: Path, values: Floats, possible: tuple[float, float]
) -> Floats:
    """A column's ``values``, with NaN and a warning where a cell is a code for a missing value.

    Nobody means -9 or 999 as a measure. 0, 99 or 888 is a code only if it is not ``possible``.
    """
    impossible = (values < possible[0]) | (values > possible[1])
    coded = [
        is_code(cell) and bool(odd or _SURE_CODE.match(_plain(cell)))
        for cell, odd in zip(table[column], impossible, strict=True)
    ]
    warn_of_codes(table, column, path, coded)
    return np.where(coded, np.nan, values)


def warn_of_codes(table: pd.DataFrame, column: str, path: Path, coded: Sequence[bool]) -> None:
    """Say that the ``coded`` cells of a column are taken for missing values."""
    if any(coded):
        cells = table[column][list(coded)]
        more = f", here and on {len(cells) - 1} more of its lines" if len(cells) > 1 else ""
        warnings.warn(
            f"{path}, line {cells.index[0]}: {headings(table)[column]!r} is {cells.iloc[0]!r}. "
            f"That is taken as a code for a missing value{more}.",
            StudyWarning,
            stacklevel=2,
        )


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).lower().replace("−", "-")


def _terms(text: str, wanted: Column) -> list[tuple[str, float]]:
    """Each number with its unit's factor; none unless all units are known, and get smaller."""
    if not wanted.units or len(text) > _LONGEST_NUMBER or is_number(text):
        return []
    found = [_TERM.fullmatch(part) for part in _BETWEEN_TERMS.split(_AROUND_TERMS.sub("", text))]
    terms = [(term[1], own) for term in found if term and (own := wanted.factor(term[2]))]
    in_order = all(larger > smaller for (_, larger), (_, smaller) in pairwise(terms))
    return terms if len(terms) == len(found) and in_order else []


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
