"""Long work in the background: one piece at a time, with progress and a way to cancel."""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from mbwmodel.app.notices import Heard, explain, noticing
from mbwsignal import InputError
from mbwsignal.support.parallel import Progress

# Does the work, and returns the key of the study that it concerns.
Work = Callable[[Progress], str]


@dataclass(kw_only=True)
class Task(Heard):
    """What the page shows. Once done it says ``ending``, if any, and opens the address ``then``."""

    title: str = ""
    then: str = ""
    ending: str = ""
    state: Literal["none", "running", "cancelling", "cancelled", "failed", "done"] = "none"
    stage: str = ""
    done: int = 0
    total: int = 0
    study: str = ""
    problem: str = ""
    control: str = ""


class _CancelledError(Exception):
    pass


class Tasks:
    """Runs each piece of work while it holds ``turn``."""

    def __init__(self, turn: AbstractContextManager[object]) -> None:
        self.latest = Task()
        self._turn, self._starting = turn, threading.Lock()
        self._thread: threading.Thread | None = None

    def start(
        self, title: str, then: str, work: Work, ending: str = "", about: Iterable[Path] = ()
    ) -> Task:
        """Begin, unless other work is running. Paths in the folders ``about`` are shortened."""
        with self._starting:
            if self.latest.state in ("running", "cancelling"):
                raise InputError(f"mbw is busy ({self.latest.title}). Wait, or cancel that first.")
            self.latest = Task(title=title, then=then, ending=ending, state="running")
            self._thread = threading.Thread(
                target=self._run, args=(self.latest, work, about), daemon=True
            )
            self._thread.start()
        return self.latest

    def cancel(self) -> Task:
        """Stop at the next report of progress."""
        with self._starting:
            if self.latest.state == "running":
                self.latest.state = "cancelling"
        return self.latest

    def wait(self) -> None:
        """Return once nothing is running."""
        if self._thread:
            self._thread.join()

    def _run(self, task: Task, work: Work, about: Iterable[Path]) -> None:
        def progress(stage: str, done: int, total: int) -> None:
            if task.state == "cancelling":
                raise _CancelledError
            task.stage, task.done, task.total = stage, done, total

        with self._turn, noticing(about) as heard:
            try:
                ended = replace(task, study=work(progress), state="done")
            except _CancelledError:
                ended = replace(task, state="cancelled")
            except Exception as error:  # The page is the only place where the user looks.
                if not isinstance(error, InputError | OSError):
                    logging.getLogger(__name__).exception(task.title)
                said = explain(error)
                ended = replace(task, state="failed", problem=str(said), control=said.control)
        self.latest = replace(ended, **vars(heard))
