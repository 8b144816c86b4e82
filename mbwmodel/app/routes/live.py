"""Advice on the newest recording in a folder."""

import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from fastapi import APIRouter
from pydantic import Field

from mbwmodel import Settings, study_settings
from mbwmodel.app.choices import Choices, TypedPath
from mbwmodel.app.dead_space import dead_spaces
from mbwmodel.app.live_advice import describe_advice
from mbwmodel.app.notices import explain, printable, shortened
from mbwmodel.app.state import TheState, holds_study
from mbwmodel.fitting.advice import FileWatch
from mbwmodel.fitting.method import Method
from mbwsignal import InputError, survey_study
from mbwsignal.batch import is_recording

router = APIRouter()
_RECORDINGS = (".txt", ".csv", ".tsv", ".dat", ".asc")
_file_watch = lru_cache(maxsize=4)(FileWatch)


class Watch(Choices):
    """A folder to watch, and how precisely LCI must be known.

    ``like`` is a study that lends its equipment's settings and what it has learnt.
    """

    folder: TypedPath
    precision_percent: float = Field(default=10, gt=0, le=100)
    like: TypedPath | None = None

    def in_force(self) -> Settings:
        """The settings for each recording."""
        lent = {}
        if self.like:
            if not holds_study(self.like):
                raise InputError(f"There is no study at {self.like}. Choose another, or none.")
            lent = _lent(self.like, max(path.stat().st_mtime for path in self.like.glob("study.*")))
        return self.over(lent | {"fit": {"engine": "fast"}})


@lru_cache(maxsize=1)
def _lent(study: Path, _changed: float) -> dict[str, Any]:
    return study_settings(study).model_dump(include={"input", "signal", "quality", "learnt"})


@router.get("/live")
def last_watch(state: TheState) -> dict[str, Any]:
    """What was watched last, with all settings."""
    watch = state.remembered.live
    return watch | {"all": Choices(settings=watch.get("settings", {})).over({}).model_dump()}


@router.post("/live")
def look(watch: Watch, state: TheState) -> dict[str, Any] | None:
    """The newest recording's name, its age, and the advice on it; None if there is none."""
    settings = watch.in_force()
    Method.of(settings.fit)  # A bad prior is no fault of a recording's.
    if not watch.folder.is_dir():
        raise InputError(f"{watch.folder} is not a folder. If it is on a drive, connect that.")
    state.remember(live=watch.model_dump(mode="json"))
    if (path := _newest_recording(watch.folder, settings)) is None:
        return None
    status = path.stat()
    try:
        advice = describe_advice(_file_watch(path, watch.precision_percent, settings).look())
        advice["dead_space"] = _dead_space(path, settings)
    except InputError as error:  # As every file is, in its first moments.
        advice = {"reason": shortened(explain(error), [path])}
    age_s = time.time() - status.st_mtime
    return advice | {"file": printable(path.name), "n_bytes": status.st_size, "age_s": age_s}


def _newest_recording(folder: Path, settings: Settings) -> Path | None:
    """A manifest or a table of results may be saved there during a test."""
    written = {}
    for path in folder.iterdir():
        with suppress(OSError):  # A device may rename its file meanwhile.
            if path.suffix.lower() in _RECORDINGS and path.is_file():
                written[path] = path.stat().st_mtime_ns
    newest_first = sorted(written, key=written.__getitem__, reverse=True)
    return next((path for path in newest_first if is_recording(path, settings)), None)


@lru_cache(maxsize=4)
def _dead_space(path: Path, settings: Settings) -> str:
    groups = dead_spaces(survey_study([path], None, settings, details=True).to_dict("records"))
    return " ".join(groups[0].sides) if groups else ""
