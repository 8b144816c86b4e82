"""One look for every figure: journal width, embedded fonts, colours for the colour-blind."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from mbwsignal.support.files import guarded_write

# Okabe and Ito's palette. Markers and dashes repeat whatever a colour says.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
COLOURS, MARKERS, GREY = (BLUE, ORANGE, GREEN, RED, PURPLE), "os^Dv", "#B0B0B0"
LABELS = {
    "lci": "LCI",
    "cev_ml": "CEV (mL)",
    "frc_ml": "FRC (mL)",
    "gas": "GAS (%)",
    "cevgm": "CEVGM (mL)",
    "cevtg": "CEVTG (mL)",
}
_WIDTH_IN = 7.0  # Two columns of a journal page.
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # A dollar sign in a method's name is just that.
}


@contextmanager
def panels(stem: Path, rows: int, columns: int, height_in: float, **shared: Any) -> Iterator[Any]:
    """Yield a grid of axes, then save it as ``stem``.pdf and ``stem``.png."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure((min(_WIDTH_IN, 3.6 * columns), height_in), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False, **shared)
        for kind in ("pdf", "png"):
            with guarded_write(stem.with_suffix(f".{kind}")) as scratch:
                figure.savefig(scratch, format=kind, dpi=300)


def legend_below(axes: Any) -> None:
    """The labelled artists of ``axes``, as one legend under the whole figure."""
    handles, labels = axes.get_legend_handles_labels()
    axes.figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 3))


def prior_label(name: str) -> str:
    """What to call a prior before readers, who do not know its file."""
    return {"prior.json": "informative", "prior-volume.json": "learnt"}.get(name, Path(name).stem)
