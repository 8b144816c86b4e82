"""``review.csv``: a reviewer's decisions, checked whole before any of them is applied."""

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mbwsignal.batch.inputs.sources import folded
from mbwsignal.batch.notices import warn
from mbwsignal.core.derivation import Decision
from mbwsignal.formats.usual_columns import POST, PRE
from mbwsignal.study import Row
from mbwsignal.support.errors import InputError
from mbwsignal.support.labels import match_labels
from mbwsignal.support.spreadsheet import Column, headings, name_key, numbers, read_table
from mbwsignal.support.text import MISSING

_TEST = Column("test_id", ("test", "file", "file name"))
_OPTIONAL = (
    Column("decision", ("action", "verdict")),
    Column("last_breath"),
    Column("washout_start_s", ("washout start",), {"s": 1, "sec": 1, "min": 60}),
    replace(PRE, name="pre_ml", also=(PRE.name, *PRE.also)),
    replace(POST, name="post_ml", also=(POST.name, *POST.also)),
    Column("note", ("notes", "comment", "comments", "reason")),
)
_NUMBERS = ("last_breath", "washout_start_s", "pre_ml", "post_ml")
_COLUMNS = ("test_id", "decision", *_NUMBERS, "note")
_ACTIONS = {"accept": "accept", "reject": "reject", "cut": "cut"}
_ACTIONS |= {"accepted": "accept", "rejected": "reject", "exclude": "reject", "excluded": "reject"}
_ACTIONS |= dict.fromkeys(map(name_key, MISSING), "")
_MOST_DEAD_SPACE_ML = 500


def read_review(
    path: Path, test_ids: Collection[str], rows: Mapping[str, Row]
) -> dict[str, Decision]:
    """The decision for each test that the file lists; an empty one withdraws an earlier one."""
    table = _table(path)
    values = {name: numbers(table, name, path) for name in _NUMBERS}
    ids = {folded(test_id): test_id for test_id in test_ids}
    named = match_labels(table["test_id"], test_ids)
    decisions: dict[str, Decision] = {}
    for at, (line, cells) in enumerate(table.iterrows()):
        where = f"{path}, line {line}"
        test_id = named.get(cells["test_id"]) or _test_id(cells["test_id"], ids, where)
        given = {name: float(values[name][at]) for name in _NUMBERS}
        if name_key(cells["decision"]) not in _ACTIONS:
            raise InputError(
                f"{where}: decision is {cells['decision']!r}. Write accept, reject or cut, or "
                "leave it empty."
            )
        action = _ACTIONS[name_key(cells["decision"])]
        _check(action, given, float(rows.get(test_id, {}).get("duration_s", math.nan)), where)
        decision = _decision(action, given, cells["note"].replace("\xa0", " "))
        if decisions.setdefault(test_id, decision) != decision:
            raise InputError(f"{where}: {test_id} has another decision above. Keep one of them.")
    return decisions


def review_columns(decision: Decision) -> Row:
    """A decision as columns of ``results.csv``."""
    given = {name: getattr(decision, name) for name in _NUMBERS}
    return {
        "review": decision.action,
        **{f"review_{name}": math.nan if v is None else v for name, v in given.items()},
        "review_note": decision.note,
    }


def stored_decision(row: Row) -> Decision:
    """Undo `review_columns`."""
    given = {name: float(row.get(f"review_{name}", math.nan)) for name in _NUMBERS}
    return _decision(str(row.get("review", "")), given, str(row.get("review_note", "")))


def _decision(action: Any, given: Mapping[str, float], note: str) -> Decision:
    last, start_s, pre_ml, post_ml = (None if math.isnan(v) else v for v in given.values())
    return Decision(action, None if last is None else int(last), start_s, pre_ml, post_ml, note)


def _table(path: Path) -> pd.DataFrame:
    table = read_table(path, [_TEST], _OPTIONAL)
    absent = [name for name in _COLUMNS if name not in table]
    for name in (name for name in table if name not in _COLUMNS):
        if close := difflib.get_close_matches(name, absent, n=1, cutoff=0.65):
            raise InputError(f"{path} has a column {name!r}. If that is {close[0]}, rename it so.")
    if {"decision", *_NUMBERS} <= set(absent):
        raise InputError(f"{path} has no column named decision. Use {', '.join(_COLUMNS)}.")
    if unread := [text for name, text in headings(table).items() if name not in _COLUMNS]:
        read = ", ".join(name for name in _COLUMNS if name in table)
        warn(f"{path}: the columns {read} were understood. Not used: {', '.join(unread)}.")
    for name in absent:
        table[name] = ""
    return table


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
