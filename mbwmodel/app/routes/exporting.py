"""A study's files as downloads, its export, and its comparison with other software."""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any, Literal

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse
from pydantic import BaseModel
from starlette.background import BackgroundTask

from mbwmodel import compare_study, export_study, write_report
from mbwmodel.app.choices import TypedPath
from mbwmodel.app.state import StudyPath, TheState
from mbwmodel.app.tasks import Task
from mbwmodel.report.traces import FOLDER as TRACES
from mbwsignal import InputError, Study
from mbwsignal.batch import is_outdated, key_path, recall
from mbwsignal.support.files import is_ours
from mbwsignal.support.parallel import Progress

router = APIRouter()
_REPORT = "report.html"
# The only files that are ever sent, and only from the study's own folder.
_OFFERED = (
    *("results.xlsx", _REPORT, "results.csv", "visits.csv", "breaths.csv", "review-log.csv"),
    *("compare/comparison.csv", "compare/comparison-left-out.csv"),
    *("compare/comparison-summary.json", "limits-of-normal.toml"),
)


class Comparing(BaseModel):
    """Another program's table of results."""

    table: TypedPath
    date_order: Literal["dmy", "mdy"] | None = None


def _offered(study: Study, name: str) -> Path | None:
    """The file, if it is as mbw wrote it, and shows the study as it is now."""
    home = study.path.parent
    path = (home / name).resolve() if name in _OFFERED else home  # A link may lead out.
    if not (path.is_relative_to(home) and path.is_file() and is_ours(path)):
        return None
    return None if path.parent != home and is_outdated(path.parent, study) else path


@router.post("/save")
def save(path: StudyPath, state: TheState) -> list[str]:
    """Bring the study's folder up to date, and name the files that may be downloaded."""
    state.save_if_behind(path)
    with Study(path) as study:
        return [name for name in _OFFERED if _offered(study, name)]


@router.post("/exports")
def exports(path: StudyPath, state: TheState) -> dict[str, Any]:
    """The same ``files``, whether each folder of analyses is current, and any pseudonyms' key."""
    files, home = save(path, state), path.parent
    with Study(path) as study:
        folders = {
            name: "outdated" if is_outdated(home / name, study) else "current"
            for name in ("export", "compare")
            if (home / name).is_dir()
        }
    key = str(key_path(home)) if recall(home).settings.study.pseudonyms else ""
    return {"files": files, "folders": folders, "key": key, "zipped": _has_traces(home)}


@router.get("/file")
def download(name: str, path: StudyPath, state: TheState) -> FileResponse:
    """One of those files. A large study's report comes as a zip, with its curves."""
    if name in _OFFERED and not (path.parent / name).is_symlink():
        state.save_if_behind(path)
    with Study(path) as study:
        if (file := _offered(study, name)) is None:
            raise HTTPException(404, "The study has no such file, or it is out of date.")
    if name == _REPORT and _has_traces(path.parent):
        return _zipped_report(path.parent)
    return FileResponse(file, media_type="application/octet-stream", filename=file.name)


def _has_traces(home: Path) -> bool:
    return any((home / TRACES).glob("*.js"))


def _zipped_report(home: Path) -> FileResponse:
    scratch = Path(tempfile.mkdtemp())
    with zipfile.ZipFile(scratch / "report.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as to:
        for file in (home / _REPORT, *(home / TRACES).glob("*.js")):
            if file.resolve().is_relative_to(home):
                to.write(file, file.relative_to(home))
    tidy = BackgroundTask(shutil.rmtree, scratch, ignore_errors=True)
    return FileResponse(scratch / "report.zip", filename="report.zip", background=tidy)


@router.post("/reveal")
def reveal(path: StudyPath, state: TheState) -> None:
    """Show the study's folder, brought up to date, in this computer's file manager."""
    state.save_if_behind(path)
    try:
        if sys.platform == "win32":
            os.startfile(path.parent)
        else:
            opener = "open" if sys.platform == "darwin" else "xdg-open"
            subprocess.Popen([opener, path.parent], stdin=subprocess.DEVNULL)
    except OSError:
        raise InputError(f"No window could be opened. The folder is {path.parent}") from None


@router.post("/export")
def export(path: StudyPath, state: TheState) -> Task:
    """Start the work of ``mbw export``, into the study's folder."""
    folder = path.parent / "export"

    def work(progress: Progress) -> str:
        progress("Exporting", 0, 0)
        export_study(path, folder)
        return state.open(path)

    ending = f"It is in {folder}"
    return state.tasks.start("Exporting for a statistician", "export", work, ending, [path.parent])


@router.post("/compare")
def compare(asked: Comparing, path: StudyPath, state: TheState) -> Task:
    """Start the work of ``mbw compare``."""

    def work(progress: Progress) -> str:
        state.save_if_behind(path)
        compare_study(path, asked.table, date_order=asked.date_order, progress=progress)
        write_report(path)
        return state.open(path)

    return state.tasks.start(
        "Comparing", "checks&topic=software", work, about=[path.parent, asked.table]
    )
