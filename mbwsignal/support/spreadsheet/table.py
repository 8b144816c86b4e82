"""Finding a table below its titles, and reading its cells as text."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from mbwsignal.support.errors import InputError, StudyWarning
from mbwsignal.support.spreadsheet.cells import decimal_marks, is_number
from mbwsignal.support.spreadsheet.columns import Column, Layout, lay_out, name_key
from mbwsignal.support.spreadsheet.workbook import Page, read_pages
from mbwsignal.support.tables import unescape_cell
from mbwsignal.support.text import (
    BLANKS,
    HEAD_LINES,
    SEPARATORS,
    split_line,
    too_many_fields,
    warn_of_letters,
)

MAX_COLUMNS = 2000
_MOST_SHOWN = 12  # Headings, in an error.
_UNIT = re.compile(r"|-+|[\[(].*[\])]|%|m?[lsm]|[ck][mg]|g|years|months|weeks|days", re.IGNORECASE)
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "median"}
_SPREADS = {"sd", "stdev", "cv", "cvpercent", "min", "max", "n", "count"}  # Or someone's name.

Wanted = str | Column
_Rows = dict[int, list[str]]


class NoHeaderError(InputError):
    """No row of the file names the columns that are required."""


@dataclass(frozen=True, eq=False)
class _Header:
    page: Page
    lines: list[str]
    at: int
    separator: str
    names: list[str]
    layout: Layout

    @property
    def merit(self) -> tuple[int, int]:
        worded = [cell for cell in self.layout.headings.values() if not is_number(cell)]
        return len(self.layout.columns), len(worded)


def read_table(
    path: Path,
    required: Sequence[Wanted | tuple[Wanted, ...]],
    optional: Sequence[Wanted] = (),
    *,
    growing: bool = False,
    turned: bool = False,
) -> pd.DataFrame:
    """A table from a text file or a workbook, as stripped text indexed by line number.

    The header is the row that names most of the wanted columns, among those that name all the
    ``required`` ones (of a tuple, any one). Wanted columns get their own names, however they are
    spelt; others get their heading in lower case. Titles, a row of units, repeated headers and
    closing totals are left out. So, with ``growing``, is a last line that has no line end yet.
    A ``turned`` table has its names down one column, and gives a row for each column of numbers.
    """
    pages = [_turned(page) if turned else page for page in read_pages(Path(path))]
    first, *others = _find_headers(path, pages, required, optional, growing)
    if same := [header.page.sheet for header in others if header.names == first.names]:
        raise InputError(
            f"{path} has such a table on the sheets {first.page.sheet!r} and {same[0]!r}. Put "
            "all rows on one sheet, or hide the sheets that are not meant."
        )
    if rivals := [repr(h.page.sheet) for h in others if len(h.layout.columns) > 1]:
        warnings.warn(
            f"{path}: only the sheet {first.page.sheet!r} is read, and not {', '.join(rivals)}. "
            "Put all rows on one sheet, or hide the sheets that are not meant.",
            StudyWarning,
            stacklevel=2,
        )
    return _table(first, path)


def read_sheets(
    path: Path, required: Sequence[Wanted | tuple[Wanted, ...]], optional: Sequence[Wanted] = ()
) -> dict[str, pd.DataFrame]:
    """As `read_table`, for each sheet that has such a table; the fullest first.

    A sheet that names only one wanted column is taken for notes, unless it is the first.
    """
    first, *others = _find_headers(path, read_pages(Path(path)), required, optional, False)
    headers = [first, *(header for header in others if len(header.layout.columns) > 1)]
    return {header.page.sheet: _table(header, path) for header in headers}


def _table(header: _Header, path: Path) -> pd.DataFrame:
    layout = header.layout
    keys = [name_key(cell) for cell in layout.headings.values()]
    for name in layout.columns:
        if keys.count(name_key(layout.headings[name])) > 1:
            raise InputError(f"{path} has two columns named {name}. Rename or delete one.")
    warn_of_letters(path, header.page.doubt)
    rows = _body(header, path)
    _take_units(rows, layout, path)
    _drop_summaries(rows)
    table = pd.DataFrame(list(rows.values()), list(rows), list(layout.headings), dtype=object)
    marks = decimal_marks([cell for row in rows.values() for cell in row])
    table.attrs["layout"] = replace(layout, decimal_marks=marks)
    return table


def _column(wanted: Wanted) -> Column:
    return Column(wanted) if isinstance(wanted, str) else wanted


def _turned(page: Page) -> Page:
    lines = page.text.decode(errors="ignore").splitlines()[:MAX_COLUMNS]
    separator = max(SEPARATORS.strip(" "), key=lambda mark: sum(mark in line for line in lines))
    rows = [split_line(line, separator)[:MAX_COLUMNS] for line in lines]
    columns = list(zip_longest(*rows, fillvalue="")) or [()]
    names = max(columns, key=lambda cells: len({cell for cell in cells if not is_number(cell)}))
    valued = [cells for cells in columns if cells is not names and any(map(is_number, cells))]
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows([names, *valued])
    return replace(page, text=text.getvalue().encode(), sheet=page.sheet or "turned")


def _find_headers(
    path: Path,
    pages: list[Page],
    required: Sequence[Wanted | tuple[Wanted, ...]],
    optional: Sequence[Wanted],
    growing: bool,
) -> list[_Header]:
    """The header of each page that has one, the best first."""
    needs = [[_column(c) for c in (n if isinstance(n, tuple) else (n,))] for n in required]
    wanted = [column for need in needs for column in need] + [_column(c) for c in optional]
    found: list[_Header] = []
    lacking, nearest = needs, None
    for page in pages:
        best = None
        for header in _candidates(page, wanted, growing):
            named = header.layout.columns
            absent = [need for need in needs if not any(c.name in named for c in need)]
            lacking = min(lacking, absent, key=len)
            if nearest is None or header.merit[0] > nearest.merit[0]:
                nearest = header
            if not absent and (best is None or header.merit > best.merit):
                best = header
            elif best and len(best.layout.columns) > 1 and any(map(is_number, header.names)):
                break
        found += [best] if best else []
    if not found:
        raise _no_header(path, needs, lacking, nearest)
    found = [h for h in found if any(map(str.strip, h.lines[h.at + 1 :]))] or found[:1]
    return sorted(found, key=lambda h: h.merit[:1] if wanted else h.merit, reverse=True)


def _no_header(
    path: Path, needs: list[list[Column]], lacking: list[list[Column]], nearest: _Header | None
) -> NoHeaderError:
    if not needs:
        return NoHeaderError(f"{path} holds no table. It needs a header row, and rows below it.")
    lacks, all_ = (
        ", ".join(" or ".join(column.name for column in need) for need in some)
        for some in (lacking, needs)
    )
    message = f"{path} has no column named {lacks}. It needs a header row with {all_}."
    if nearest and nearest.layout.columns:  # A row that names none may be data, and private.
        typed = list(nearest.layout.headings.values())
        shown = ", ".join(repr(text[:40]) for text in typed[:_MOST_SHOWN])
        message += f" Its columns are {shown}{', ...' * (len(typed) > _MOST_SHOWN)}."
    return NoHeaderError(f"{message} Rename those that are meant, such as any in another language.")


def _candidates(page: Page, wanted: list[Column], growing: bool) -> Iterator[_Header]:
    """Each of the first lines, read as a header with each separator that splits the rows too."""
    text = page.text.decode(errors="ignore").replace("\0", "")  # Fixed-width exports pad with it.
    if growing:
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
    lines = io.StringIO(re.sub(r"\r+\n", "\n", text), newline=None).readlines()
    for at, line in enumerate(lines[:HEAD_LINES]):
        below = [other for other in lines[at + 1 : at + 11] if other.strip()]
        marks = [mark for mark in SEPARATORS if mark in line and mark != " "] or ["\t"]
        for separator in "\t" if page.sheet else (*marks, " "):
            cells = split_line(line, separator)
            if not any(cells) or len(cells) > MAX_COLUMNS:
                continue
            # Blank-separated names are told from a title that mentions them by the rows' width.
            widths = {len(split_line(other, separator)) for other in below}
            if (widths == {len(cells)}) if separator == " " else (wanted or widths - {1}):
                names, layout = lay_out([unescape_cell(cell) for cell in cells], wanted)
                yield _Header(page, lines, at, separator, names, layout)


def _body(header: _Header, path: Path) -> _Rows:
    width, kept = len(header.names), [i for i, name in enumerate(header.names) if name]
    again = [cell.lower() for cell in header.layout.headings.values()]
    rows = {}
    for number, cells in _rows(header.lines, header.at + 1, header.separator, path):
        if any(cells[width:]):
            raise InputError(too_many_fields(path, number, len(cells), width, header.separator))
        cells += [""] * (width - len(cells))
        row = [unescape_cell(cells[i]) for i in kept]
        if any(row) and row[0] != "```" and [cell.lower() for cell in row] != again:
            rows[number] = row
    return rows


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
            yield number, [cell.strip(BLANKS) for cell in cells]
            number = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}. Correct that line.") from None


def _take_units(rows: _Rows, layout: Layout, path: Path) -> None:
    """Move a first row that holds only units into the layout."""
    line, cells = next(iter(rows.items()), (0, ["no rows"]))
    known = [name for column in layout.columns.values() for name in column.units]
    if not all(_UNIT.fullmatch(cell) or cell.lower() in known for cell in cells):
        return
    for name, cell in zip(layout.headings, rows.pop(line), strict=True):
        column, unit = layout.columns.get(name), cell.strip("[]()- ")
        if column is None or not unit:
            continue
        stated = layout.remarks[name] or unit
        if column.units and (column.factor(unit) or -1) != column.factor(stated):
            raise InputError(
                f"{path}, line {line}: the unit of {name} is {cell!r}, which is unknown or unlike "
                f"its heading's. Give one of {', '.join(column.units)}."
            )
        layout.remarks[name] = stated


def _drop_summaries(rows: _Rows) -> None:
    """Drop the totals and means that close a table."""
    labels = [next(filter(None, cells)) for cells in rows.values()]
    closing: list[int] = []
    for line, label in reversed(list(zip(rows, labels, strict=True))):
        if name_key(label) not in _SUMMARIES | _SPREADS or labels.count(label) > 1:
            return
        closing.append(line)
        while name_key(label) in _SUMMARIES and closing:
            del rows[closing.pop()]
