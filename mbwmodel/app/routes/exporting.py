"""A study's tables as downloads, its export, and its comparison with other software."""

from pathlib import Path
from typing import Literal

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse
from pydantic import BaseModel

from mbwmodel import compare_study, export_study, write_report
from mbwmodel.app.choices import TypedPath
from mbwmodel.app.state import StudyPath, TheState
from mbwmodel.app.tasks import Task
from mbwsignal.support.parallel import Progress

router = APIRouter()
# The only files that are ever sent, and only from the study's own folder.
_OFFERED = (
    *("results.csv", "visits.csv", "breaths.csv", "review-log.csv"),
    *("compare/comparison.csv", "compare/comparison-summary.json"),
)


class Comparing(BaseModel):
    """Another program's table of results."""

    table: TypedPath
    date_order: Literal["dmy", "mdy"] | None = None


def _offered(study_path: Path, name: str) -> Path | None:
    if name not in _OFFERED:
        return None
    path = (study_path.parent / name).resolve()  # A link may lead out of the study.
    return path if path.is_relative_to(study_path.parent) and path.is_file() else None


@router.post("/save")
def save(path: StudyPath, state: TheState) -> list[str]:
    """Bring the study's folder up to date, and name the files that may be downloaded."""
    state.save_if_behind(path)
    return [name for name in _OFFERED if _offered(path, name)]


@router.get("/file")
def download(name: str, path: StudyPath, state: TheState) -> FileResponse:
    """One of those files, with every decision in it."""
    if name in _OFFERED:
        state.save_if_behind(path)
    if (file := _offered(path, name)) is None:
        raise HTTPException(404, "The study has no such file.")
    return FileResponse(file, media_type="application/octet-stream", filename=file.name)


@router.post("/export")
def export(path: StudyPath, state: TheState) -> Task:
    """Start the work of ``mbw export``, into the study's folder."""
    folder = path.parent / "export"

    def work(progress: Progress) -> str:
        progress("Exporting", 0, 0)
        export_study(path, folder)
        return state.open(path)

    return state.tasks.start("Exporting for a statistician", "export", work, f"It is in {folder}")


@router.post("/compare")
def compare(asked: Comparing, path: StudyPath, state: TheState) -> Task:
    """Start the work of ``mbw compare``."""

    def work(progress: Progress) -> str:
        state.save_if_behind(path)  # Saved later, the study would seem newer than the comparison.
        compare_study(path, asked.table, date_order=asked.date_order, progress=progress)
        write_report(path, progress=progress)
        return state.open(path)

    return state.tasks.start("Comparing", "comparison", work)
