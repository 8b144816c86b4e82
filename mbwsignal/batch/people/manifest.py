"""A lab's table of its subjects, read and checked. `subjects` joins it to the tests."""

import logging
import math
import re
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.batch.notices import listed, warn
from mbwsignal.formats.usual_columns import FILE, POST, PRE, SUBJECT, TESTED, VISIT
from mbwsignal.settings import StudySettings
from mbwsignal.study import Row
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.labels import match_labels, unify_labels
from mbwsignal.support.spreadsheet import (
    Column,
    dates,
    headings,
    is_blank,
    name_key,
    numbers,
    read_sheets,
    remark,
)
from mbwsignal.support.text import MISSING

_DAYS_A_YEAR = 365.25
_YEARS = {
    **dict.fromkeys(("years", "year", "yrs", "yr", "y", "jahre", "ans"), 1.0),
    **dict.fromkeys(("años", "anni", "jaar", "jahren"), 1.0),
    **dict.fromkeys(("mos", "monaten", "meses", "mesi", "maanden"), 1 / 12),
    **dict.fromkeys(("semanas", "settimane", "weken"), 7 / _DAYS_A_YEAR),
    **dict.fromkeys(("tagen", "días", "giorni", "dagen"), 1 / _DAYS_A_YEAR),
    **dict.fromkeys(("months", "month", "mths", "mo", "monate", "mois"), 1 / 12),
    **dict.fromkeys(("weeks", "week", "wks", "wk", "w", "wochen", "semaines"), 7 / _DAYS_A_YEAR),
    **dict.fromkeys(("days", "day", "d", "tage", "jours"), 1 / _DAYS_A_YEAR),
}
_AGE = Column("age", ("postnatal age", "alter", "edad", "età", "leeftijd"), _YEARS)
_AGE_UNIT = Column("age unit", ("age units", "ageu"))
_HEIGHT = Column(
    "height",
    (
        *("length", "body length", "ht", "grösse", "groesse", "länge", "taille", "body height"),
        *("height/length", "length/height", "körpergrösse", "körperlänge", "talla", "altura"),
        *("altezza", "lunghezza", "lengte"),
    ),
    {"cm": 1, "cms": 1, "m": 100, "mm": 0.1, "in": 2.54, "inches": 2.54},
)
_WEIGHT = Column(
    "weight",
    ("body weight", "wt", "gewicht", "poids", "körpergewicht", "peso"),
    {"kg": 1, "kgs": 1, "g": 1e-3, "grams": 1e-3, "lb": 0.45359237, "lbs": 0.45359237},
)
_SEX = Column(
    "sex",
    (
        *("gender", "geschlecht", "sexe", "sexo", "sesso", "geslacht", "sex at birth"),
        *("sex m/f", "sex f/m", "gender m/f", "m/f", "f/m"),
    ),
)
_BORN = Column(
    "date of birth",
    (
        *("dob", "birth date", "birthday", "born", "geburtsdatum", "date de naissance", "brthdtc"),
        *("geb.-datum", "geb.-dat.", "né(e) le", "ddn", "fecha de nacimiento", "data di nascita"),
        "geboortedatum",
    ),
)
_MEASURES = {  # By column of the results: the manifest's column, its range and its unit.
    "age_years": (_AGE, 0, 120, "years"),
    "height_cm": (_HEIGHT, 25, 250, "centimetres"),
    "weight_kg": (_WEIGHT, 0.3, 300, "kilograms"),
    "manifest_pre_ml": (PRE, 0, 500, "mL"),
    "manifest_post_ml": (POST, 0, 500, "mL"),
}
_OPTIONAL = (VISIT, _SEX, _BORN, TESTED, _AGE_UNIT, *(m[0] for m in _MEASURES.values()))
_LASTING = {SUBJECT.name, _SEX.name, _BORN.name}
_SEXES = {
    **dict.fromkeys(
        ("f", "female", "girl", "woman", "w", "weiblich", "fille", "feminin"), "female"
    ),
    **dict.fromkeys(("m", "male", "boy", "man", "mannlich", "garcon", "masculin"), "male"),
    **dict.fromkeys(("madchen", "femme", "mujer", "femenino", "femmina", "vrouw"), "female"),
    **dict.fromkeys(("meisje", "nina"), "female"),
    **dict.fromkeys(("junge", "knabe", "homme", "hombre", "varon", "masculino"), "male"),
    **dict.fromkeys(("maschio", "jongen", "nino"), "male"),
    **dict.fromkeys(("u", "unknown", "x", "d", "diverse", "other", "?", "-"), ""),
}
_CODE_AND_WORD = re.compile(r"(\d+)[ =:,.-]+([^\W\d]+)")  # As in "2 - Female".
# Sizes that hardly anyone of an age is outside: far wider than growth charts, even for illness.
_AGES_YEARS = (0, 1, 2, 6, 12, 18)
_SIZES = {
    "height_cm": ((25, 50, 65, 80, 100, 115), (70, 95, 110, 150, 200, 250)),
    "weight_kg": ((0.3, 3, 6, 10, 17, 23), (9, 20, 30, 70, 150, 300)),
}


@dataclass(frozen=True)
class Entry:
    """One row. ``person`` holds its filled cells, as columns of the results."""

    line: int | str = field(compare=False)
    file: str = field(compare=False)
    person: Row
    born: date | None
    tested: date | None


def read_manifest(path: Path, settings: StudySettings) -> list[Entry]:
    """The rows of a manifest, which names files or subjects. It says which columns it has read."""
    sheets = read_sheets(path, [(FILE, SUBJECT)], _OPTIONAL)
    tables = _meant(sheets, path)
    entries: list[Entry] = []
    for sheet, table in tables.items():
        if len(sheets) > 1:
            table.index = [f"{line} of the sheet {sheet!r}" for line in table.index]
        entries += _spelt_as(entries, _entries(table, path, settings))
        _announce(table, f"{path}, sheet {sheet!r}" if len(sheets) > 1 else str(path))
    if nobody := [e.line for e in entries if not e.file and "subject" not in e.person]:
        warn(
            f"{path}, line {listed(nobody)}: no file or subject is named, so nothing there is "
            "used. Write it on every row."
        )
    return entries


def _meant(sheets: dict[str, pd.DataFrame], path: Path) -> dict[str, pd.DataFrame]:
    """The sheet that says most of the tests, those like it, and those of sex and birth alone.

    Another sheet's dates and weights may be of anything, such as blood samples.
    """
    wanted = {column.name for column in (FILE, *_OPTIONAL)} - _LASTING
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
    if _AGE.name in table and _AGE_UNIT.name in table:
        ages = zip(table[_AGE.name], table[_AGE_UNIT.name], strict=True)
        table[_AGE.name] = [age if is_blank(age) else f"{age} {unit}".strip() for age, unit in ages]
    columns = _labels(table) | _measures(table, path)
    if _SEX.name in table:
        columns["sex"] = _sexes(table, path, settings.sex_codes)
    dated = [column.name for column in (_BORN, TESTED) if column.name in table]
    days = dates(table, dated, path, settings.date_order)
    entries = []
    for at, line in enumerate(table.index):
        cells = {name: values[at] for name, values in columns.items()}
        person = {name: value for name, value in cells.items() if value == value and value != ""}
        born, tested = (days[c.name][at] if c.name in days else None for c in (_BORN, TESTED))
        entries.append(
            Entry(line, table.at[line, "file"] if "file" in table else "", person, born, tested)
        )
    stated = bool(remark(table, _AGE.name)) or _AGE_UNIT.name in table
    _drop_impossible_ages(entries, path, unit_stated=stated)
    return entries


def age_years(born: date, tested: date, where: str) -> float:
    """The age on the day of a test."""
    years = (tested - born).days / _DAYS_A_YEAR
    if not 0 <= years <= _MEASURES["age_years"][2]:
        raise InputError(
            f"{where}: the dates of birth and test give an age of {years:.2f} years. Correct "
            "them, or set date_order under [study]."
        )
    return round(years, 4)


def _labels(table: pd.DataFrame) -> dict[str, list]:
    """Subjects and visits, each in one spelling. Without files, two rows may be two subjects."""
    cells = {
        name: ["" if cell.lower() in MISSING else cell for cell in table[name]]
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
        values = values if remark(table, column.name) else _in_evident_unit(column, values)
        for line, value in zip(table.index, values, strict=True):
            if value < low or value > high:
                raise InputError(
                    f"{path}, line {line}: {name} is {value:g}. Give it in {unit}, {low} to "
                    f"{high}, or put its unit in brackets after the column's name."
                )
        found[name] = values.round(4).tolist()
    return found


def _in_evident_unit(column: Column, values: Floats) -> Floats:
    """Nobody is under 2.5 cm tall, or weighs over 300 kg."""
    given = values[np.isfinite(values)]
    if column is _HEIGHT and (given < 2.5).all():
        return 100 * values
    return values / 1000 if column is _WEIGHT and (given > 300).all() else values


def _sexes(table: pd.DataFrame, path: Path, setting: str | None) -> list[str]:
    key = setting or remark(table, _SEX.name)
    pairs = re.findall(r"(\w+) *[=:] *(\w+)", key) or re.findall(_CODE_AND_WORD, key)
    pairs = [(word, code) if word.isdigit() else (code, word) for code, word in pairs]
    codes = {code: _SEXES[name_key(word)] for code, word in pairs if name_key(word) in _SEXES}
    coded = match_labels(set(table[_SEX.name]) - {""}, codes)
    words, sexes = dict(_SEXES), []
    if "sexo" in headings(table)[_SEX.name].lower() and "f" not in map(name_key, table[_SEX.name]):
        del words["m"]  # Mujer or masculino?
    for line, cell in table[_SEX.name].items():
        word = both[2] if (both := _CODE_AND_WORD.fullmatch(cell)) else cell
        sex = codes[coded[cell]] if cell in coded else words.get(name_key(word))
        if sex is None and not is_blank(cell):
            raise InputError(
                f"{path}, line {line}: sex is {cell!r}, and labs differ in their codes. Write "
                "female or male (or F or M), or set sex_codes under [study], as in "
                "'1=male, 2=female'."
            )
        sexes.append(sex or "")
    return sexes


def _announce(table: pd.DataFrame, path: str) -> None:
    wanted = {column.name for column in (FILE, SUBJECT, *_OPTIONAL)}
    typed = headings(table)
    read = ", ".join(
        text if name_key(text).startswith(name_key(name)) else f"{text} (as {name})"
        for name, text in typed.items()
        if name in wanted
    )
    if unread := [text for name, text in typed.items() if name not in wanted]:
        warn(f"{path}: the columns {read} were understood. Not used: {', '.join(unread)}.")
    else:
        logging.getLogger(__name__).info("%s: all columns were understood: %s.", path, read)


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
