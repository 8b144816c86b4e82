"""The places Summary and Checks."""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from mbwmodel import summarise_study, write_report
from mbwmodel.app.state import StudyPath, TheState, key_of
from mbwmodel.app.tasks import Task
from mbwmodel.report.checks import describe_checks
from mbwmodel.report.summary import describe_summary
from mbwsignal import Study
from mbwsignal.support.parallel import Progress

router = APIRouter()


class Summarising(BaseModel):
    """The column whose groups are compared, and those that are allowed for."""

    by: str = ""
    adjust: list[str] = Field(default=[], max_length=50)


@router.get("/checks")
def checks(path: StudyPath) -> dict[str, Any]:
    """What the study has learnt from its tests, and the paper's analyses."""
    with Study(path) as study:
        return describe_checks(study)


@router.get("/summary")
def summary(path: StudyPath) -> dict[str, Any] | None:
    """The flow of visits and trials, and the last summary that was fitted."""
    with Study(path) as study:
        return describe_summary(study)


@router.post("/summarise")
def summarise(asked: Summarising, path: StudyPath, state: TheState) -> Task:
    """Start the work of ``mbw summary``."""

    def work(progress: Progress) -> str:
        state.save_if_behind(path)
        summarise_study(path, by=asked.by or None, adjust=asked.adjust, progress=progress)
        write_report(path, progress=progress)
        return key_of(path)

    return state.tasks.start("Summarising the study", "summary&show=fitted", work)
