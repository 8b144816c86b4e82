"""``review.csv``: a reviewer's decisions, checked whole before any of them is applied."""

import difflib
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mbwsignal.batch.sources import folded, read_typed
from mbwsignal.core.derivation import Decision
from mbwsignal.study import Row
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet import numbers
from mbwsignal.support.text import MISSING

_NUMBERS = ("last_breath", "washout_start_s", "pre_ml", "post_ml")
_COLUMNS = ("test_id", "decision", *_NUMBERS, "note")
_ACTIONS = {"accept": "accept", "reject": "reject", "cut": "cut"}
_ACTIONS |= {"accepted": "accept", "rejected": "reject"} | dict.fromkeys(MISSING, "")
_MOST_DEAD_SPACE_ML = 500


def read_review(
    path: Path, test_ids: Collection[str], rows: Mapping[str, Row]
) -> dict[str, Decision]:
    """The decision for each test that the file lists; an empty one withdraws an earlier one."""
    table = _table(path)
    values = {name: numbers(table, name, path) for name in _NUMBERS}
    ids = {folded(test_id): test_id for test_id in test_ids}
    decisions: dict[str, Decision] = {}
    for at, (line, cells) in enumerate(table.iterrows()):
        where = f"{path}, line {line}"
        test_id = _test_id(cells["test_id"], ids, where)
        given = {name: float(values[name][at]) for name in _NUMBERS}
        if cells["decision"].lower() not in _ACTIONS:
            raise InputError(
                f"{where}: decision is {cells['decision']!r}. Write accept, reject or cut, or "
                "leave it empty."
            )
        action = _ACTIONS[cells["decision"].lower()]
        _check(action, given, float(rows.get(test_id, {}).get("duration_s", math.nan)), where)
        decision = _decision(action, given, cells["note"])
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
    table = read_typed(path, ("test_id", "test id"))
    absent = [name for name in _COLUMNS if name not in table]
    for name in (name for name in table if name not in _COLUMNS):
        if close := difflib.get_close_matches(name, absent, n=1, cutoff=0.65):
            raise InputError(f"{path} has a column {name!r}. If that is {close[0]}, rename it so.")
    if {"decision", *_NUMBERS} <= set(absent):
        raise InputError(f"{path} has no column named decision. Use {', '.join(_COLUMNS)}.")
    for name in absent:
        table[name] = ""
    return table


def _test_id(cell: str, ids: Mapping[str, str], where: str) -> str:
    if folded(cell) in ids:
        return ids[folded(cell)]
    # A spreadsheet drops the leading zeros of an id that is all digits.
    padded = [test_id for key, test_id in ids.items() if cell.isdigit() and key.lstrip("0") == cell]
    if len(padded) == 1:
        return padded[0]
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
