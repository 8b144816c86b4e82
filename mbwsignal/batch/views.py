"""The files that people open, all written from the study file at one moment."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.batch.inputs.drive import REPORT_NAME
from mbwsignal.batch.limits import limits_bytes
from mbwsignal.batch.notices import warn
from mbwsignal.batch.workbook import workbook_bytes
from mbwsignal.core.fitted_breaths import count_to_fit
from mbwsignal.formats.series_csv import COLUMNS, DOUBT_COLUMNS
from mbwsignal.study import Study, fingerprint
from mbwsignal.support.files import atomic_write, is_ours, set_aside, write_together
from mbwsignal.support.tables import csv_bytes

_MEASURED = ("start_s", "inspired_ml", "expired_ml")
_RECEIPT = ".mbw-views"  # The moment of the views, and the fingerprint of each.
_MOMENT = ".mbw-moment"  # In a folder of analyses: the study's moment when they were made.
_OLD_NOTE = "OUT OF DATE.txt"
_OLD = "The study has changed since these files were made, so they no longer show its results.\n"
_OLD_REPORT = b"""<!DOCTYPE html><meta charset=utf-8><title>Out of date</title>
<p>The study has changed since its report was made. Run the study again to get a new one.</p>
"""


def publish(study: Study, image: bytes | None, with_views: bool) -> None:
    """Write the study file's ``image``, if any, together with the views that are not as it says."""
    out, receipt = study.path.parent, study.path.with_name(_RECEIPT)
    own, guarded = {study.path: image} if image else {}, {}
    if with_views and _receipt(study.moment, out) != _read(receipt):
        made = {out / name: view(study) for name, view in _VIEWS.items()}
        guarded = {path: content for path, content in made.items() if content}
        marks = [fingerprint(content) for content in made.values()]
        own[receipt] = json.dumps([study.moment, marks]).encode()
        if (out / REPORT_NAME).is_file() and study.moment.encode() not in _read(receipt):
            guarded[out / REPORT_NAME] = _OLD_REPORT
        if (log := out / "review-log.csv") not in guarded and log.is_file():
            warn(f"The study's decisions are lost. Their log is kept as {set_aside(log)}.")
        write_together(own, guarded)
        for path in (path for path in made if path not in guarded and is_ours(path)):
            path.unlink()
    else:
        write_together(own, {})
    for folder in (stamp.parent for stamp in out.glob(f"*/{_MOMENT}")):
        if is_outdated(folder, study) and not (folder / _OLD_NOTE).exists():
            with suppress(OSError):
                (folder / _OLD_NOTE).write_text(_OLD, "utf-8")


def has_current_views(study: Study) -> bool:
    """Whether the tables and the report are all there, unedited, and show the study as it is."""
    out, report = study.path.parent, study.path.with_name(REPORT_NAME)
    has_report = is_ours(report) and report.stat().st_size > len(_OLD_REPORT)
    return has_report and _receipt(study.moment, out) == _read(out / _RECEIPT)


def mark_made_from(folder: Path, moment: str) -> None:
    """Note the study's moment in a folder of analyses, so that it is marked once it is old."""
    with atomic_write(folder / _MOMENT) as scratch:
        scratch.write_bytes(moment.encode())
    (folder / _OLD_NOTE).unlink(missing_ok=True)


def is_outdated(folder: Path, study: Study) -> bool:
    """Whether such a folder was made from another moment of the study."""
    return _read(folder / _MOMENT) != study.moment.encode()


def _receipt(moment: str, out: Path) -> bytes:
    return json.dumps([moment, [fingerprint(_read(out / name)) for name in _VIEWS]]).encode()


def _read(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()
    return b""


def _if_any(rows: object) -> bytes:
    return csv_bytes(table) if len(table := pd.DataFrame(rows)) else b""


def _breaths_table(study: Study) -> pd.DataFrame:
    """A series CSV of the usable washouts, with each breath's time and volumes."""
    names = [*COLUMNS, "fit", *_MEASURED, *DOUBT_COLUMNS]
    blocks, tests = [np.empty((0, len(names)))], []
    for test_id, row in study.rows("results").items():
        if not row["series_sha256"] or not (series := study.series(test_id)) or series.needs_washin:
            continue
        breaths = study.breaths(test_id, ("k", *_MEASURED))
        measured = np.full((series.gas.size, len(_MEASURED)), np.nan)
        if breaths:
            kept = (breaths["k"] >= 0) & (breaths["k"] <= series.n_breaths)
            measured[:] = np.column_stack([breaths[name][kept] for name in _MEASURED])
        doubt = [getattr(series.doubt, name, np.nan) for name in DOUBT_COLUMNS]
        columns = [*(getattr(series, name) for name in COLUMNS), series.k < count_to_fit(series)]
        blocks.append(np.column_stack([*columns, measured, np.tile(doubt, (len(measured), 1))]))
        tests.append(row)
    table = pd.DataFrame(np.vstack(blocks), columns=names).astype({"k": int, "fit": int})
    if table[DOUBT_COLUMNS[0]].isna().all():
        table = table.drop(columns=list(DOUBT_COLUMNS))
    for place, name in enumerate(("test_id", "subject", "visit")):
        cells = np.array([row[name] for row in tests], object)
        table.insert(place, name, np.repeat(cells, [len(block) for block in blocks[1:]]))
    return table


# Each view's bytes. One that is empty has no file.
_VIEWS: dict[str, Callable[[Study], bytes]] = {
    "results.csv": lambda study: csv_bytes(study.results()),
    "visits.csv": lambda study: csv_bytes(study.visits()),
    "results.xlsx": workbook_bytes,
    "limits-of-normal.toml": limits_bytes,
    "breaths.csv": lambda study: csv_bytes(_breaths_table(study)),
    "review-log.csv": lambda study: _if_any(study.decisions()),
    "other-files.csv": lambda study: _if_any(study.other_files()),
}
