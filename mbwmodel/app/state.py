"""What the app holds between requests: the studies that were opened, and work under way."""

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Request
from pydantic import BaseModel, ValidationError

from mbwmodel import save_decisions
from mbwmodel.app.tasks import Tasks
from mbwsignal import InputError, Study
from mbwsignal.support.files import atomic_write

_MOST_RECENT = 8
_PAUSE_S = 60  # In a review, after which the folder's tables and report are written again.


class Remembered(BaseModel):
    """Kept from one start to the next. ``recent`` holds study files, the latest first."""

    recent: list[Path] = []
    reviewer: str = ""
    live: dict[str, Any] = {}


def key_of(path: Path) -> str:
    """What stands for a study in an address, so that each tab keeps to its own."""
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:12]


class AppState:
    """``home`` is the app's own folder, and ``stop`` ends the server."""

    def __init__(self, home: Path, stop: Callable[[], None]) -> None:
        self.home, self.stop = home, stop
        self.deciding = threading.Lock()
        self._writing, self._noting = threading.RLock(), threading.Lock()
        self.tasks = Tasks(self._writing)
        self._studies: dict[str, Path] = {}
        self._unsaved: dict[Path, threading.Timer] = {}
        self.remembered = Remembered()
        with suppress(OSError, ValidationError):
            self.remembered = Remembered.model_validate_json((home / "app.json").read_bytes())

    def remember(self, **changes: object) -> None:
        """These are conveniences, so a failure to store them stops nothing."""
        with self._noting:
            before, self.remembered = self.remembered, self.remembered.model_copy(update=changes)
            if self.remembered != before:
                with suppress(OSError, ValueError), atomic_write(self.home / "app.json") as scratch:
                    scratch.write_text(self.remembered.model_dump_json(), encoding="utf-8")

    def open(self, source: Path) -> str:
        """Allow requests for a study, and return its key."""
        with Study(source.expanduser()) as study:
            path, behind = study.path.resolve(), study.has_unsaved_decisions
        self._studies[key_of(path)] = path
        others = [other for other in self.remembered.recent if other != path]
        self.remember(recent=[path, *others][:_MOST_RECENT])
        if behind:  # An app that was killed left them.
            self.save_soon(path)
        return key_of(path)

    def path_of(self, key: str) -> Path:
        """The file of a study that was opened."""
        if key not in self._studies:
            raise InputError("That study is not open. Open it from the start page.")
        return self._studies[key]

    def save_soon(self, path: Path) -> None:
        """Decisions are safe at once. The files that people open follow when the review pauses."""
        timer = threading.Timer(_PAUSE_S, self._try_saving, [path])
        timer.daemon = True
        with self._noting:
            if earlier := self._unsaved.get(path):
                earlier.cancel()
            self._unsaved[path] = timer
        timer.start()

    def _save(self, path: Path) -> None:
        with self._writing:
            with self._noting:
                if timer := self._unsaved.pop(path, None):
                    timer.cancel()
            try:
                save_decisions(path)
            except Exception:  # A run may hold the study, or Excel one of its tables.
                self.save_soon(path)
                raise

    def save_if_behind(self, path: Path) -> None:
        """Write the study's tables and report again, unless they hold every decision."""
        with self._writing:
            with Study(path) as study:
                behind = study.has_unsaved_decisions or path in self._unsaved
            if behind:
                self._save(path)

    def _try_saving(self, path: Path) -> None:
        with suppress(InputError, OSError):
            self._save(path)

    def close(self) -> None:
        """End all work, and leave the studies' folders up to date."""
        self.tasks.cancel()
        self.tasks.wait()
        with self._writing:
            for path in list(self._unsaved):
                self._save(path)


def _state(request: Request) -> AppState:
    return request.app.state.mbw


TheState = Annotated[AppState, Depends(_state)]


def _study_path(state: TheState, study: str = "") -> Path:
    return state.path_of(study)


StudyPath = Annotated[Path, Depends(_study_path)]
