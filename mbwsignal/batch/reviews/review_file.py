"""``review.csv``: a reviewer's decisions, checked whole before any of them is applied."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from mbwsignal.batch.inputs.sources import folded
from mbwsignal.batch.notices import warn
from mbwsignal.core.rows import Row, number
from mbwsignal.formats.usual_columns import DECISION, DECISION_WORDS, POST, PRE, TEST_ID
from mbwsignal.support import archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.labels import match_labels
from mbwsignal.support.spreadsheet import Column, headings, name_key, numbers, read_table, texts
from mbwsignal.support.text import MISSING

_OPTIONAL = (
    DECISION,
    Column("last_breath"),
    Column("washout_start_s", ("washout start",), {"s": 1, "sec": 1, "min": 60}),
    replace(PRE, name="pre_ml", also=(PRE.name, *PRE.also)),
    replace(POST, name="post_ml", also=(POST.name, *POST.also)),
    Column("note", ("notes", "comment", "comments", "reason", "why")),
    Column("reviewer", ("who", "reviewed by", "by", "initials")),
    Column("time", ("when", "reviewed", "review time", "review date")),
)
_NUMBERS = ("last_breath", "washout_start_s", "pre_ml", "post_ml")
_COLUMNS = ("test_id", "decision", *_NUMBERS, "note", "reviewer", "time")
_ACTIONS = DECISION_WORDS | dict.fromkeys(map(name_key, MISSING), "")
_MOST_DEAD_SPACE_ML = 500


@dataclass(frozen=True)
class Line:
    """One test's line. ``fields`` has a value for each column that the file has; None if empty."""

    fields: dict[str, Any]
    reviewer: str = field(compare=False)
    time: datetime = field(compare=False)


def read_review(
    path: Path, rows: Mapping[str, Row], disguise: Callable[[str], str] = str
) -> dict[str, Line]:
    """The line for each test that the file lists. One with no time of its own has the file's."""
    table, present = _table(path)
    values = {name: numbers(table, name, path) for name in _NUMBERS}
    for name in ("test_id", "decision"):
        table[name] = texts(table, name, path)
    ids = {folded(test_id): test_id for test_id in rows}
    named = match_labels(table["test_id"], rows)
    saved = datetime.fromtimestamp(archive.on_disk(path).stat().st_mtime).astimezone()
    lines: dict[str, Line] = {}
    for at, (place, cells) in enumerate(table.iterrows()):
        where = f"{path}, line {place}"
        test_id = named.get(cells["test_id"]) or _test_id(cells["test_id"], ids, where)
        given = {name: float(values[name][at]) for name in _NUMBERS}
        if name_key(cells["decision"]) not in _ACTIONS:
            raise InputError(
                f"{where}: decision is {cells['decision']!r}. Write accept, reject or cut, or "
                "leave it empty."
            )
        action = _ACTIONS[name_key(cells["decision"])]
        _check(action, given, number(rows[test_id], "duration_s"), where)
        last = int(given.pop("last_breath")) if action == "cut" else None
        fields: dict[str, Any] = {name: None if math.isnan(v) else v for name, v in given.items()}
        fields["decision"] = [action, last] if action else None
        fields["note"] = disguise(cells["note"].replace("\xa0", " ")) or None
        fields = {name: v for name, v in fields.items() if name in present - {"last_breath"}}
        line = Line(fields, cells["reviewer"], _time(cells["time"], where) or saved)
        if lines.setdefault(test_id, line) != line:
            raise InputError(f"{where}: {test_id} has another decision above. Keep one of them.")
    return lines


def _time(cell: str, where: str) -> datetime | None:
    try:
        return datetime.fromisoformat(cell).astimezone() if cell else None
    except (ValueError, OSError, OverflowError):
        warn(f"{where}: the time {cell!r} is not as in 2024-03-01 14:30, so the file's is used.")
        return None


def _table(path: Path) -> tuple[pd.DataFrame, set[str]]:
    table = read_table(path, [TEST_ID], _OPTIONAL)
    absent = [name for name in _COLUMNS if name not in table]
    for name in (name for name in table if name not in _COLUMNS):
        if close := difflib.get_close_matches(
            name, set(absent) - {"reviewer", "time"}, n=1, cutoff=0.65
        ):
            raise InputError(f"{path} has a column {name!r}. If that is {close[0]}, rename it so.")
    if {"decision", *_NUMBERS} <= set(absent):
        raise InputError(f"{path} has no column named decision. Use {', '.join(_COLUMNS)}.")
    if unread := [text for name, text in headings(table).items() if name not in _COLUMNS]:
        read = ", ".join(name for name in _COLUMNS if name in table)
        warn(f"{path}: the columns {read} were understood. Not used: {', '.join(unread)}.")
    for name in absent:
        table[name] = ""
    return table, set(_COLUMNS) - set(absent)


def _test_id(cell: str, ids: Mapping[str, str], where: str) -> str:
    if known := ids.get(folded(cell)) or ids.get(folded(cell).removesuffix(".txt")):
        return known
    close = difflib.get_close_matches(folded(cell), ids, n=1)
    remedy = f"Did you mean {ids[close[0]]}?" if close else "Copy test_id from results.csv."
    raise InputError(f"{where}: the study has no test {cell!r}. {remedy}")


def _check(action: str, given: Mapping[str, float], duration_s: float, where: str) -> None:
    last = given["last_breath"]
    if (action == "cut") == math.isnan(last):
        raise InputError(f"{where}: the decision cut and last_breath go together. Give both.")
    if action == "cut" and (last < 1 or last != int(last)):
        raise InputError(f"{where}: last_breath is {last:g}. Give a whole number from 1 up.")
    limits = {"washout_start_s": math.inf if math.isnan(duration_s) else duration_s}
    limits |= dict.fromkeys(("pre_ml", "post_ml"), _MOST_DEAD_SPACE_ML)
    for name, limit in limits.items():
        if given[name] < 0 or given[name] > limit:
            raise InputError(
                f"{where}: {name} is {given[name]:g}, outside 0 to {limit:g}. Check its unit."
            )
