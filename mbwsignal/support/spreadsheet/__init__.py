"""Tables as people keep them: CSV in any dress, or a workbook."""

from mbwsignal.support.spreadsheet.cells import (
    decimal_marks,
    error_in,
    is_blank,
    is_code,
    is_error,
    is_number,
    numbers,
    texts,
    warn_of_codes,
    without_codes,
)
from mbwsignal.support.spreadsheet.columns import Column, headings, name_key, remark
from mbwsignal.support.spreadsheet.days import dates, day_of, is_utc, time_of
from mbwsignal.support.spreadsheet.sex import sexes
from mbwsignal.support.spreadsheet.table import NoHeaderError, read_sheets, read_table

__all__ = [
    "Column",
    "NoHeaderError",
    "dates",
    "day_of",
    "decimal_marks",
    "error_in",
    "headings",
    "is_blank",
    "is_code",
    "is_error",
    "is_number",
    "is_utc",
    "name_key",
    "numbers",
    "read_sheets",
    "read_table",
    "remark",
    "sexes",
    "texts",
    "time_of",
    "warn_of_codes",
    "without_codes",
]
