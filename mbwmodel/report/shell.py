"""The one page that holds the views, in the saved report and in the app."""

import base64
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from mbwmodel.report.encoding import script_json
from mbwsignal.study import MBW_VERSION

_HERE = Path(__file__).parent
# As published, in the versions of package.json.
LIBRARIES = {
    "preact": _HERE / "vendor/preact/preact.mjs",
    "preact/hooks": _HERE / "vendor/preact/hooks.mjs",
    "htm": _HERE / "vendor/htm/htm.mjs",
}


@dataclass(frozen=True)
class Edition:
    """The module that starts the page and, for the app, the folder of its own modules."""

    entry: str
    served_from: Path | None = None

    def files(self, suffix: str) -> Iterator[tuple[str, Path]]:
        """Each file's name as it is imported, and its path. The base styles come first."""
        for folder in filter(None, (_HERE / "web", self.served_from)):
            for path in sorted(folder.rglob(f"*{suffix}"), key=lambda p: (p.stem != "base", p)):
                yield f"mbw/{path.relative_to(folder).with_suffix('').as_posix()}", path


def render_shell(
    edition: Edition,
    name: str,
    study: Mapping[str, Any],
    parcels: Mapping[str, Markup] | None = None,
) -> str:
    """The page of a study. ``parcels`` are JSON by element id, which is read only when needed."""
    template = (_HERE / "shell.html").read_text("utf-8")
    modules = LIBRARIES | dict(edition.files(".js"))
    about = {"name": name, "version": MBW_VERSION, "today": date.today().isoformat()}
    return jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        edition=edition,
        name=name,
        about=script_json(about | {"served": bool(edition.served_from)}),
        study=script_json(study),
        parcels=parcels or {},
        styles=Markup("\n".join(path.read_text("utf-8") for _, path in edition.files(".css"))),
        imports=script_json({"imports": {n: _inlined(n, path) for n, path in modules.items()}}),
    )


def _inlined(name: str, path: Path) -> str:
    """A module as an address. A page that is opened from the disk may import no file."""
    source = path.read_bytes() + f"\n//# sourceURL={name}.js".encode()
    return f"data:text/javascript;base64,{base64.b64encode(source).decode('ascii')}"
