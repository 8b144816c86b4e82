"""What the app holds between requests: the studies that were opened, and work under way."""

import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Request
from pydantic import BaseModel, ValidationError

from mbwmodel import save_decisions, write_report
from mbwmodel.app.notices import Heard, heard_so_far, noticing
from mbwmodel.app.tasks import Tasks
from mbwsignal import InputError, Study
from mbwsignal.batch import has_current_views
from mbwsignal.study import SETTINGS_NAME, STUDY_NAME
from mbwsignal.support.files import atomic_write

_MOST_RECENT = 8
_PAUSE_S = 60  # In a review, after which the folder's tables and report are written again.


class Remembered(BaseModel):
    """Kept from one start to the next. ``recent`` holds study files, the latest first.

    ``heard`` is what each one's last run said, by its key, and ``read`` lists those whose user has
    put that away. It may name people, so it is not kept in a study's folder.
    """

    recent: list[Path] = []
    reviewer: str = ""
    live: dict[str, Any] = {}
    heard: dict[str, Heard] = {}
    read: list[str] = []


def holds_study(folder: Path) -> bool:
    """Whether a study has been begun there. Its first run may have been cut short."""
    return any((folder / name).is_file() for name in (STUDY_NAME, SETTINGS_NAME))


def is_begun_only(folder: Path) -> bool:
    """Whether a study has its settings, but no results yet."""
    return holds_study(folder) and not (folder / STUDY_NAME).exists()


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
        self.list_first(path)
        if behind:  # An app that was killed left them.
            self.save_soon(path)
        return key_of(path)

    def list_first(self, path: Path) -> None:
        """Put a study file at the top of the recent ones."""
        recent = [path, *(p for p in self.remembered.recent if p != path)][:_MOST_RECENT]
        keys = set(map(key_of, recent))
        heard = {key: said for key, said in self.remembered.heard.items() if key in keys}
        self.remember(recent=recent, heard=heard)

    @contextmanager
    def running(self, folder: Path) -> Iterator[None]:
        """List a study before its run, which may be killed, and keep what that run says."""
        path, before = folder / STUDY_NAME, self.remembered.recent
        self.list_first(path)
        try:
            yield
        except BaseException:
            self._add_heard(path, heard_so_far())  # It may have changed results already.
            if not holds_study(folder):
                self.remember(recent=before)
            raise
        self.remember(heard=self.remembered.heard | {key_of(path): Heard()})
        self._add_heard(path, heard_so_far())

    def _add_heard(self, path: Path, new: Heard) -> None:
        key = key_of(path)
        old = self.remembered.heard.get(key, Heard())
        notices, news = (
            [*dict.fromkeys(a + b)] for a, b in ((new.notices, old.notices), (new.news, old.news))
        )
        heard = self.remembered.heard | {key: Heard(notices, news, old.controls | new.controls)}
        is_known = set(new.notices) <= set(old.notices)
        read = [other for other in self.remembered.read if other != key or is_known]
        self.remember(heard=heard, read=read)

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
                with noticing([path.parent]) as heard:
                    save_decisions(path)
                    if not path.with_name("report.html").exists():
                        write_report(path)
                self._add_heard(path, heard)
            except Exception:  # A run may hold the study, or Excel one of its tables.
                self.save_soon(path)
                raise

    def save_if_behind(self, path: Path) -> None:
        """Write the study's tables and report again, if any is old, edited or missing."""
        with self._writing:
            with Study(path) as study:
                behind = study.has_unsaved_decisions or not has_current_views(study)
            if behind or path in self._unsaved:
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
