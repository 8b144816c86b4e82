"""Choosing folders and files, and opening a study. Only names are sent, never a file's content."""

import os
import string
from pathlib import Path
from typing import Any

import platformdirs
from fastapi import APIRouter
from pydantic import BaseModel

from mbwmodel.app.choices import TypedPath
from mbwmodel.app.notices import Heard
from mbwmodel.app.state import StudyPath, TheState, holds_study, is_begun_only, key_of
from mbwsignal import InputError
from mbwsignal.batch import is_unfinished
from mbwsignal.study import STUDY_NAME

router = APIRouter()
_MOST_LISTED = 2000


class Place(BaseModel):
    """A folder or file."""

    path: TypedPath | None = None


@router.post("/folder")
def folder(place: Place) -> dict[str, Any]:
    """What is in a folder, or beside a file."""
    path = place.path or Path.home()
    path = (path.parent if path.is_file() else path).resolve()
    try:
        with os.scandir(path) as listing:
            entries = [e for e in listing if e.name[0] not in ".$" and e.name.isprintable()]
    except OSError as error:
        raise InputError(f"{path} cannot be opened ({error.strerror}). Choose another.") from None
    entries.sort(key=lambda entry: (not entry.is_dir(), entry.name.casefold()))
    return {
        "path": str(path),
        "parent": str(path.parent),
        "file": str(place.path) if place.path and place.path.is_file() else None,
        "entries": [
            {"name": e.name, "path": e.path, "folder": e.is_dir()} for e in entries[:_MOST_LISTED]
        ],
        "n_files": sum(not entry.is_dir() for entry in entries),
        "n_unlisted": len(entries[_MOST_LISTED:]),
        "is_study": holds_study(path),
        "places": {name: str(path) for name, path in _places().items() if path.is_dir()},
    }


def _places() -> dict[str, Path]:
    drives = [f"{letter}:\\" for letter in string.ascii_uppercase[2:]] if os.name == "nt" else ["/"]
    return {
        "Home": Path.home(),
        "Desktop": platformdirs.user_desktop_path(),
        "Documents": platformdirs.user_documents_path(),
        **{drive: Path(drive) for drive in drives if os.access(drive, os.R_OK)},
    }


@router.get("/recent")
def recent(state: TheState) -> list[dict[str, str]]:
    """The studies opened lately. None is touched here: a share that is away would take long."""
    return [
        {"name": path.parent.name, "folder": str(path.parent), "path": str(path)}
        for path in state.remembered.recent
    ]


@router.post("/standing")
def standing(place: Place) -> str:
    """Whether a study's folder is ``missing``, only ``begun``, ``unfinished`` or ``finished``."""
    if place.path is None or not holds_study(place.path):
        return "missing"
    if is_begun_only(place.path):
        return "begun"
    return "unfinished" if is_unfinished(place.path) else "finished"


@router.get("/notices")
def notices(path: StudyPath, state: TheState) -> dict[str, Any]:
    """What the open study's last run said, and whether its user has ``read`` that."""
    heard = state.remembered.heard.get(key_of(path), Heard())
    return vars(heard) | {"read": key_of(path) in state.remembered.read}


@router.post("/notices")
def put_notices_away(path: StudyPath, state: TheState) -> dict[str, Any]:
    """Stop showing them above every place. Settings still has them."""
    state.remember(read=sorted({*state.remembered.read, key_of(path)}))
    return notices(path, state)


@router.post("/open")
def open_study(place: Place, state: TheState) -> dict[str, str]:
    """The key under which the page may ask for a study."""
    if place.path is None or not (place.path.is_file() or (place.path / STUDY_NAME).is_file()):
        raise InputError(
            f"There is no study at {place.path}. If it has moved, or its drive is not connected, "
            "find the folder that holds its results."
        )
    return {"study": state.open(place.path)}


@router.post("/quit")
def quit_app(state: TheState) -> None:
    """Bring the studies' folders up to date, and stop the server."""
    state.close()
    state.stop()
