"""A study's rows and tests, and decisions on them."""

from itertools import islice
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from mbwmodel import fit_series
from mbwmodel.app.state import AppState, StudyPath, TheState
from mbwmodel.report.detail import describe_test
from mbwmodel.report.encoding import known
from mbwmodel.report.overview import describe_study, describe_visits_of
from mbwmodel.study.mending import mends_study
from mbwmodel.study.review import store_decision
from mbwmodel.study.review_queue import standing
from mbwsignal import Decision, InputError, Settings, Study, derive_file

router = APIRouter()


class Revision(BaseModel):
    """How far a page has followed its study: its last run or save, and the entries in its log."""

    written: str = ""
    n_decisions: int = Field(default=0, ge=0)


class Undoing(BaseModel):
    """A request about one test, from a page that has seen the study up to ``revision``."""

    test_id: str
    reviewer: str = Field(default="", max_length=100)
    revision: Revision


class Deciding(Undoing):
    """A request with the test's whole new decision."""

    decision: Decision


def whole(study: Study) -> dict[str, Any]:
    """Every row of a study."""
    return {"revision": _revision(study).model_dump(), "whole": True} | describe_study(study, {})


def _revision(study: Study) -> Revision:
    return Revision(written=study.saved_moment, n_decisions=len(study.decisions()))


def _decided_since(study: Study, seen: Revision) -> set[str]:
    return {str(entry["test_id"]) for entry in study.decisions()[seen.n_decisions :]}


def _decided_rows(study: Study, seen: Revision) -> dict[str, Any]:
    """The visits that decisions have changed. What a run changed is left for `changes`."""
    revision = _revision(study).model_dump() | {"written": seen.written}
    return {"revision": revision} | describe_visits_of(study, _decided_since(study, seen))


@router.post("/changes")
def changes(seen: Revision, path: StudyPath) -> dict[str, Any] | None:
    """What another tab, or a command, has changed."""
    with Study(path) as study:
        if (now := _revision(study)) == seen:
            return None
        if now.written != seen.written:
            return whole(study)
        return _decided_rows(study, seen)


@router.get("/test")
@mends_study
def test(test_id: str, path: StudyPath) -> dict[str, Any]:
    """A test's signals, fit and decisions."""
    with Study(path) as study:
        return _detail(study, test_id)


def _detail(study: Study, test_id: str) -> dict[str, Any]:
    row, fit_row = (study.rows(name, [test_id]).get(test_id, {}) for name in ("results", "fits"))
    if not row:
        raise InputError(f"The study has no test {test_id!r}. Load the page again.")
    history = [entry for entry in study.decisions() if entry["test_id"] == test_id]
    log = {"history": [known(entry) for entry in history], "can_undo": bool(standing(history))}
    return describe_test(study, row, fit_row) | log


@router.post("/prepare")
def prepare(path: StudyPath) -> None:
    """Derive and fit a test for nothing, so that the first decision finds the code loaded."""
    with Study(path) as study:
        rows, fits = study.rows("results"), study.rows("fits")
        for test_id, fit in islice(fits.items(), 1):
            derive_file(str(rows[test_id].get("source_path")), Settings(**study.settings(test_id)))
            if series := study.series(test_id):
                for model in {str(fit["model"]), "volume"}:
                    fit_series(series, model=model, engine="fast")


@router.post("/decide")
def decide_test(asked: Deciding, path: StudyPath, state: TheState) -> dict[str, Any]:
    """Store a decision, and send what it changed."""
    return _review(asked, asked.decision, path, state)


@router.post("/undo")
def undo_decision(asked: Undoing, path: StudyPath, state: TheState) -> dict[str, Any]:
    """Take back the test's latest decision, and send what that changed."""
    return _review(asked, None, path, state)


def _review(
    asked: Undoing, decision: Decision | None, path: Path, state: AppState
) -> dict[str, Any]:
    with state.deciding:
        with Study(path) as study:
            if asked.test_id in _decided_since(study, asked.revision):
                raise HTTPException(409, "The test has been decided since the page last asked.")
        _, after = store_decision(path, asked.test_id, decision, asked.reviewer)
    state.save_soon(path)
    state.remember(reviewer=asked.reviewer)
    with after:
        return _decided_rows(after, asked.revision) | {"detail": _detail(after, asked.test_id)}
