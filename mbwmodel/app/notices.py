"""Errors, warnings and good news in plain words. The page is all that its user looks at."""

import logging
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mbwsignal import InputError, StudyWarning
from mbwsignal.support.messages import Message, message_of


@dataclass
class Heard:
    """What some work had to say. ``notices`` are warnings, and ``news`` needs nothing done.

    ``controls`` has, for a notice that asks for a change, the name of the field that makes it.
    """

    notices: list[str] = field(default_factory=list)
    news: list[str] = field(default_factory=list)
    controls: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class _Listener:
    heard: Heard
    folders: tuple[Path, ...]

    def take(self, said: Message, is_news: bool) -> None:
        text = shortened(said.plain, self.folders)
        if text not in (texts := self.heard.news if is_news else self.heard.notices):
            texts.append(text)
        if said.control:
            self.heard.controls[text] = said.control


_listener: ContextVar[_Listener | None] = ContextVar("listener", default=None)
_show_in_terminal = warnings.showwarning


class _News(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if listener := _listener.get():
            listener.take(message_of(record.getMessage() if record.args else record.msg), True)


_NEWS = _News()


def printable(text: object) -> str:
    """Text that UTF-8 can hold, whatever bytes a file's name was made of."""
    return str(text).encode(errors="replace").decode()


def shortened(text: str, folders: Iterable[Path]) -> str:
    """Text in which a path within one of these folders starts at that folder's own name."""
    for parent in sorted({str(f.parent) for f in folders if len(f.parts) > 2}, key=len)[::-1]:
        text = text.replace(parent + os.sep, "")
    return printable(text)


def explain(error: Exception) -> Message:
    """What went wrong and what to do, with the name of any field that mends it."""
    if isinstance(error.__cause__, ValidationError):  # The field is marked, so it needs no name.
        fault = error.__cause__.errors()[0]
        why = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        text = f"The value {fault['input']!r} cannot be used: {why}."
        return Message(printable(text), control=".".join(map(str, fault["loc"][:2])))
    if isinstance(error, InputError):
        said = message_of(error)
        return Message(printable(said.plain), control=said.control)
    if isinstance(error, OSError):
        return Message(printable(f"{error}. Check the path, its permissions and the free space."))
    return Message(printable(f"mbw met a fault of its own ({error!r}). Please report it."))


@contextmanager
def noticing(folders: Iterable[Path] = ()) -> Iterator[Heard]:
    """Collect what is said of a study in this thread alone, unlike `catch_warnings`.

    Paths within the ``folders`` are `shortened`.
    """
    warnings.showwarning = _route
    warnings.simplefilter("always", StudyWarning)
    logger = logging.getLogger("mbwsignal")
    logger.setLevel(logging.INFO)
    logger.addHandler(_NEWS)
    heard = Heard()
    token = _listener.set(_Listener(heard, tuple(folders)))
    try:
        yield heard
    finally:
        _listener.reset(token)


def heard_so_far() -> Heard:
    """What this thread has collected since it began `noticing`."""
    listener = _listener.get()
    return listener.heard if listener else Heard()


def _route(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
    if (listener := _listener.get()) is None or not issubclass(category, StudyWarning):
        _show_in_terminal(message, category, *where, **more)
    else:
        listener.take(message_of(message), False)
