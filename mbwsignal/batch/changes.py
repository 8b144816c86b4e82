"""Stored results that a run is about to change: how many, why, and a copy of them as they were."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from mbwsignal.batch.notices import listed
from mbwsignal.batch.people.subjects import NOBODY
from mbwsignal.core.rows import Row, filled, flag_names
from mbwsignal.study import Study
from mbwsignal.support.errors import DamagedError
from mbwsignal.support.files import earlier_path
from mbwsignal.support.messages import Message, message_of
from mbwsignal.support.tables import write_csv

_SAME_WITHIN = 1e-9  # Relative. The tables have ten digits.
_SHOWN = ("status", "trial_lci", "trial_frc_ml", "lci", "frc_ml", "subject", "visit")
# Where a result came from and how it is worded, and what is said of its visit or its neighbours.
_NOT_RESULTS = {
    *("source", "source_path", "source_test_id", "sha256", "series_sha256", "reason", "flags"),
    *("visit_flags", "frc_outlier", "pooled", "review_note", "consensus_unmet", "cause"),
}
_TO_KEEP_THEM = " To keep a folder at its earlier values, " + Message(
    "run it with its earlier settings and --own-settings.",
    "give it settings of its own.",
    "recordings.folders",
)
_PLAIN_SETTINGS = {
    "pre_ml": "the dead space before the sensor",
    "post_ml": "the dead space after the sensor",
    "delay_s": "the gas delay",
    "model": "the model",
    "mbw": "the version of mbw",
}
_PLAIN_RESULTS = {
    "trial_lci": "LCI",
    "trial_frc_ml": "FRC (mL)",
    "subject": "subject",
    "visit": "visit",
}


def record_changes(before: Study, after: Study) -> str:
    """Save the earlier rows of the tests that differ or are gone, and return a notice of them."""
    was, now = (_rows(study) for study in (before, after))
    notes: dict[str, Row] = {}
    earlier, later = before.memory(), after.memory()
    has_learnt = earlier.get("learnt") != later.get("learnt")
    otherwise = "the study learnt from its tests" if has_learnt else "it was made again"
    of_the_fit = sorted((earlier.get("fit", {}) | later.get("fit", {})).keys() - {"copies"})
    plain_causes = Counter[str]()
    for test_id, old in ((t, row) for t, row in was.items() if row["status"] != "error"):
        if (new := now.get(test_id)) is None:
            if not old["duplicate_of"]:
                notes[test_id] = {"why": "it is no longer among the inputs", "change": "left out"}
                plain_causes["it is no longer in the study"] += 1
        elif names := _differing(old, new):
            shown = [name for name in _SHOWN if name in names] or names[:3]
            moves = (f"{name} {_text(old.get(name))} to {_text(new.get(name))}" for name in shown)
            whys = [*_causes(old, new), *_moved(before, after, old, new, of_the_fit)] or [otherwise]
            notes[test_id] = {"why": " and ".join(whys), "change": "; ".join(moves)}
            plain_causes[" and ".join(dict.fromkeys(message_of(w).plain for w in whys))] += 1
    if not notes:
        return ""
    table = pd.DataFrame([{"test_id": test_id} | note for test_id, note in notes.items()])
    write_csv(table.merge(before.results()), path := earlier_path(before.path.parent, ".csv"))
    causes = Counter(str(note["why"]) for note in notes.values())
    first = next(iter(notes))
    return (
        f"The stored results of {len(notes)} test{'s' * (len(notes) > 1)} changed "
        f"({listed(notes)}), because "
        + Message(
            f"{_counted(causes)}. In {first}: {notes[first]['change']}.",
            f"{_counted(plain_causes)}.{_example(first, was[first], now.get(first))}",
        )
        + f" The earlier values are in {path}."
        + (_TO_KEEP_THEM if earlier.get("signal") != later.get("signal") else "")
    )


def _counted(causes: Counter[str]) -> str:
    return listed(f"{why} ({n})" for why, n in causes.most_common())


def _example(test_id: str, old: Row, new: Row | None) -> str:
    """How one test's result moved, in plain words."""
    moves = []
    for name, label in _PLAIN_RESULTS.items() if new else ():
        was, now = (_text(row.get(name), digits=3) for row in (old, new or {}))
        moves += [f"{label} went from {was} to {now}"] if was != now else []
    return f" In {test_id}, {' and '.join(moves)}." if moves else ""


def _rows(study: Study) -> dict[str, Row]:
    fits = study.rows("fits")
    return {test_id: fits.get(test_id, {}) | row for test_id, row in study.rows("results").items()}


def _causes(old: Row, new: Row) -> Iterator[str]:
    def differ(*names: str) -> bool:
        return any(not _same(old.get(name, ""), new.get(name, "")) for name in names)

    causes = {
        "its file changed": differ("sha256")
        and (differ("series_sha256") or not new["series_sha256"]),
        "its review changed": differ(*(name for name in old if name.startswith("review"))),
        "the copy that counts changed": differ("duplicate_of"),
        "its subject's details changed": differ(*(NOBODY.keys() & old.keys())),
        "it has not been fitted again": "not_fitted" in flag_names(new),
    }
    yield from (cause for cause, holds in causes.items() if holds)


def _moved(before: Study, after: Study, old: Row, new: Row, of_the_fit: list[str]) -> list[str]:
    """The settings that differ between a test's two rows. A fit's row states its own."""

    def settings(study: Study, row: Row) -> dict[str, object]:
        found: dict[str, object] = {}
        if old["fingerprint"] != new["fingerprint"]:
            with suppress(DamagedError):
                tables = study.settings(test_id := str(row["test_id"]))
                for section in ("input", "signal", "quality"):
                    found |= tables.get(section, {})
                found["mbw"] = study.version(test_id)
        stated = (name for key in of_the_fit for name in (key, f"{key}_digest") if name in row)
        return found | {name: row[name] for name in stated}

    was, now = settings(before, old), settings(after, new)
    return [
        Message(
            f"{name} went from {_text(value, 'unset')} to {_text(now[name], 'unset')}",
            _plain_setting(name, now[name]),
        )
        for name, value in was.items()
        if now.get(name, value) != value
    ]


def _plain_setting(name: str, value: object) -> str:
    if name not in _PLAIN_SETTINGS:
        return "a setting changed"
    unit = {"ml": " mL", "s": " s"}.get(name.rpartition("_")[2], "")
    now = "the file's own, or the default" if value is None else f"{_text(value)}{unit}"
    return f"{_PLAIN_SETTINGS[name]} is now {now}"


def _differing(old: Row, new: Row) -> list[str]:
    """A column that only one of the two has came or went with a version or a fit."""
    was = filled(old)
    return [
        name
        for name, value in old.items()
        if value != new.get(name) and name not in _NOT_RESULTS
        if not name.endswith(("fingerprint", "_version"))
        if (name in new or (name in _SHOWN and name in was)) and not _same(value, new.get(name, ""))
    ]


def _same(old: str | float, new: str | float) -> bool:
    if isinstance(old, float) and isinstance(new, float) and old == old and new == new:
        return math.isclose(old, new, rel_tol=_SAME_WITHIN)
    return _text(old) == _text(new)


def _text(value: object, missing: str = "none", digits: int = 6) -> str:
    if value is None or value != value or value == "":
        return missing
    return f"{float(f'{value:.{digits}g}'):g}" if isinstance(value, float) else str(value)
