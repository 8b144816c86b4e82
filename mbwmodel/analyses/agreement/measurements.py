"""Reading measurements by several methods: a row for each value, or a column for each method."""

import re
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mbwsignal.batch import listed, warn
from mbwsignal.formats.usual_columns import SUBJECT, VISIT
from mbwsignal.support.errors import InputError
from mbwsignal.support.labels import unify_labels
from mbwsignal.support.spreadsheet import (
    Column,
    NoHeaderError,
    headings,
    is_blank,
    is_number,
    numbers,
    read_table,
)

COLUMNS = ("item", "meth", "repl", "y")
_LABELS = ["item", "meth", "repl"]
_ITEM = Column("item", (SUBJECT.name, "person", "person id", "person no", *SUBJECT.also))
_TRIALS = ("replicate", "rep", "trial", "run", "repeat", "test", "measurement")
_ELSEWHERE = ("messung", "versuch", "essai", "mesure", "prueba", "prova", "meting")
_METHODS = ("method", "device", "software", "observer", "system", "machine", "instrument")
_ENDINGS = ("", " no", " nr", " number", " id")
_OTHERS = (
    Column("meth", (*_METHODS, "program", "rater", "methode", "gerät", "appareil", "metodo")),
    Column("repl", [what + end for what in _TRIALS + _ELSEWHERE for end in _ENDINGS]),
    Column("y", ("value", "result", "wert", "valeur", "valor")),
    VISIT,
)
_MOST_RATIO = 1.5  # Between the sizes of columns that are taken for methods without being named.
# What people work out beside the methods' columns, for a Bland-Altman plot of their own.
_WORKED_OUT = re.compile(
    r"(mean|average|avg|mittelwert|moyenne)\W*(\(.*\)|of .*)?|\W*(diff|delta|ratio|bias).*"
)
_THOUSANDS = re.compile(r"[.,'’\s](?=\d{3}(?!\d))")
_REMEDY = (
    "Name the columns with --columns: item,method,replicate,value, or item,replicate and then "
    "each method's."
)


def read_measurements(path: Path, columns: Sequence[str]) -> tuple[str, pd.DataFrame]:
    """The outcome's name, and ``item, meth, repl, y``, with the methods in the table's order."""
    usual = tuple(columns) == COLUMNS
    cells, roles, values = _found(path) if usual else _named(path, columns)
    labels = cells[list(roles.values())].set_axis(list(roles), axis=1)
    if "meth" in roles:
        table = labels.assign(y=numbers(cells, values[0], path))
        table = table if "repl" in roles else _numbered(table, path)
        return values[0] if usual else columns[3], _tidied(table, path)
    typed = headings(cells)
    table = pd.concat(labels.assign(meth=typed[v], y=numbers(cells, v, path)) for v in values)
    return "y", _tidied(table, path)


def _named(path: Path, columns: Sequence[str]) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """The cells, the column of each label, and the columns of values."""
    names = [name.strip().lower() for name in columns]
    if not len(COLUMNS) <= len(names) == len(set(names)):
        raise InputError(f"At least four different columns are needed. {_REMEDY}")
    cells = read_table(path, names)
    item, second, third, *_ = names
    # With a row for each value, replicates repeat an item and method, and are few.
    wide = len(names) > len(COLUMNS) or (
        cells.duplicated([item, second]).mean() < 0.1
        and cells[third].nunique() > cells[item].value_counts().max()
        and _holds_numbers(cells, third)
    )
    if wide:
        return cells, {"item": item, "repl": second}, names[2:]
    return cells, dict(zip(_LABELS, names, strict=False)), names[3:]


def _found(path: Path) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """The same, from the columns' usual names."""
    try:
        cells = read_table(path, [_ITEM], _OTHERS)
    except NoHeaderError:
        raise InputError(f"{path} has no column named item or subject. {_REMEDY}") from None
    roles = {name: name for name in (*_LABELS, "visit") if name in cells}
    values = ["y"] if {"meth", "y"} <= set(cells) else _measured(cells, list(roles))
    if "meth" in roles:
        sure = len(values) == 1
    else:
        sizes = [np.sqrt(np.nanmean(numbers(cells, name, path) ** 2)) for name in values]
        sure = len(sizes) > 1 and max(sizes) < _MOST_RATIO * min(sizes)
    if not sure:
        raise InputError(
            f"{path} has the columns {listed(headings(cells).values())}, which do not show the "
            f"methods and their replicates. Each replicate needs a row of its own. {_REMEDY}"
        )
    return cells, roles, values


def _measured(cells: pd.DataFrame, labels: list[str]) -> list[str]:
    """The columns of numbers that change from trial to trial, as age and height do not."""
    occasions = cells.groupby([name for name in ("item", "visit") if name in labels])
    varies = occasions.nunique().max() > 1
    others = [n for n in cells if n not in labels and not _WORKED_OUT.fullmatch(n)]
    return [n for n in others if varies[n] and _holds_numbers(cells, n)]


def _holds_numbers(cells: pd.DataFrame, column: str) -> bool:
    """Whether most of it does. A slip in the rest is then an error, not a column passed over."""
    filled = [cell for cell in cells[column] if not is_blank(cell)]
    return 2 * sum(is_number(_THOUSANDS.sub("", cell)) for cell in filled) > len(filled)


def _numbered(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Replicates in the order of the rows, among each item's by one method."""
    warn(
        f"{path} has no column named replicate or trial, so the methods' values are paired in the "
        "order of their rows. If that is not their order, add the column."
    )
    labels = [name for name in ("item", "meth", "visit") if name in table]
    spelt = table.assign(**{name: unify_labels(table[name], table.index) for name in labels})
    return spelt.assign(repl=(spelt.groupby(labels).cumcount() + 1).astype(str))


def _tidied(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """One spelling for each label, and one value for each item, method and replicate."""
    labels = [name for name in ("meth", "repl", "visit", "item") if name in table]
    for name in labels:
        others = table[[other for other in labels if other != name]].itertuples(index=False)
        table[name] = _one_spelling(table[name], others if "repl" in table else table.index, path)
    # The first method named is the first, even if that row has no value: it sets the bias's sign.
    rank = {method: i for i, method in enumerate(table["meth"].unique())}
    table = table.dropna()
    lacking = (table[[name for name in _LABELS if name in table]] == "").any(axis=1)
    if "visit" in table and ("repl" not in table or table.duplicated(_LABELS).any()):
        table = table.assign(item=table["item"] + " / " + table["visit"])
    if "repl" not in table:
        table = table.assign(repl=table.index)
    for bad, cause in (
        (lacking, "lacks its item, method or replicate"),
        (table.duplicated(_LABELS), "repeats an earlier item, method and replicate"),
    ):
        if bad.any():
            raise InputError(f"{path}, line {bad.idxmax()}, {cause}. Correct or delete it.")
    ordered = table.sort_values("meth", key=lambda methods: methods.map(rank), kind="stable")
    return ordered[list(COLUMNS)].reset_index(drop=True)


def _one_spelling(labels: pd.Series, places: Iterable[Hashable], path: Path) -> list[str]:
    unified = unify_labels(labels, places)
    distinct = list(dict.fromkeys(unified))
    merged = unify_labels(distinct, range(len(distinct)))
    if apart := [f"{a!r} and {b!r}" for a, b in zip(merged, distinct, strict=True) if a != b]:
        warn(
            f"{path}: {listed(apart)} count as different, because both have a value for the same "
            "measurement. If they are the same, delete one of the two rows."
        )
    return unified
