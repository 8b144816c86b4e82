"""Putting the page together."""

from datetime import date
from importlib.resources import files
from pathlib import Path

import jinja2
from markupsafe import Markup

from mbwmodel.report.analyses import find_exhibits
from mbwmodel.report.encoding import script_json
from mbwmodel.report.overview import describe_study
from mbwmodel.report.traces import FOLDER, MOST_INLINE, Traces, remove_stale
from mbwsignal.errors import InputError
from mbwsignal.study import Study
from mbwsignal.study.layout import MBW_VERSION
from mbwsignal.tables import replacing

_STYLES = ("base", "overview", "tables", "test", "print")
# They share one scope, so each may use what those before it define.
_SCRIPTS = (
    *("text", "vocabulary", "study", "review", "table", "overview", "subjects"),
    *("plots", "signals", "series", "test", "main"),
)


def write_report(source: Path | str, out: Path | str | None = None) -> Path:
    """Write ``report.html`` for a study file or its folder, there or in ``out``; return its path.

    With more than 60 tests, their traces go into the folder ``report-traces`` beside the page,
    where only those that have changed are written again.
    """
    with Study(Path(source).expanduser()) as study:
        folder = study.path.parent if out is None else Path(out).expanduser()
        try:
            return _write(study, folder)
        except OSError as error:
            raise InputError(
                f"The report of {study.path} cannot be written to {folder} ({error}). "
                "Use another output folder."
            ) from error


def _write(study: Study, folder: Path) -> Path:
    traces = Traces(study)
    beside = len(traces.keys) > MOST_INLINE
    if beside:
        traces.write(folder / FOLDER)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mbwmodel.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        name=study.path.resolve().parent.name,
        version=MBW_VERSION,
        today=date.today(),
        study=script_json(describe_study(study, traces.keys) | {"folder": FOLDER}),
        details={} if beside else traces.inline(),
        exhibits=find_exhibits(study.path),
        styles=_joined("styles", _STYLES, "css"),
        scripts=_joined("scripts", _SCRIPTS, "js"),
        plotly=Markup((files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")),
    )
    path = folder / "report.html"
    with replacing(path) as scratch:
        scratch.write_bytes(page.encode("utf-8", errors="replace"))
    remove_stale(folder / FOLDER, traces.keys.values() if beside else ())
    return path


def _joined(folder: str, names: tuple[str, ...], suffix: str) -> Markup:
    home = files("mbwmodel.report") / folder
    return Markup("\n".join((home / f"{name}.{suffix}").read_text("utf-8") for name in names))
