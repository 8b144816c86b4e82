"""Warnings about a study as a whole, which no single test's flags can give."""

import warnings
from collections.abc import Iterable

_MOST_LISTED = 5


class StudyWarning(UserWarning):
    """The run went on, but its user should know this before using the results."""


def warn(message: str) -> None:
    """Give a `StudyWarning`."""
    warnings.warn(message, StudyWarning, stacklevel=2)


def listed(items: Iterable[object]) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
