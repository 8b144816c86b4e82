"""A study's rows and tests, and decisions on them."""

from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from mbwmodel import decide, fit_series, undo
from mbwmodel.app.state import AppState, StudyPath, TheState
from mbwmodel.report.detail import describe_test
from mbwmodel.report.encoding import known
from mbwmodel.report.overview import describe_study, describe_visits_of
from mbwmodel.study.mending import mends_study
from mbwmodel.study.review_queue import standing
from mbwsignal import Decision, InputError, Settings, Study, derive_file
from mbwsignal.study import Row

router = APIRouter()
_Tables = tuple[dict[str, Row], dict[str, Row]]  # Results and fits, by test id.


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


def _root_tables(study: Study) -> _Tables:
    """Reading them is all that takes longer in a larger study, so it is done once a request."""
    return study.rows("results"), study.rows("fits")


def _decided_rows(study: Study, tables: _Tables, seen: Revision) -> dict[str, Any]:
    """The visits that decisions have changed. What a run changed is left for `changes`."""
    revision = _revision(study).model_dump() | {"written": seen.written}
    return {"revision": revision} | describe_visits_of(
        study, tables[0], _decided_since(study, seen)
    )


@router.post("/changes")
def changes(seen: Revision, path: StudyPath) -> dict[str, Any] | None:
    """What another tab, or a command, has changed."""
    with Study(path) as study:
        if (now := _revision(study)) == seen:
            return None
        if now.written != seen.written:
            return whole(study)
        return _decided_rows(study, _root_tables(study), seen)


@router.get("/test")
@mends_study
def test(test_id: str, path: StudyPath) -> dict[str, Any]:
    """A test's signals, fit and decisions."""
    with Study(path) as study:
        return _detail(study, _root_tables(study), test_id)


def _detail(study: Study, tables: _Tables, test_id: str) -> dict[str, Any]:
    row, fit_row = (table.get(test_id, {}) for table in tables)
    if not row:
        raise InputError(f"The study has no test {test_id!r}. Load the page again.")
    history = [entry for entry in study.decisions() if entry["test_id"] == test_id]
    log = {"history": [known(entry) for entry in history], "can_undo": bool(standing(history))}
    return describe_test(study, row, fit_row) | log


@router.post("/prepare")
def prepare(path: StudyPath) -> None:
    """Derive and fit a test for nothing, so that the first decision finds the code loaded."""
    with Study(path) as study:
        rows, fits = _root_tables(study)
        for test_id, fit in islice(fits.items(), 1):
            derive_file(str(rows[test_id].get("source_path")), Settings(**study.settings(test_id)))
            if series := study.series(test_id):
                for model in {str(fit["model"]), "volume"}:
                    fit_series(series, model=model, engine="fast")


@router.post("/decide")
def decide_test(asked: Deciding, path: StudyPath, state: TheState) -> dict[str, Any]:
    """Store a decision, and send what it changed."""
    return _review(
        lambda: decide(path, asked.test_id, asked.decision, asked.reviewer), asked, path, state
    )


@router.post("/undo")
def undo_decision(asked: Undoing, path: StudyPath, state: TheState) -> dict[str, Any]:
    """Take back the test's latest decision, and send what that changed."""
    return _review(lambda: undo(path, asked.test_id, asked.reviewer), asked, path, state)


def _review(
    act: Callable[[], object], asked: Undoing, path: Path, state: AppState
) -> dict[str, Any]:
    with state.deciding:
        with Study(path) as study:
            if asked.test_id in _decided_since(study, asked.revision):
                raise HTTPException(409, "The test has been decided since the page last asked.")
        act()
    state.save_soon(path)
    state.remember(reviewer=asked.reviewer)
    with Study(path) as study:
        tables = _root_tables(study)
        detail = _detail(study, tables, asked.test_id)
        return _decided_rows(study, tables, asked.revision) | {"detail": detail}
