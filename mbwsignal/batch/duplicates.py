"""The same recording met twice: as a copy, saved another way, or as its A-file and B-file."""

import hashlib
from collections.abc import Mapping

import numpy as np

from mbwsignal.batch.inputs.sources import SPIROWARE_NAME, Source, folded
from mbwsignal.core.derivation import Derivation
from mbwsignal.core.rows import USABLE, Row, flag_names
from mbwsignal.study.layout import Facts, fingerprint
from mbwsignal.support.arrays import Floats

# Two exports of one trial share each breath's departure from the mean volume. Between two trials
# the departures differ by 1.4 times their SD. Their sizes differ by BTPS at most.
_RHYTHM_BREATHS, _SAME_RHYTHM_SD, _LEAST_RHYTHM_CV, _SAME_SIZE = 20, 0.2, 0.005, 0.2
_SPIROWARE = ("spiroware-a", "spiroware-b")


def likeness(derivation: Derivation, source: Source) -> Row:
    """The columns by which a test's repeats are known."""
    columns: Row = {"_content": source.content, "_name_length": len(source.name)}
    gas, cevgm = (derivation.breaths.get(name, np.empty(0)) for name in ("gas", "cevgm"))
    if (known := np.isfinite(gas)).sum() > 1:
        rounded = np.rint([1e5 * gas[known], 100 * cevgm[known]]) + 0.0  # No negative zero.
        columns["_washout"] = hashlib.sha256(rounded.tobytes()).hexdigest()
    if derivation.processing.get("format") in _SPIROWARE:
        volumes_ml = derivation.breaths["expired_ml"][derivation.breaths["k"] > 0]
        columns["_rhythm"] = " ".join(f"{volume:.4g}" for volume in volumes_ml[:_RHYTHM_BREATHS])
        if name := SPIROWARE_NAME.fullmatch(source.name):
            trial = [source.trial, folded(source.name[name.start("date") :])]
            columns["_trial_name"] = fingerprint(trial)
    return columns


def find_duplicates(facts: Mapping[str, Facts], claims: Mapping[str, int]) -> dict[str, str]:
    """For each repeat of a recording, the test that counts in its place.

    That is the one with the latest of the reviewers' ``claims``. Without any, it is a usable one
    whose file is there and whose subject is known. Next comes an A-file, then a file that a
    manifest names, and then the shortest name.
    """
    rows = {t: test.row for t, test in facts.items() if test.row["status"] != "error"}

    def rank(test_id: str) -> tuple[object, ...]:
        row = rows[test_id]
        return (
            "duplicate" in flag_names(row),  # Formats 1 and 2 stored no result for a repeat.
            -claims.get(test_id, -1),
            row["auto_status"] not in USABLE,
            bool(facts[test_id].kept),
            not row["subject"],
            row["format"] == "spiroware-b",
            not row.get("_manifest"),
            row.get("_name_length", 0),
            test_id,
        )

    first: dict[object, str] = {}
    duplicates, pairs = {}, _same_trials(rows)
    for test_id in sorted(rows, key=rank):
        row = rows[test_id]
        own: list[object] = [
            *filter(None, (row["_content"], row.get("_washout"))),
            (pairs.get(test_id, test_id),),
        ]
        sought = list(own)
        if name := row.get("_trial_name"):
            own.append((row["format"] == "spiroware-a", name))
            sought.append((row["format"] != "spiroware-a", name))
        original = next((first[mark] for mark in sought if mark in first), test_id)
        if original != test_id:
            duplicates[test_id] = original
        for mark in own:
            first.setdefault(mark, original)
    return duplicates


def _same_trials(rows: Mapping[str, Row]) -> dict[str, str]:
    """For each B-file, the A-file that has its breaths, whatever they are called."""

    def rhythms(kind: str) -> dict[str, Floats]:
        texts = {t: row.get("_rhythm") for t, row in rows.items() if row["format"] == kind}
        volumes = {t: np.array(str(text or "").split(), float) for t, text in sorted(texts.items())}
        return {t: v for t, v in volumes.items() if v.size >= _RHYTHM_BREATHS / 2}

    raw, pairs = rhythms("spiroware-a"), {}
    table = np.full((len(raw), _RHYTHM_BREATHS), np.nan)
    for row, volumes in zip(table, raw.values(), strict=True):
        row[: volumes.size] = volumes
    for test_id, volumes in rhythms("spiroware-b").items() if raw else ():
        ratios = np.log(table[:, : volumes.size] / volumes)
        alike = np.abs(np.nanmean(ratios, axis=1)) < _SAME_SIZE
        apart = np.where(alike, np.nanstd(ratios, axis=1), np.inf)
        unevenness = volumes.std() / volumes.mean()  # A machine's breaths tell nothing apart.
        if unevenness > _LEAST_RHYTHM_CV and apart.min() < _SAME_RHYTHM_SD * unevenness:
            pairs[test_id] = list(raw)[int(apart.argmin())]
    return pairs
