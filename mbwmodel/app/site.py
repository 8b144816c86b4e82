"""The page, its routes, and how a failure reaches the user."""

from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse

from mbwmodel.app.notices import explain
from mbwmodel.app.routes import choosing, exporting, live, reading, reviewing, running
from mbwmodel.app.state import AppState
from mbwmodel.report.encoding import script_json
from mbwmodel.report.overview import NO_STUDY
from mbwmodel.report.shell import Edition, render_shell
from mbwsignal import InputError, Study
from mbwsignal.support.messages import Message

_EDITION = Edition("mbw/app", Path(__file__).parent / "web")


def make_site(state: AppState) -> FastAPI:
    """Everything but the guard. The pages that describe an API are off: they load from the web."""
    site = FastAPI(openapi_url=None, redirect_slashes=False)
    site.state.mbw = state
    for routes in (choosing, running, reading, reviewing, exporting, live):
        site.include_router(routes.router, prefix="/api")
    for kind in (InputError, OSError, RequestValidationError, Exception):
        site.add_exception_handler(kind, _failure)

    @site.get("/")
    def page(study: str = "") -> HTMLResponse:
        path, tables, problem = None, NO_STUDY, ""
        try:
            if study:
                with Study(state.path_of(study)) as opened:
                    path, tables = opened.path, reviewing.whole(opened)
        except (InputError, OSError) as error:
            problem = explain(error)
        shown = {
            "folder": str(path.parent) if path else "",
            "problem": problem,
            "reviewer": state.remembered.reviewer,
        }
        name = path.resolve().parent.name if path else ""
        html = render_shell(_EDITION, name, tables, {"state": script_json(shown)})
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
