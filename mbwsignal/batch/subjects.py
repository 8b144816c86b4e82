"""Whose test it is: from a manifest, a pattern on its name, or the name that Spiroware gave it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.sources import SPIROWARE_NAME, Source, folded, printable, read_typed
from mbwsignal.settings import StudySettings
from mbwsignal.study import Row
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet import numbers
from mbwsignal.support.text import MISSING

NOBODY: Row = {"subject": "", "visit": "", "age_years": np.nan, "sex": "", "height_cm": np.nan}
_ALIASES = {"age": "age_years", "height": "height_cm", "gender": "sex", "subject_id": "subject"}
_SEXES = {"f": "female", "female": "female", "m": "male", "male": "male"}
_RANGES = {"age_years": (0, 120, "years"), "height_cm": (25, 250, "centimetres")}


def describe(
    sources: Mapping[str, Source], found: Sequence[Path], settings: StudySettings
) -> tuple[dict[str, Row], list[str]]:
    """What is stated about each test's subject, and the tests that a manifest or pattern misses.

    A test is left out if no manifest, pattern or subject column could speak of it. The manifest
    in the settings speaks of every test, and one that was ``found`` of those under its folder.
    """
    stated: dict[str, Row] = {}
    for test_id, source in sources.items():
        if source.entry and source.entry.subject:
            stated[test_id] = {"subject": source.entry.subject}
            stated[test_id] |= {"visit": source.entry.visit} if source.entry.visit else {}
        if settings.subject_pattern:
            stated[test_id] = stated.get(test_id, {}) | _matched(settings.subject_pattern, source)
    manifests = (
        [settings.manifest] if settings.manifest else sorted(found, key=lambda p: p.parts[:-1])
    )
    for path in manifests:  # The nearest comes last, and wins.
        scope = {
            test_id: source
            for test_id, source in sources.items()
            if settings.manifest
            or source.origin[0].startswith(printable(str(path.parent / "_"))[:-1])
        }
        entries = _read_manifest(path, scope)
        stated |= {t: stated.get(t, {}) | entries.get(t, {}) for t in scope}
    people = {t: from_name(sources[t]) | row for t, row in stated.items()}
    return people, [t for t, row in stated.items() if not (row and people[t]["subject"])]


def from_name(source: Source) -> Row:
    """The subject and date in a Spiroware file's name; nobody for any other name."""
    if not (name := SPIROWARE_NAME.fullmatch(source.name)):
        return dict(NOBODY)
    date = name["date"]
    return NOBODY | {"subject": name["subject"], "visit": f"{date[:4]}-{date[4:6]}-{date[6:]}"}


def _matched(pattern: str, source: Source) -> Row:
    match = re.search(pattern, source.name) or re.search(pattern, printable(source.path.name))
    groups = match.groupdict() if match else {}
    return {
        name: text for name in ("subject", "visit") if (text := (groups.get(name) or "").strip())
    }


def _read_manifest(path: Path, sources: Mapping[str, Source]) -> dict[str, Row]:
    table = read_typed(path, ("file", "test_id", "file name", "filename", "test id"))
    table = table.rename(columns={old: new for old, new in _ALIASES.items() if new not in table})
    index = _by_every_name(sources)
    entries: dict[str, Row] = {}
    unused = []
    for line, name, person in zip(table.index, table["file"], _people(table, path), strict=True):
        key = folded(str(PurePosixPath(name.replace("\\", "/"))))
        exact = index.get(folded(f"{path.parent.as_posix()}/{key}"))
        test_ids = exact or index.get(key, [])
        if len({sources[test_id].path.parent for test_id in test_ids}) > 1:
            raise InputError(
                f"{path}, line {line}: {name!r} is the name of files in several folders. Put the "
                "folder before it, as in visit1/name.txt."
            )
        for test_id in test_ids:
            if entries.setdefault(test_id, person) != person:
                raise InputError(
                    f"{path}, line {line}: {name!r} was listed before with other values. Keep one "
                    "row for each file."
                )
        unused += [] if test_ids else [line]
    if unused:
        warn(f"The manifest names files that are not in the study, on line {listed(unused)}.")
    return entries


def _people(table: pd.DataFrame, path: Path) -> list[Row]:
    """Each row's filled cells, checked."""
    people: dict[int, Row] = {line: {} for line in table.index}
    for column in (name for name in NOBODY if name in table):
        values = numbers(table, column, path) if column in _RANGES else table[column]
        for line, cell, value in zip(table.index, table[column], values, strict=True):
            if cell.lower() not in MISSING:
                people[line][column] = _checked(column, value, f"{path}, line {line}")
    return list(people.values())


def _checked(column: str, value: str | float, where: str) -> str | float:
    if column == "sex":
        if str(value).lower() not in _SEXES:
            raise InputError(f"{where}: sex is {value!r}. Write female or male (or F or M).")
        return _SEXES[str(value).lower()]
    if column not in _RANGES:  # An invisible difference must not split a subject in two.
        return unicodedata.normalize("NFC", " ".join(str(value).split()))
    low, high, unit = _RANGES[column]
    if not low <= float(value) <= high:
        raise InputError(f"{where}: {column} is {value:g}. Give it in {unit}, {low} to {high}.")
    return float(value)


def _by_every_name(sources: Mapping[str, Source]) -> dict[str, list[str]]:
    """Tests by their id, and by each tail of their path, with and without its extension."""
    index: dict[str, list[str]] = {}
    for test_id, source in sources.items():
        names = {test_id, source.name}
        for whole in (source.path.as_posix(), source.path.with_suffix("").as_posix()):
            parts = whole.split("/")
            names |= {"/".join(parts[start:]) for start in range(len(parts))}
        for name in {folded(name) for name in names}:
            index.setdefault(name, []).append(test_id)
    return index
