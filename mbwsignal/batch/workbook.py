"""``results.xlsx``: the main columns, in a file that Excel reads rightly in every country."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import pandas as pd

from mbwsignal.batch.column_words import (
    CARRIED_WORDS,
    DECISION_WORDS,
    TEST_WORDS,
    VISIT_WORDS,
    Words,
)
from mbwsignal.study import Study

_CREATED = datetime(1980, 1, 1)  # Always the same, so that the same study gives the same bytes.
_NOTICE = "mbw is research software, not a medical device. The CSV files have every column."
_WIDEST, _MEANING_WIDTH = 45, 110  # In characters.


def workbook_bytes(study: Study) -> bytes:
    """The visits, the tests, the decisions, and a sheet that explains their columns."""
    carried = dict.fromkeys(study.carried_columns(), CARRIED_WORDS)
    return as_workbook(
        {
            "Visits": (study.visits(), VISIT_WORDS | carried),
            "Tests": (study.results(), TEST_WORDS),
            "Decisions": (pd.DataFrame(study.decisions()), DECISION_WORDS),
        }
    )


def as_workbook(sheets: Mapping[str, tuple[pd.DataFrame, Mapping[str, Words]]]) -> bytes:
    """A sheet for each table with the columns that have words, and then a sheet of those words."""
    import xlsxwriter  # Faster than openpyxl. A run that changes nothing does without it.

    book = xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True})
    book.set_properties({"created": _CREATED})
    for name, (table, words) in sheets.items():
        _add_sheet(book, name, table.reindex(columns=list(words)), list(words.values()))
    explained = [
        (name, column, found.meaning)
        for name, (_, words) in sheets.items()
        for column, found in words.items()
    ]
    table = pd.DataFrame(explained, columns=["sheet", "column", "meaning"])
    sheet = _add_sheet(book, "Columns", table, [Words("")] * 3)
    sheet.set_column(2, 2, _MEANING_WIDTH, book.add_format({"text_wrap": True}))
    sheet.write_string(len(table) + 2, 2, _NOTICE)
    book.close()
    return content.getvalue()


def _add_sheet(book: Any, name: str, table: pd.DataFrame, words: Sequence[Words]) -> Any:
    sheet, heading = book.add_worksheet(name), book.add_format({"bold": True, "bottom": 1})
    for place, (column, cells) in enumerate(table.items()):
        sheet.write_string(0, place, str(column), heading)
        values, width = cells.tolist(), len(str(column)) + 2  # With room for the filter's button.
        if cells.dtype.kind in "fiu":
            style = {"num_format": f"{0:.{words[place].decimals}f}"}
            for row, value in enumerate(values, start=1):
                if math.isfinite(value):
                    sheet.write_number(row, place, value)
        else:
            style = {}
            for row, value in enumerate(values, start=1):
                if isinstance(value, str) and value:
                    sheet.write_string(row, place, value)
                    width = max(width, len(value))
        sheet.set_column(place, place, min(width + 2, _WIDEST), book.add_format(style))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), len(words) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # An id such as 007 is text.
    return sheet
