"""A row of one of the study's tables."""

import math

# Missing is "" for text and NaN for a number.
Row = dict[str, str | float]

USABLE = ("ok", "incomplete")  # The statuses of a test that can have a result.


def filled(row: Row) -> Row:
    """A row without its missing values."""
    return {name: value for name, value in row.items() if value == value and value != ""}


def number(row: Row, name: str) -> float:
    """The number in a column; NaN if the row lacks it."""
    value = row.get(name, math.nan)
    return math.nan if isinstance(value, str) else value


def flag_names(row: Row) -> list[str]:
    """The names in a row's ``flags``."""
    return str(names).split(";") if (names := row.get("flags")) else []
