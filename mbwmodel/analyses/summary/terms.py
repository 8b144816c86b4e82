"""From the columns that a user names to the terms of the model, or to why they cannot be terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mbwmodel.analyses.summary.model import VISIT
from mbwsignal.batch import listed, warn
from mbwsignal.support.errors import InputError, TooLittleDataError
from mbwsignal.support.messages import Message
from mbwsignal.support.spreadsheet import decimal_marks, is_blank, is_code, is_number, name_key

FEWEST_SUBJECTS = 5
_FEWEST_IN_GROUP = 3
_SPARE_SUBJECTS = 3  # Beyond one for the intercept and one for each term.
_MOST_GROUPS = 12
OWN_COLUMNS = {
    "age": "age_years",
    "sex": "sex",
    "height": "height_cm",
    "weight": "weight_kg",
    "visit": "visit",
}
_USUAL_REFERENCES = (
    "control",
    "controls",
    "healthy",
    "placebo",
    "unexposed",
    "never",
    "none",
    "no",
)


@dataclass(frozen=True)
class Term:
    """One group of a column against its reference group or, with no ``group``, a column's slope."""

    column: str
    group: str = ""
    reference: str = ""

    @property
    def name(self) -> str:
        """The term as tables and figures show it."""
        if self.group:
            return f"{self.column}: {self.group} vs {self.reference}"
        return f"{self.column}: per 1"


def find_column(name: str, carried: Sequence[str]) -> str:
    """The visits' column that a user means, whatever its case and spaces."""
    known = [*carried, *OWN_COLUMNS.values()]
    spellings = OWN_COLUMNS | {name_key(column): column for column in reversed(known)}
    if found := name if name in known else spellings.get(name_key(name)):
        return found
    raise InputError(
        f"The study has no column {name!r}. Choose from {', '.join(known)}, or add the column to "
        "the manifest and run the study again. A study with pseudonyms carries only the columns "
        "that it is told to."
    )


def as_groups(cells: pd.Series) -> pd.Series:
    """Each cell's group, in its first spelling; missing where the cell is blank."""
    texts = _texts(cells)
    keys = texts.map(lambda text: text.casefold().removesuffix(".0"), na_action="ignore")
    return texts.groupby(keys).transform("first").reindex(cells.index).astype(object)


def as_numbers_or_groups(cells: pd.Series) -> pd.Series:
    """Numbers if the column holds numbers, and otherwise groups."""
    if pd.api.types.is_float_dtype(cells):
        return cells
    texts = _texts(cells).dropna()
    words = [text for text in texts.unique() if not is_number(text)]
    if cells.name == "visit" or 2 * len(words) >= texts.nunique():
        return as_groups(cells)
    if "," not in decimal_marks(texts.tolist()):  # Then 3,400 may be thousands or decimals.
        words += [text for text in texts.unique() if "," in text]
    if words:
        raise InputError(
            f"The column {cells.name} holds numbers, but also {listed(repr(w[:40]) for w in words)}"
            ". In the manifest, write plain numbers with no unit and no thousands separator, or "
            "leave those cells empty."
        )
    values = texts.map(lambda text: float(text.replace(",", "."))).astype(float)
    _warn_of_codes(values, texts.map(is_code) & (values != 0))
    return values.reindex(cells.index)


def _warn_of_codes(values: pd.Series, like_code: pd.Series) -> None:
    """A 999 or a -9 that lies far from the other values would settle the slope by itself."""
    least, most = values[~like_code].min(), values[~like_code].max()
    if len(far := values[~values.between(2 * least - most, 2 * most - least) & like_code]):
        warn(
            f"The column {values.name} has {listed(f'{x:g}' for x in far.unique())}, which is used "
            "as a number. If it stands for a missing value, leave those cells empty."
        )


def check_filled(values: pd.Series) -> None:
    """Refuse a column that has no value for most of the visits."""
    if 2 * values.count() < len(values):
        raise TooLittleDataError(
            f"The column {values.name} is empty for {values.isna().sum()} of the {len(values)} "
            "visits with a result. Fill it in the manifest and run the study again, or leave it "
            "out of the summary."
        )


def terms_of(values: pd.DataFrame) -> list[Term]:
    """The terms of columns with no value missing, indexed by subject and visit."""
    terms = []
    for column, cells in values.items():
        if cells.nunique() == 1:
            raise TooLittleDataError(
                f"The column {column} is {_shown(cells.iloc[0])!r} in every visit that can be "
                "analysed, so there is nothing to compare. Correct the manifest, or leave the "
                "column out of the summary."
            )
        if pd.api.types.is_float_dtype(cells):
            terms.append(Term(str(column)))
            continue
        reference, *others = in_order(cells)
        if len(others) >= _MOST_GROUPS:
            raise InputError(
                f"The column {column} has {len(others) + 1} different values, such as "
                f"{listed(map(repr, others[:3]))}. At most {_MOST_GROUPS} groups can be compared. "
                "Give a column of groups"
                + Message(", or give a column of plain numbers to --adjust.", ".")
            )
        terms += [Term(str(column), group, reference) for group in others]
    return terms


def in_order(groups: pd.Series) -> list[str]:
    """The groups, with the reference first: one named like a control, or else the lowest."""

    def place(group: str) -> tuple[bool, float, str]:
        number = float(group.replace(",", ".")) if is_number(group) else math.inf
        return group.casefold() not in _USUAL_REFERENCES, number, group.casefold()

    return sorted(groups.dropna().unique(), key=place)


def design(values: pd.DataFrame, terms: Sequence[Term]) -> pd.DataFrame:
    """A column for each term, provided that these visits can support them all."""
    subjects = values.index.get_level_values(VISIT[0])
    for term in terms:
        for group in (term.reference, term.group) if term.group else ():
            if (n := subjects[values[term.column] == group].nunique()) < _FEWEST_IN_GROUP:
                raise TooLittleDataError(
                    f"The group {group!r} of the column {term.column} has {n} "
                    f"subject{'s' * (n != 1)} with a result, and a comparison needs "
                    f"{_FEWEST_IN_GROUP}. In the manifest, join it to another group or leave its "
                    "cells empty."
                )
    if subjects.nunique() < (needed := max(FEWEST_SUBJECTS, 1 + len(terms) + _SPARE_SUBJECTS)):
        raise TooLittleDataError(
            f"The model needs {needed} subjects with a result, and there are {subjects.nunique()}. "
            f"Add recordings{', or name fewer columns' * (needed > FEWEST_SUBJECTS)}."
        )
    matrix = pd.DataFrame(index=values.index)
    for term in terms:
        cells = values[term.column]
        matrix[term.name] = (cells == term.group if term.group else cells).astype(float)
        if matrix[term.name].nunique() == 1 or not _independent(matrix):
            raise TooLittleDataError(
                f"In this study the column {term.column} follows from the columns named before "
                "it, so their effects cannot be told apart. Leave one of them out."
            )
    return matrix


def _independent(matrix: pd.DataFrame) -> bool:
    return np.linalg.matrix_rank(matrix.corr().to_numpy(), tol=1e-8) == matrix.shape[1]


def _texts(cells: pd.Series) -> pd.Series:
    texts = [_shown(cell) for cell in cells.astype(object).where(cells.notna(), "")]
    kept = [None if is_blank(text) and text.casefold() != "none" else text for text in texts]
    return pd.Series(kept, index=cells.index, name=cells.name, dtype=object)


def _shown(cell: object) -> str:
    return f"{cell:g}" if isinstance(cell, float) else " ".join(str(cell).split())
