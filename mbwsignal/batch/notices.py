"""Warnings about a study as a whole, which no single test's flags can give."""

import warnings
from collections.abc import Iterable

_MOST_LISTED = 5


class StudyWarning(UserWarning):
    """The run went on, but its user should know this before using the results.

    `derive_study` gives it, for example when files have gone missing since the last run.

    Examples
    --------
    To make a script stop at one:

    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", StudyWarning)
    """


def warn(message: str) -> None:
    """Give a `StudyWarning`."""
    warnings.warn(message, StudyWarning, stacklevel=2)


def listed(items: Iterable[object]) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
