"""The latest comparison with other software, as the page draws it."""

import csv
from pathlib import Path
from typing import Any

from mbwsignal.batch import is_outdated
from mbwsignal.study import Study
from mbwsignal.support.files import is_ours
from mbwsignal.support.tables import unescape_cell
from mbwsignal.support.text import read_text

_VERDICT = "comparison.txt"
_TABLES = {
    "tests": "comparison.csv",
    "differences": "comparison-differences.csv",
    "left_out": "comparison-left-out.csv",
    "model": "comparison-model.csv",
}
# Text, even when it looks like 1.10. All other columns hold numbers.
_TEXTS = {
    *("test_id", "subject", "visit", "matched_by", "cause", "detail"),
    *("outcome", "side", "name", "reason", "parameter", "converged"),
}


def describe_comparison(study: Study) -> dict[str, Any] | None:
    """The newest comparison in or just below the study's folder, if there is one.

    One whose files are missing or edited is only marked as ``damaged``.
    """
    home = study.path.resolve().parent
    verdicts = [*home.glob(_VERDICT), *home.glob(f"*/{_VERDICT}")]
    if not verdicts:
        return None
    folder = max(verdicts, key=lambda path: path.stat().st_mtime).parent
    paths = [folder / name for name in (_VERDICT, *_TABLES.values())]
    if not all(path.resolve().is_relative_to(home) and is_ours(path) for path in paths):
        return {"damaged": True}
    return {
        "outdated": is_outdated(folder, study),
        "verdict": read_text(folder / _VERDICT).splitlines(),
        **{name: _rows(folder / file) for name, file in _TABLES.items()},
    }


def _rows(path: Path) -> list[dict[str, str | float]]:
    lines = csv.DictReader(read_text(path).splitlines(keepends=True))
    return [
        {
            name: unescape_cell(cell) if name in _TEXTS else float(cell)
            for name, cell in line.items()
            if cell and (name in _TEXTS or "inf" not in cell)
        }
        for line in lines
    ]
