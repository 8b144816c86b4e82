"""A file of sampled signals: title lines, a header row, and numbers below it."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from mbwsignal.formats.numeric import Block, parse_block
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import Message
from mbwsignal.support.spreadsheet import Column
from mbwsignal.support.spreadsheet.workbook import UNCALCULATED
from mbwsignal.support.text import HEAD_LINES, MISSING, SEPARATORS, split_line, too_many_fields

_LINE = re.compile(rb"([^\r\n]+)")
_DEVICE_SETTINGS = re.compile(r"\(SPW[_ ]V[^)]*\)?", re.IGNORECASE)
_UNIT = re.compile(r"\s*[\[(]([^\])]*)[\])]$")
_NUMBER_OR_CLOCK = re.compile(r"[+-]?[.,]?\d[\d.,:e+-]*$|\d.{5,12}\d:\d\d:\d\d", re.IGNORECASE)
_MAX_LINE_BYTES = 10_000
_NO_SAMPLE = MISSING | {"#n/a"}  # People write =NA() for a gap in a chart.
_NO_SAMPLE_CODES = (-99999, -9999, -999.9, -999, -99.9, -99, 999, 999.9, 9999, 99999)
_TYPOGRAPHY = {"−": b"-", "\xa0": b" ", "\u202f": b" ", "\u200b": b"", "\ufeff": b""}


@dataclass(frozen=True)
class Header:
    """A row of column names, in lower case and apart from their bracketed units."""

    cells: tuple[str, ...]  # As they were typed.
    names: tuple[str, ...]
    units: tuple[str, ...]
    separator: str
    device_settings: str  # Spiroware's closing token, which has no column.
    end: int

    @property
    def is_data(self) -> bool:
        """Whether the row holds numbers, and so is no header after all."""
        return _holds_numbers(self.names)

    def find(self, *names: str, last: bool = False) -> int | None:
        """The place of the first of ``names`` that is there; of its first or ``last`` repeat."""
        for name in map(bare_name, names):
            places = [i for i, own in enumerate(self.names) if own == name]
            if places:
                return places[-1 if last else 0]
        return None

    def has(self, *names: str) -> bool:
        """Whether all ``names`` are there."""
        return all(self.find(name) is not None for name in names)

    def mentions(self, *columns: Column) -> bool:
        """Whether any of a table's ``columns`` is there, under any of its usual names."""
        return any(column.match(cell) for column in columns for cell in self.cells if cell)


def bare_name(cell: str) -> str:
    """A column's name without its unit, capitals, or what parts its words."""
    return re.sub(r" |_(?=\w)", "", _UNIT.sub("", unicodedata.normalize("NFKC", cell))).casefold()


def plain_typography(text: bytes) -> bytes:
    """Replace the signs and spaces that a word processor or a web page leaves among numbers."""
    if not text.isascii():
        for character, plain in _TYPOGRAPHY.items():
            text = text.replace(character.encode(), plain)
    return text


def candidate_headers(text: bytes) -> Iterator[Header]:
    """Each of the first lines, read as a header with each separator that it holds."""
    for match in islice(_LINE.finditer(text, 0, HEAD_LINES * _MAX_LINE_BYTES), HEAD_LINES):
        line = match[0][:_MAX_LINE_BYTES].decode(errors="ignore").lstrip("# ")
        line = unicodedata.normalize("NFKC", line)
        settings = _DEVICE_SETTINGS.search(line)
        line = _DEVICE_SETTINGS.sub("", line)
        for separator in SEPARATORS:
            if separator in line or (separator == " " and "\t" in line):
                glued = re.sub(r" +(?=[\[(])", "", line) if separator == " " else line
                cells = split_line(glued, separator)
                while cells and not cells[-1]:
                    cells.pop()
                yield Header(
                    tuple(cells),
                    tuple(bare_name(cell) for cell in cells),
                    tuple(unit[1].lower() if (unit := _UNIT.search(c)) else "" for c in cells),
                    separator,
                    settings[0] if settings else "",
                    match.end(),
                )


@dataclass(frozen=True, eq=False)
class Sheet:
    """A file's text and the header found in it."""

    path: Path
    text: bytes
    header: Header
    recorded: str = ""  # When its first sample was taken, if a clock and a date tell.

    def unit(self, place: int) -> str:
        """A column's unit, from its name or from a row of units below."""
        below = _LINE.search(self.text, self.header.end)
        cells = self._cells(below.start(), self.header.separator) if below else []
        is_units = place < len(cells) and not _holds_numbers(cells)
        unit = self.header.units[place] or (cells[place].strip("[]()") if is_units else "")
        return unit.lower().replace(" ", "").strip("-")

    def first_cells(self) -> list[str]:
        """The cells of the first row of samples."""
        return self._cells(*self.first_row())

    def columns(self, places: Mapping[str, int]) -> dict[str, Floats]:
        """The numbers at these places, by the caller's names, time first. NaN where missing."""
        if len(set(places.values())) < len(places):
            raise InputError(
                f"{self.path}: one column is named for two signals. "
                + Message("Check [input].", "Check the columns in Settings.", "input.time_column")
            )
        start, separator = self.first_row()
        wanted = list(places.values())
        block = parse_block(self.text, start, separator, wanted)
        rows = self._whole_rows(block, separator, wanted)
        self._check_widths(block, rows, separator, places)
        self._check_cells(block, rows, separator, places)
        for signal in block.values[1:, :rows]:
            _blank_codes(signal)
        return {name: block.values[i, :rows] for i, name in enumerate(places)}

    def first_row(self) -> tuple[int, str]:
        """Where the numbers start, and their separator."""
        for match in islice(_LINE.finditer(self.text, self.header.end), HEAD_LINES):
            marked = [mark for mark in "\t;|" if mark.encode() in match[0].strip()]
            own = self.header.separator
            separator = marked[0] if marked and own != " " else "," if own == "," else " "
            if _holds_numbers(self._cells(match.start(), separator)):
                return match.start(), separator
        raise InputError(f"{self.path} has a header but no samples. Export the test again.")

    def _whole_rows(self, block: Block, separator: str, wanted: list[int]) -> int:
        """The rows that precede any footer, and a last line that may have been cut."""
        rows = block.offsets.size
        numeric = np.isfinite(block.values[:, -HEAD_LINES:].sum(axis=0))
        if numeric.any() and not numeric[-1]:
            end = rows - int(np.argmax(numeric[::-1]))
            while end < rows - 1 and block.filled[end] > max(wanted):
                if not self._cells(block.offsets[end], separator)[wanted[0]][:1].isdigit():
                    break
                end += 1  # A sample with a cell that cannot be read is no footer.
            return end
        if rows > 1 and block.fields[-1] < block.fields[:-1].min():
            return rows - 1
        if rows > 1 and not self.text.endswith((b"\n", b"\r")):
            before, last = (self._cells(at, separator) for at in block.offsets[-2:])
            if len(last) - 1 in wanted and len(last[-1]) < len(before[-1]):
                return rows - 1
        return rows

    def _check_widths(
        self, block: Block, rows: int, separator: str, places: Mapping[str, int]
    ) -> None:
        named, usual = len(self.header.names), int(block.filled[:rows].max())
        if usual > named:
            row = int(np.argmax(block.filled > named))
            line = self._line(block.offsets[row])
            raise InputError(too_many_fields(self.path, line, block.filled[row], named, separator))
        absent = [place for place in places.values() if place >= usual]
        if absent:
            raise InputError(
                f"{self.path} has no values in its column {self.header.names[absent[0]]}. Export "
                "the test again with that signal."
            )
        if block.fields[:rows].min() < usual:
            row = int(np.argmax(block.fields < usual))
            raise InputError(
                f"{self.path}, line {self._line(block.offsets[row])}, has {block.fields[row]} "
                f"fields where others have {usual}. Delete that line, or export the test again."
            )

    def _check_cells(
        self, block: Block, rows: int, separator: str, places: Mapping[str, int]
    ) -> None:
        for row in np.flatnonzero(np.isnan(block.values[:, :rows].sum(axis=0))):
            cells = self._cells(block.offsets[row], separator)
            for place, value in zip(places.values(), block.values[:, row], strict=True):
                cell = cells[place] if place < len(cells) else ""
                if np.isnan(value) and cell.lower() not in _NO_SAMPLE:
                    raise InputError(
                        f"{self.path}, line {self._line(block.offsets[row])}: "
                        f"{self.header.names[place]} is {_not_a_sample(cell)}"
                    )
        if min(block.point_offset, block.comma_offset) >= 0:
            raise InputError(
                f"{self.path} has a point in a number on line {self._line(block.point_offset)} and "
                f"a comma in one on line {self._line(block.comma_offset)}. Save it with one "
                "decimal mark and no thousands separators."
            )

    def _cells(self, offset: int, separator: str) -> list[str]:
        match = _LINE.match(self.text, offset, offset + _MAX_LINE_BYTES)
        return split_line(match[0].decode(errors="ignore"), separator) if match else []

    def _line(self, offset: int) -> int:
        return 1 + (self.text.count(b"\n", 0, offset) or self.text.count(b"\r", 0, offset))


def _not_a_sample(cell: str) -> str:
    if cell == UNCALCULATED:
        return "a formula with no stored value. Open the workbook in Excel and save it."
    return (
        f"{cell[:40]!r}, not a plain number. Keep one test to a file, without units or thousands "
        "separators."
    )


def _blank_codes(signal: Floats) -> None:
    """A code such as -999 is a missing sample, if it lies far outside the rest of its signal."""
    extremes = np.fmin.reduce(signal, initial=0), np.fmax.reduce(signal, initial=0)
    if not any(extreme in _NO_SAMPLE_CODES for extreme in extremes):
        return
    coded = np.isin(signal, _NO_SAMPLE_CODES)
    if (rest := signal[~coded & np.isfinite(signal)]).size:
        span = np.ptp(rest)
        signal[coded & ((signal < rest.min() - span) | (signal > rest.max() + span))] = np.nan


def _holds_numbers(cells: Sequence[str]) -> bool:
    valued = (_NUMBER_OR_CLOCK.match(cell) or cell == UNCALCULATED for cell in cells)
    return sum(map(bool, valued)) >= 2
