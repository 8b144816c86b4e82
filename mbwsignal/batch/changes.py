"""Stored results that a run is about to change: how many, why, and a copy of them as they were."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from mbwsignal.batch.notices import listed
from mbwsignal.study import Row, Study, filled, results_table
from mbwsignal.support.files import earlier_path
from mbwsignal.support.tables import write_csv

_SAME_WITHIN = 1e-9  # Relative. The tables have ten digits.
_SHOWN = ("status", "lci", "frc_ml", "lci_model", "frc_model_ml", "subject", "visit")
# Where a result came from and how it is worded, and what is said of its visit or its neighbours.
_NOT_RESULTS = {
    *("source", "source_path", "source_test_id", "sha256", "series_sha256", "reason"),
    *("engine_version", "visit_flags", "frc_outlier", "review_note", "consensus_unmet"),
}
_NOT_FINDINGS = {"source_missing", "source_unreadable", "review_outdated", "sensor_unusual", ""}


def record_changes(
    before: Study, table: str, rows: Mapping[str, Row], why: Callable[[Row, Row], str]
) -> str:
    """Save the tests whose row of ``table`` differs in ``rows``, and return a notice of them.

    ``why`` is given a changed test's old row and its new one. The notice is empty if none changed.
    """
    notes: dict[str, Row] = {}
    for test_id, old in before.rows(table).items():
        new = rows.get(test_id)
        if new is not None and old.get("status") != "error" and (names := _differing(old, new)):
            shown = [name for name in _SHOWN if name in names] or names
            moves = (f"{name} {_text(old.get(name))} to {_text(new.get(name))}" for name in shown)
            notes[test_id] = {"test_id": test_id, "why": why(old, new), "change": "; ".join(moves)}
    if not notes:
        return ""
    stored = before.rows("results")
    earlier = results_table({t: stored[t] | note for t, note in notes.items()}, before.rows("fits"))
    for place, name in enumerate(("why", "change"), start=1):
        earlier.insert(place, name, earlier.pop(name))
    write_csv(earlier, path := earlier_path(before.path.parent, ".csv"))
    causes = Counter(str(note["why"]) for note in notes.values())
    first = next(iter(notes.values()))
    return (
        f"The stored {'results' if table == 'results' else 'fits'} of {len(notes)} "
        f"test{'s' * (len(notes) > 1)} changed ({listed(notes)}), because "
        f"{listed(f'{cause} ({n})' for cause, n in causes.most_common())}. In {first['test_id']}: "
        f"{first['change']}. The earlier values are in {path}."
    )


def moved(name: str, old: object, new: object) -> str:
    """A cause: a setting, or the version, that has another value."""
    return f"{name} went from {_text(old, 'unset')} to {_text(new, 'unset')}"


def _differing(old: Row, new: Row) -> list[str]:
    """A column that only one of the two has came or went with a version, and is no change."""
    names = [n for n in old if n not in _NOT_RESULTS and not n.endswith("fingerprint")]
    was, now = filled(old), filled(new)
    return [
        name
        for name in names
        if (name in new or name in _SHOWN) and not _same(name, was.get(name), now.get(name))
    ]


def _same(name: str, old: str | float | None, new: str | float | None) -> bool:
    if name == "flags":
        return set(str(old or "").split(";")) ^ set(str(new or "").split(";")) <= _NOT_FINDINGS
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_SAME_WITHIN)
    return old == new


def _text(value: object, missing: str = "none") -> str:
    if value is None or value != value or value == "":
        return missing
    return f"{value:.6g}" if isinstance(value, float) else str(value)
