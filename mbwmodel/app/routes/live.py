"""Advice on the newest recording in a folder."""

import time
from functools import lru_cache
from typing import Any

from fastapi import APIRouter
from pydantic import Field

from mbwmodel.app.choices import Choices, TypedPath
from mbwmodel.app.live_advice import describe_advice
from mbwmodel.app.notices import explain, printable
from mbwmodel.app.state import TheState
from mbwmodel.fitting.advice import FileWatch
from mbwmodel.fitting.method import Method
from mbwsignal import InputError

router = APIRouter()
_RECORDINGS = (".txt", ".csv", ".tsv", ".dat", ".asc")
_file_watch = lru_cache(maxsize=4)(FileWatch)


class Watch(Choices):
    """A folder to watch, and how precisely LCI must be known."""

    folder: TypedPath
    precision_percent: float = Field(default=10, gt=0, le=100)


@router.get("/live")
def last_watch(state: TheState) -> dict[str, Any]:
    """What was watched last, with all settings."""
    watch = state.remembered.live
    return watch | {"all": Choices(settings=watch.get("settings", {})).over({}).model_dump()}


@router.post("/live")
def look(watch: Watch, state: TheState) -> dict[str, Any] | None:
    """The newest recording's name, its age, and the advice on it; None if there is none."""
    settings = watch.over({"fit": {"engine": "fast"}})
    Method.of(settings.fit)  # A bad prior is no fault of a recording's.
    if not watch.folder.is_dir():
        raise InputError(f"{watch.folder} is not a folder. If it is on a drive, connect that.")
    state.remember(live=watch.model_dump(mode="json"))
    files = {
        path: path.stat()
        for path in watch.folder.iterdir()
        if path.suffix.lower() in _RECORDINGS and path.name[0] not in ".~" and path.is_file()
    }
    if not files:
        return None
    path = max(files, key=lambda path: files[path].st_mtime_ns)
    try:
        advice = describe_advice(_file_watch(path, watch.precision_percent, settings).look())
    except InputError as error:  # As every file is, in its first moments.
        advice = {"reason": explain(error)}
    age_s = time.time() - files[path].st_mtime
    return advice | {"file": printable(path.name), "n_bytes": files[path].st_size, "age_s": age_s}
