"""The tables and figures that cohort analyses left in or just below the study's folder."""

import base64
import csv
import math
from dataclasses import dataclass
from pathlib import Path

from mbwmodel.report.names import in_words
from mbwsignal.support.errors import InputError
from mbwsignal.support.tables import unescape_cell
from mbwsignal.support.text import read_text

# In the order of reading. Numbers are those of Mahar et al. (2018).
_TITLES = {
    "figure1.png": "Figure 1. Raw signals of one test",
    "figure2.png": "Figure 2. Derived series",
    "figure3.png": "Figure 3. A model fit",
    "table1.csv": "Table 1. The hierarchical model",
    "subjects.csv": "Estimates for each subject",
    "figure4.png": "Figure 4. Standard and model-based estimates",
    "table2.csv": "Table 2. Agreement, with exchangeable replicates",
    "table3.csv": "Table 3. Agreement, with linked replicates",
    "table4.csv": "Table 4. Convergence in shortened tests",
    "agreement.csv": "Agreement between methods",
    "agreement_trend.csv": "Change in the difference with the level",
    "bland_altman.png": "Differences between methods against their mean",
    "figure5.png": "Figure 5. LCI from shortened tests",
    "figure6.png": "Figure 6. FRC from shortened tests",
    "shortened.png": "Error and interval width in shortened tests",
    "shortened.csv": "Shortened tests",
    "figure7.png": "Figure 7. Fits to increments and to cumulative volumes",
    "figure8.png": "Figure 8. FRC across replicates",
    "autocorrelation.png": "Autocorrelation of residuals",
    "autocorrelation.csv": "Autocorrelation of residuals, in numbers",
}
_NAMING_COLUMNS = ("test_id", "subject", "visit", "item")  # Text, even when it looks like 1.10.
_CODE_COLUMNS = ("outcome", "parameter", "series", "model", "prior", "compared_with")
_MOST_ROWS = 500
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


@dataclass(frozen=True)
class Table:
    """Cells ready to print. ``unconverged`` and ``numeric`` are indices of rows and columns."""

    columns: list[str]
    rows: list[list[str]]
    n_rows: int
    numeric: list[int]
    unconverged: list[int]
    test_column: int | None


@dataclass(frozen=True)
class Exhibit:
    """One file: a table, a base64 PNG, or the reason why it cannot be shown."""

    title: str
    name: str
    outdated: bool
    table: Table | None = None
    png: str = ""
    problem: str = ""


def find_exhibits(study_path: Path) -> list[Exhibit]:
    """Those of the study's own folder, then those of each folder in it. No link leads out."""
    root = study_path.parent
    folders = [root, *sorted(path for path in root.iterdir() if not path.name.startswith("."))]
    present = {path for pattern in ("*", "*/*") for path in root.glob(pattern)}
    paths = (folder / name for folder in folders for name in _TITLES if folder / name in present)
    inside = (path for path in paths if path.resolve().is_relative_to(root.resolve()))
    return [_exhibit(path, _TITLES[path.name], study_path) for path in inside]


def _exhibit(path: Path, title: str, study_path: Path) -> Exhibit:
    name = path.relative_to(study_path.parent).as_posix()
    try:
        outdated = path.stat().st_mtime < study_path.stat().st_mtime
        if path.suffix == ".csv":
            return Exhibit(title, name, outdated, table=_table(path))
        return Exhibit(title, name, outdated, png=_png(path))
    except (OSError, InputError, csv.Error):
        problem = "This file is damaged or cannot be opened. Run its analysis again."
        return Exhibit(title, name, False, problem=problem)


def _png(path: Path) -> str:
    content = path.read_bytes()
    if not content.startswith(_PNG_SIGNATURE):
        raise InputError(f"{path} is not a PNG image.")
    return base64.b64encode(content).decode("ascii")


def read_cells(path: Path) -> list[list[str]]:
    """A table that mbw wrote, as text, with its header first."""
    lines = csv.reader(read_text(path).splitlines(keepends=True))
    cells = [[unescape_cell(cell) for cell in line] for line in lines if line]
    if len({len(line) for line in cells}) != 1:
        raise InputError(f"{path} is not a table.")
    return cells


def _table(path: Path) -> Table:
    cells = read_cells(path)
    columns, rows = cells[0], cells[1 : _MOST_ROWS + 1]
    numeric = []
    for at, column in enumerate(columns):
        if column not in _NAMING_COLUMNS and all(_is_number(row[at]) for row in rows):
            numeric.append(at)
            whole = all(float(row[at] or 0).is_integer() for row in rows)
            for row in rows:
                row[at] = row[at] and _rounded(float(row[at]), column, whole)
        elif column in _CODE_COLUMNS:
            for row in rows:
                row[at] = in_words(row[at])
    verdicts = (dict(zip(columns, row, strict=True)).get("converged", "") for row in rows)
    unconverged = [i for i, verdict in enumerate(verdicts) if verdict.lower() in ("false", "0")]
    test_column = columns.index("test_id") if "test_id" in columns else None
    headings = [in_words(column) for column in columns]
    return Table(headings, rows, len(cells) - 1, numeric, unconverged, test_column)


def _is_number(cell: str) -> bool:
    try:
        float(cell or 0)
    except ValueError:
        return False
    return True


def _rounded(value: float, column: str, whole: bool) -> str:
    """Three significant figures, but every digit before the point; R-hat needs three after it."""
    if "rhat" in column:
        text = f"{value:.3f}"
    elif whole or value == 0 or not math.isfinite(value):
        text = f"{value:.0f}"
    elif abs(value) < 1e-4:
        text = f"{value:.2e}"
    else:
        text = f"{value:.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"
    return text.replace("-", "−")
