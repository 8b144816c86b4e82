"""Putting the page together, from the views that the saved report and the app share."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from mbwmodel.report.analyses import COMPARISON, find_exhibits
from mbwmodel.report.encoding import script_json
from mbwsignal.study import MBW_VERSION

_SHARED = "mbwmodel.report"
_STYLES = ("base", "overview", "tables", "test", "print")
# They share one scope, so each may use what those before it define.
_SCRIPTS = (
    *("text", "vocabulary", "study", "review", "table", "overview", "subjects"),
    *("plots", "sensor", "signals", "series", "washin", "test", "main"),
)


@dataclass(frozen=True)
class Edition:
    """What a package adds to the shared views: a template that extends ``page.html``, and more.

    Its scripts define loadPacked, missingTraces and showReviewState, and then call route.
    """

    package: str
    template: str
    styles: tuple[str, ...]
    scripts: tuple[str, ...]


def render_page(
    edition: Edition, study_path: Path | None, tables: Mapping[str, Any], **more: object
) -> str:
    """The page of a study with the ``tables`` of `describe_study`. The template gets ``more``."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(p) for p in (edition.package, _SHARED)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(edition.template).render(
        name=study_path.resolve().parent.name if study_path else "",
        version=MBW_VERSION,
        today=date.today(),
        study=script_json(tables),
        exhibits=find_exhibits(study_path) if study_path else [],
        comparison=find_exhibits(study_path, COMPARISON) if study_path else [],
        styles=_joined("styles/{}.css", _STYLES, edition.package, edition.styles),
        scripts=_joined("scripts/{}.js", _SCRIPTS, edition.package, edition.scripts),
        plotly=Markup((files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")),
        **more,
    )


def _joined(pattern: str, shared: tuple[str, ...], package: str, own: tuple[str, ...]) -> Markup:
    parts = [*((_SHARED, name) for name in shared), *((package, name) for name in own)]
    texts = (files(home).joinpath(pattern.format(name)).read_text("utf-8") for home, name in parts)
    return Markup("\n".join(texts))
