"""Which heading is which column, and in what unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os.path import commonprefix
from typing import Any, Self

import pandas as pd

_BRACKETED = re.compile(r"(.+?)\s*[\[(]([^\[(]*)[\])]")
_CODED = re.compile(r"(.+?)[\s:,]+(\w+ ?=.+)")  # As in "Sex 1=M 2=F".
_AT_THE_TEST = re.compile(r"(?i)[ _]at[ _](test(ing)?|visit|measurement|mbw)(?![a-z])")
_SIGNS = str.maketrans({"#": "no", "%": "percent", "&": "and"})


def name_key(name: str) -> str:
    """A name without its capitals, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", name).casefold().translate(_SIGNS)
    return "".join(filter(str.isalnum, letters)) or name.strip()


@dataclass(frozen=True, eq=False)
class Column:
    """A column that a reader wants.

    ``also`` holds its other usual names, the surest first. ``units`` holds the factor from each
    unit that may follow a name, as in "Height (m)" or "height_m", to the column's own. A column
    without units may have any remark in brackets after its name.
    """

    name: str
    also: Sequence[str] = ()
    units: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def _spellings(self) -> dict[str, tuple[int, str]]:
        found: dict[str, tuple[int, str]] = {}
        for rank, name in enumerate((self.name, *self.also)):
            found.setdefault(name_key(name), (rank, ""))
            for unit in self.units:
                for joined in (f"{name} {unit}", f"{name} in {unit}"):
                    found.setdefault(name_key(joined), (rank, unit))
        return found

    def match(self, heading: str) -> tuple[int, str] | None:
        """How far a heading is from the column's own name, and its unit or remark."""
        heading, timed = _AT_THE_TEST.subn("", unicodedata.normalize("NFKC", heading))
        if timed:  # Beside a plain "Weight", this is the one that is meant.
            return (found[0] - 1, found[1]) if (found := self.match(heading)) else None
        if found := self._spellings.get(name_key(heading)):
            return 2 * found[0], found[1]
        parts = _BRACKETED.fullmatch(heading) or _CODED.fullmatch(heading)
        if not parts or not (found := self._spellings.get(name_key(parts[1]))):
            return None
        said = parts[2].strip(" -")
        return None if self.units and said else (2 * found[0] + 1, said or found[1])

    def resembles(self, heading: str) -> bool:
        """Whether a heading is one of its names with a slip of typing, or an unknown unit."""
        parts = _BRACKETED.fullmatch(heading)
        key = name_key(parts[1] if parts else heading)
        return any(_one_slip_apart(key, name) for name in self._spellings)

    def factor(self, unit: str) -> float | None:
        """What takes a value in ``unit`` to the column's own; None if the unit is not known."""
        return {name_key(own): f for own, f in self.units.items()}.get(name_key(unit))


def _one_slip_apart(typed: str, name: str) -> bool:
    """Whether at most one letter is added, lost or wrong, or two are swapped."""
    if typed != name and (len(name) < 3 or (len(name) < 5 and typed[:1] != name[0])):
        return False  # "rate" is no slip for "date", nor "GA" for "age".
    for _ in ("start", "end"):
        alike = len(commonprefix([typed, name]))  # noqa: RUF071
        typed, name = typed[alike:][::-1], name[alike:][::-1]
    return max(len(typed), len(name)) < 2 or (len(name) == 2 and typed == name[::-1])


@dataclass(frozen=True, eq=False)
class Layout:
    """What the header says of a table's columns, each by its name in the table."""

    headings: dict[str, str]
    remarks: dict[str, str]
    columns: dict[str, Column]
    places: dict[str, int]
    decimal_marks: str = ""

    def __deepcopy__(self, _: Any) -> Self:
        return self  # pandas copies a table's attributes at every step.


def lay_out(cells: Sequence[str], wanted: Sequence[Column]) -> tuple[list[str], Layout]:
    """The name of each cell of a header row: a wanted column's, or else its own in lower case."""
    claims = sorted(
        (found[0], order, place, found[1])
        for order, column in enumerate(wanted)
        for place, cell in enumerate(cells)
        if cell and (found := column.match(cell))
    )
    names, layout = [""] * len(cells), Layout({}, {}, {}, {})
    for _, order, place, said in claims:
        column = wanted[order]
        if not names[place] and column.name not in layout.columns:
            names[place] = column.name
            layout.columns[column.name], layout.remarks[column.name] = column, said
    taken = {column.name for column in wanted}
    for place, cell in enumerate(cells):
        if cell and not names[place]:
            names[place] = cell.lower() if cell.lower() not in taken else f"{cell} ({place + 1})"
            taken.add(names[place])
    layout.headings.update({name: cell for name, cell in zip(names, cells, strict=True) if name})
    layout.places.update({name: place for place, name in enumerate(names) if name})
    return names, layout


def headings(table: pd.DataFrame) -> dict[str, str]:
    """The heading, as it was typed, of each column of `read_table`."""
    return dict(table.attrs["layout"].headings)


def remark(table: pd.DataFrame, column: str) -> str:
    """The unit, or the remark in brackets, that the header gives a wanted column."""
    return table.attrs["layout"].remarks.get(column, "")


def cell_name(table: pd.DataFrame, column: str, line: object) -> str:
    """A cell as a spreadsheet names it, such as C2."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(table.attrs['layout'].places[column] + 1)}{line}"
