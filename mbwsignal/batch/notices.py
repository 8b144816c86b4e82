"""Warnings about a study as a whole, which no single test's flags can give."""

import warnings
from collections.abc import Iterable

from mbwsignal.support.errors import StudyWarning

_MOST_LISTED = 5


def warn(message: str) -> None:
    """Give a `StudyWarning`."""
    warnings.warn(message, StudyWarning, stacklevel=2)


def listed(items: Iterable[object]) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
