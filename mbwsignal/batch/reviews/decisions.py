"""The log of reviewers' decisions. A test's latest entry is in force; none is ever removed."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from mbwsignal.batch.reviews.review import review_columns, stored_decision
from mbwsignal.core.derivation import Decision
from mbwsignal.study import Row


def new_entry(
    test_id: str, decision: Decision, reviewer: str = "", via: str = "direct", undoes: str = ""
) -> Row:
    """An entry made now: ``via`` a review ``file``, or ``direct``."""
    return {
        "test_id": test_id,
        **review_columns(decision),
        "reviewer": reviewer,
        "time": datetime.now().astimezone().isoformat(timespec="seconds"),
        "via": via,
        "entry": f"d{secrets.token_hex(6)}",
        "undoes": undoes,
    }


def unlogged(log: Iterable[Row], rows: Mapping[str, Row]) -> list[Row]:
    """Entries, with no time, for the decisions that format 1 kept in its rows alone."""
    logged = {entry["test_id"] for entry in log}
    decided = {t: stored_decision(row) for t, row in rows.items() if t not in logged}
    return [
        new_entry(test_id, decision, via="file") | {"time": ""}
        for test_id, decision in decided.items()
        if decision != Decision()
    ]


def in_force(log: Iterable[Row]) -> dict[str, Decision]:
    """Each reviewed test's decision."""
    return {str(entry["test_id"]): stored_decision(entry) for entry in log}


def standing(log: Sequence[Row]) -> list[Row]:
    """The decisions that have not been undone, oldest first."""
    undone = {entry["undoes"] for entry in log}
    return [entry for entry in log if not entry["undoes"] and entry["entry"] not in undone]


def from_file(listed: Mapping[str, Decision], log: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """Entries for what is new in a review file, and the tests where a later decision prevails.

    A line is not new if it was in force at any time since a file last decided its test.
    """
    known: dict[str, list[Decision]] = {}
    for entry in log:
        earlier = [] if entry["via"] == "file" else known.get(str(entry["test_id"]), [Decision()])
        known[str(entry["test_id"])] = [*earlier, stored_decision(entry)]
    entries, overruled = [], []
    for test_id, decision in listed.items():
        since = known.get(test_id, [Decision()])
        if decision not in since:
            entries.append(new_entry(test_id, decision, via="file"))
        elif decision != since[-1]:
            overruled.append(test_id)
    return entries, overruled
