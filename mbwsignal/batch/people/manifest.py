"""A lab's table of its subjects, read and checked. `subjects` joins it to the tests."""

import logging
import math
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.batch.notices import listed, warn
from mbwsignal.formats.usual_columns import (
    AGE,
    AGE_UNIT,
    BORN,
    DAYS_A_YEAR,
    DEAD_SPACE,
    FILE,
    HEIGHT,
    POST,
    PRE,
    SEX,
    SUBJECT,
    TESTED,
    VISIT,
    WEIGHT,
)
from mbwsignal.settings import StudySettings
from mbwsignal.study import Row
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.labels import match_labels, unify_labels
from mbwsignal.support.messages import Message
from mbwsignal.support.spreadsheet import (
    Column,
    dates,
    error_in,
    headings,
    is_blank,
    is_code,
    is_error,
    name_key,
    numbers,
    read_sheets,
    remark,
    sexes,
    texts,
    without_codes,
)
from mbwsignal.support.text import MISSING

_MEASURES = {  # By column of the results: the manifest's column, its range and its unit.
    "age_years": (AGE, 0, 120, "years"),
    "height_cm": (HEIGHT, 25, 250, "centimetres"),
    "weight_kg": (WEIGHT, 0.3, 300, "kilograms"),
    "manifest_pre_ml": (PRE, 0, 500, "mL"),
    "manifest_post_ml": (POST, 0, 500, "mL"),
}
_OPTIONAL = (VISIT, SEX, BORN, TESTED, AGE_UNIT, *(m[0] for m in _MEASURES.values()))
_KNOWN = {column.name: column for column in (FILE, SUBJECT, *_OPTIONAL)}
_LASTING = {SUBJECT.name, SEX.name, BORN.name}
# Sizes that hardly anyone of an age is outside: far wider than growth charts, even for illness.
_AGES_YEARS = (0, 1, 2, 6, 12, 18)
_SIZES = {
    "height_cm": ((25, 50, 65, 80, 100, 115), (70, 95, 110, 150, 200, 250)),
    "weight_kg": ((0.3, 3, 6, 10, 17, 23), (9, 20, 30, 70, 150, 300)),
}


@dataclass(frozen=True)
class Entry:
    """One row. ``person`` holds its filled cells, as columns of the results.

    ``others`` holds the filled cells of the lab's own columns, such as a group, by their headings.
    """

    line: int | str = field(compare=False)
    file: str = field(compare=False)
    person: Row
    born: date | None
    tested: date | None
    others: dict[str, str] = field(default_factory=dict, compare=False)


def read_manifest(path: Path, settings: StudySettings) -> list[Entry]:
    """The rows of a manifest, which names files or subjects. It says which columns it has read."""
    sheets = read_sheets(path, [(FILE, SUBJECT)], _OPTIONAL)
    tables = _meant(sheets, path)
    entries: list[Entry] = []
    for sheet, table in tables.items():
        if len(sheets) > 1:
            table.index = [f"{line} of the sheet {sheet!r}" for line in table.index]
        entries += _spelt_as(entries, _entries(_named_rows(table, path), path, settings))
        _announce(table, f"{path}, sheet {sheet!r}" if len(sheets) > 1 else str(path))
    return entries


def _named_rows(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """The rows that name a file or a subject. Formulas are often filled down past the last."""
    naming = table[[column.name for column in (FILE, SUBJECT) if column.name in table]]
    named = naming.map(lambda cell: cell.lower() not in MISSING).any(axis=1)
    if nobody := table.index[~named].tolist():
        warn(
            f"{path}, line {listed(nobody)}: no file or subject is named, so nothing there is "
            "used. Write it on every row."
        )
    return table[named].copy()


def _meant(sheets: dict[str, pd.DataFrame], path: Path) -> dict[str, pd.DataFrame]:
    """The sheet that says most of the tests, those like it, and those of sex and birth alone.

    Another sheet's dates and weights may be of anything, such as blood samples.
    """
    wanted = set(_KNOWN) - _LASTING
    told = {sheet: wanted.intersection(table) for sheet, table in sheets.items()}
    most = max(told.values(), key=lambda names: (FILE.name in names, len(names)))
    meant = {sheet: sheets[sheet] for sheet, names in told.items() if names in (most, set())}
    for sheet in (sheet for sheet in sheets if sheet not in meant):
        warn(
            f"{path}: the sheet {sheet!r} is not used, since its columns differ from those of "
            f"{next(s for s in told if told[s] == most)!r}. Give it the same columns, or hide it."
        )
    return meant


def _spelt_as(earlier: list[Entry], entries: list[Entry]) -> list[Entry]:
    """With each subject in the spelling of an ``earlier`` sheet."""
    known, own = (
        [str(e.person["subject"]) for e in some if "subject" in e.person]
        for some in (earlier, entries)
    )
    spelt = match_labels(own, known)
    return [
        replace(e, person=e.person | {"subject": name})
        if (name := spelt.get(str(e.person.get("subject"))))
        else e
        for e in entries
    ]


def _entries(table: pd.DataFrame, path: Path, settings: StudySettings) -> list[Entry]:
    if AGE.name in table and AGE_UNIT.name in table:
        ages = zip(*(texts(table, c.name, path) for c in (AGE, AGE_UNIT)), strict=True)
        table[AGE.name] = [age if is_blank(age) else f"{age} {unit}".strip() for age, unit in ages]
    columns = _labels(table, path) | _measures(table, path)
    if SEX.name in table:
        columns["sex"] = sexes(table, SEX.name, path, settings.sex_codes)
    dated = [column.name for column in (BORN, TESTED) if column.name in table]
    days = dates(table, dated, path, settings.date_order)
    files = texts(table, FILE.name, path) if FILE.name in table else [""] * len(table)
    others, entries = _others(table, path), []
    for at, line in enumerate(table.index):
        cells = {name: values[at] for name, values in columns.items()}
        person = {name: value for name, value in cells.items() if value == value and value != ""}
        born, tested = (days[c.name][at] if c.name in days else None for c in (BORN, TESTED))
        entries.append(Entry(line, files[at], person, born, tested, others[at]))
    stated = bool(remark(table, AGE.name)) or AGE_UNIT.name in table
    _drop_impossible_ages(entries, path, unit_stated=stated)
    return entries


def age_years(born: date, tested: date, where: str) -> float:
    """The age on the day of a test."""
    years = (tested - born).days / DAYS_A_YEAR
    if not 0 <= years <= _MEASURES["age_years"][2]:
        raise InputError(
            f"{where}: the dates of birth and test give an age of {years:.2f} years. Correct "
            "them, or "
            + Message(
                "set date_order under [study].", "choose the order of dates.", "study.date_order"
            )
        )
    return round(years, 4)


def _labels(table: pd.DataFrame, path: Path) -> dict[str, list]:
    """Subjects and visits, each in one spelling. Without files, two rows may be two subjects."""
    cells = {
        name: ["" if cell.lower() in MISSING else cell for cell in texts(table, name, path)]
        for name in (SUBJECT.name, VISIT.name)
        if name in table
    }
    telling = [name for name in (FILE.name, VISIT.name, TESTED.name) if name in table]
    places = {SUBJECT.name: list(map(tuple, table[telling].to_numpy())), VISIT.name: table.index}
    return {name: unify_labels(labels, places[name]) for name, labels in cells.items()}


def _measures(table: pd.DataFrame, path: Path) -> dict[str, list]:
    found = {}
    for name, (column, low, high, unit) in _MEASURES.items():
        if column.name not in table:
            continue
        values = numbers(table, column.name, path)
        if not remark(table, column.name):
            values *= _evident_factor(column, values[[not is_code(c) for c in table[column.name]]])
        values = without_codes(table, column.name, path, values, (low, high))
        for line, value in zip(table.index, values, strict=True):
            if value < low or value > high:
                raise InputError(
                    f"{path}, line {line}: {name} is {value:g}. Give it in {unit}, {low} to "
                    f"{high}, or put its unit in brackets after the column's name."
                )
        found[name] = values.round(4).tolist()
    return found


def _evident_factor(column: Column, values: Floats) -> float:
    """Nobody is under 2.5 cm tall, or weighs over 300 kg."""
    given = values[np.isfinite(values)]
    if column is HEIGHT and given.size and given.max() < 2.5:
        return 100
    return 1e-3 if column is WEIGHT and given.size and given.min() > 300 else 1


def _others(table: pd.DataFrame, path: Path) -> list[dict[str, str]]:
    """Each row's cells in the lab's own columns. No result rests on them, so none is refused."""
    rows: list[dict[str, str]] = [{} for _ in table.index]
    typed = {name: text for name, text in headings(table).items() if name not in _KNOWN}
    for name, heading in typed.items():
        if broken := [line for line, cell in table[name].items() if is_error(cell)]:
            warn(
                f"{path}, line {listed(broken)}: left empty, as {error_in(table, name, broken[0])}"
            )
        for row, cell in zip(rows, table[name], strict=True):
            if cell.lower() not in MISSING and not is_error(cell):
                row[name if heading in row else heading] = cell
    return rows


def _announce(table: pd.DataFrame, path: str) -> None:
    """Say which columns were understood, and warn of any that was probably meant to be."""
    typed = headings(table)
    read = ", ".join(
        text if name_key(text).startswith(name_key(name)) else f"{text} (as {name})"
        for name, text in typed.items()
        if name in _KNOWN
    )
    own = ", ".join(text for name, text in typed.items() if name in _KNOWN)
    logging.getLogger(__name__).info(
        f"{path}: these columns were understood: " + Message(read, own) + "."
    )
    absent = [column for name, column in _KNOWN.items() if name not in table]
    for text in (text for name, text in typed.items() if name not in _KNOWN):
        meant = [column for column in absent if column.resembles(text)]
        if not meant and DEAD_SPACE.search(name_key(text)):
            meant = [column for column in (PRE, POST) if column in absent]
        if meant:
            names = " or ".join(f"{c.name} {_unit_of(c)}".strip() for c in meant)
            warn(f"{path}: the column {text!r} is not understood. If it is {names}, rename it so.")


def _unit_of(column: Column) -> str:
    return f"({next(iter(column.units))})" if column.units else ""


def _drop_impossible_ages(entries: list[Entry], path: Path, *, unit_stated: bool) -> None:
    """Weeks or months that are taken for years would give another age's z-scores."""
    aged = [entry for entry in entries if "age_years" in entry.person]
    sized = [entry for entry in aged if entry.person.keys() & _SIZES.keys()]
    odd = [entry for entry in sized if _misfit(entry.person)]
    if not odd:
        return
    dropped = aged if 2 * len(odd) >= len(sized) and not unit_stated else odd
    warn(
        f"{path}, line {odd[0].line}: {_misfit(odd[0].person)}. The ages on line "
        f"{listed(entry.line for entry in dropped)} are not used, and give no z-scores. If they "
        "are not in years, name the column as in 'Age (weeks)'."
    )
    for entry in dropped:
        entry.person["age_years"] = math.nan


def _misfit(person: Row) -> str:
    years = float(person["age_years"])
    for name, limits in _SIZES.items():
        low, high = (np.interp(years, _AGES_YEARS, limit) for limit in limits)
        if name in person and not low <= float(person[name]) <= high:
            return f"an age of {years:g} years does not fit {person[name]:g} {name[-2:]}"
    return ""
