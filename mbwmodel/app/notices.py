"""Errors and warnings in words for the page, which is the only place where its user looks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from mbwsignal import InputError, StudyWarning

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)
_show_in_terminal = warnings.showwarning


def printable(text: object) -> str:
    """Text that UTF-8 can hold, whatever bytes a file's name was made of."""
    return str(text).encode(errors="replace").decode()


def explain(error: Exception) -> str:
    """What went wrong, and what to do."""
    if isinstance(error, OSError):
        return printable(f"{error}. Check the path, its permissions and the free space.")
    if isinstance(error, InputError):
        return printable(error)
    return printable(f"mbw met a fault of its own ({error!r}). Please report it.")


@contextmanager
def noticing() -> Iterator[list[str]]:
    """Collect the warnings about a study from this thread alone, unlike `catch_warnings`."""
    warnings.showwarning = _route
    warnings.simplefilter("always", StudyWarning)
    notices: list[str] = []
    token = _heard.set(notices)
    try:
        yield notices
    finally:
        _heard.reset(token)


def _route(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
    if (notices := _heard.get()) is None or not issubclass(category, StudyWarning):
        _show_in_terminal(message, category, *where, **more)
    elif printable(message) not in notices:
        notices.append(printable(message))
