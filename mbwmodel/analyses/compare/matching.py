"""Which row of the table is which test. Never by their results, which would flatter agreement."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from mbwsignal.batch import Known, file_key
from mbwsignal.support.labels import match_labels

_SAME_TIME_S = 61  # A table may leave out the seconds.
_RAW_OR_CORRECTED = re.compile(r"(^|/)[ab]-(?=[^/]*$)")
_RESULTS = re.compile(r"[\W_]*(results?|trial ?data|export)$")

Matches = dict[int, tuple[str, str]]  # By line: the test, and how it was told.


def match_rows(
    theirs: pd.DataFrame, known: Mapping[str, Known], originals: Mapping[str, str], table_name: str
) -> Matches:
    """Match by file, or else by subject and visit, and then by time, trial number or order.

    ``originals`` gives the test that counts in place of each duplicate. A test that two rows
    claim is given to neither.
    """
    by_file = _by_file(theirs["file"], known)
    by_subject = _by_subject(theirs["subject"], known)
    groups: dict[tuple[str, frozenset[str]], list[Any]] = {}
    for row in theirs.itertuples():
        if row.file:
            how, tests = "file", by_file.get(row.file, set())
        elif row.subject or row.day:
            own = by_subject.get(row.subject, set()) if row.subject else set(known)
            how, tests = "subject" if row.subject else "date", _on_occasion(row, own, known)
        else:
            how, tests = (
                "the only row",
                _named_like(table_name, known) if len(theirs) == 1 else set(),
            )
        groups.setdefault((how, frozenset(originals.get(t, t) for t in tests)), []).append(row)
    found: Matches = {}
    for (how, group), rows in groups.items():
        found |= _within(rows, {test_id: known[test_id] for test_id in group}, how)
    claims = Counter(test_id for test_id, _ in found.values())
    return {line: match for line, match in found.items() if claims[match[0]] == 1}


def _by_file(files: Iterable[str], known: Mapping[str, Known]) -> dict[str, set[str]]:
    """By the longest tail of the path that is known. An A-file stands for its B-file."""
    index: dict[str, set[str]] = {}
    for test_id, test in known.items():
        for name in test.names:
            index.setdefault(_either(name), set()).add(test_id)
    tails = {}
    for file in filter(None, files):
        parts = _either(file_key(file)).split("/")
        whole = ["/".join(parts[start:]) for start in range(len(parts))]
        tails[file] = [t for tail in whole for t in (tail, re.sub(r"\.[a-z]{3,4}$", "", tail))]
    spelt = match_labels({tail for own in tails.values() for tail in own}, index)
    return {
        file: next((index[spelt[tail]] for tail in own if tail in spelt), set())
        for file, own in tails.items()
    }


def _either(name: str) -> str:
    spirowares = re.search(r"\d{8}-\d{6}|washout", name)
    return _RAW_OR_CORRECTED.sub(r"\1a-", name) if spirowares else name


def _by_subject(subjects: Iterable[str], known: Mapping[str, Known]) -> dict[str, set[str]]:
    index: dict[str, set[str]] = {}
    for test_id, test in known.items():
        for subject in test.subjects:
            index.setdefault(subject, set()).add(test_id)
    return {theirs: index[ours] for theirs, ours in match_labels(set(subjects), index).items()}


def _day(test: Known) -> str:
    dated = test.visit if re.fullmatch(r"\d{4}-\d\d-\d\d", test.visit) else ""
    return test.recorded.date().isoformat() if test.recorded else dated


def _on_occasion(row: Any, tests: set[str], known: Mapping[str, Known]) -> set[str]:
    """Those of the tests that are not known to be of another day or visit."""

    def fits(test: Known) -> bool:
        if row.day and _day(test):
            return row.day.isoformat() == _day(test)
        if row.visit and test.visit:
            return bool(match_labels([row.visit], [test.visit]))
        return bool(row.subject)

    return {test_id for test_id in tests if fits(known[test_id])}


def _named_like(table_name: str, known: Mapping[str, Known]) -> set[str]:
    """The tests whose names start as the table's does, as S01_T1-results.csv; or else all."""
    start = re.compile(re.escape(_either(_RESULTS.sub("", file_key(table_name)))) + r"(?![^\W_])")
    names = {t: [*test.names, *map(_either, test.names)] for t, test in known.items()}
    alike = {t for t in known if any(map(start.match, names[t]))}
    return alike or set(known)


def _within(rows: list[Any], tests: Mapping[str, Known], how: str) -> Matches:
    """Pair the rows and tests that share a file, or a subject's visit."""
    times = {t: test.recorded for t, test in tests.items() if test.recorded}
    numbered = {test.trial: t for t, test in tests.items() if test.trial is not None}
    in_turn = all(row.trial == row.trial for row in rows)
    if how == "file" and len(rows) == len(tests) == 1:
        return {rows[0].Index: (min(tests), how)}
    if len({(row.day, row.visit) for row in rows}) > 1 or len({*map(_day, tests.values())}) > 1:
        return {}
    # A time that all rows share is the visit's, not the trial's.
    if times and len({row.time_s for row in rows if row.time_s >= 0}) == len(rows):
        near = {row.Index: [t for t in times if _is_at(times[t], row.time_s)] for row in rows}
        if found := {n: (own[0], f"{how} and time") for n, own in near.items() if len(own) == 1}:
            return found
    if how == "date":
        return {}
    if in_turn and len(numbered) == len(tests):
        return {
            r.Index: (numbered[r.trial], f"{how} and trial") for r in rows if r.trial in numbered
        }
    if len(rows) == len(tests) == 1:
        return {rows[0].Index: (min(tests), how)}
    if in_turn and len(times) == len(tests) == len({row.trial for row in rows}) == len(rows):
        pairs = zip(
            sorted(rows, key=lambda r: r.trial), sorted(times, key=times.__getitem__), strict=True
        )
        return {row.Index: (test_id, f"{how} and order") for row, test_id in pairs}
    return {}


def _is_at(moment: Any, time_s: float) -> bool:
    return abs(3600 * moment.hour + 60 * moment.minute + moment.second - time_s) < _SAME_TIME_S
