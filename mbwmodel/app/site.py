"""The page, its routes, and how a failure reaches the user."""

from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse

from mbwmodel.app.notices import explain
from mbwmodel.app.routes import choosing, exporting, live, reading, reviewing, running
from mbwmodel.app.state import AppState
from mbwmodel.report import shell
from mbwmodel.report.encoding import script_json
from mbwmodel.report.frame import Edition, render_page
from mbwmodel.report.overview import NO_STUDY
from mbwsignal import InputError, Study
from mbwsignal.support.messages import Message

_EDITION = Edition(
    "mbwmodel.app",
    "app.html",
    styles=("app", "live"),
    scripts=(
        *("served", "picker", "choices", "task", "start", "setup"),
        *("deciding", "queue", "compare", "export", "live", "app"),
    ),
)


def make_site(state: AppState) -> FastAPI:
    """Everything but the guard. The pages that describe an API are off: they load from the web."""
    site = FastAPI(openapi_url=None, redirect_slashes=False)
    site.state.mbw = state
    for routes in (choosing, running, reading, reviewing, exporting, live):
        site.include_router(routes.router, prefix="/api")
    for kind in (InputError, OSError, RequestValidationError, Exception):
        site.add_exception_handler(kind, _failure)

    @site.get("/")
    def page(study: str = "", old: bool = False) -> HTMLResponse:
        path, tables, problem, behind = None, NO_STUDY, "", False
        try:
            if study:
                with Study(state.path_of(study)) as opened:
                    path, tables = opened.path, reviewing.whole(opened)
                    behind = opened.has_unsaved_decisions
        except (InputError, OSError) as error:
            problem = explain(error)
        shown = {
            "folder": str(path.parent) if path else "",
            "problem": problem,
            "behind": behind,
            "reviewer": state.remembered.reviewer,
        }
        if old:
            html = render_page(_EDITION, path, tables, state=script_json(shown), opened=bool(path))
        else:
            edition = shell.Edition("mbw/app", Path(__file__).parent / "web")
            name = path.resolve().parent.name if path else ""
            html = shell.render_shell(edition, name, tables, {"state": script_json(shown)})
        return HTMLResponse(html.encode(errors="replace"))

    return site


def _failure(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        text = f"{fault['msg'].removeprefix('Value error, ')}."
        error = InputError(Message(text, control=str(fault["loc"][-1])))
    expected = isinstance(error, InputError | OSError)
    said = explain(error)
    return JSONResponse({"detail": said, "control": said.control}, 400 if expected else 500)
