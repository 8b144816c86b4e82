"""Tables as people keep them: CSV in any dress, or a workbook."""

from mbwsignal.support.spreadsheet.cells import dates, is_blank, is_number, numbers
from mbwsignal.support.spreadsheet.columns import Column, headings, name_key, remark
from mbwsignal.support.spreadsheet.table import NoHeaderError, read_sheets, read_table

__all__ = [
    "Column",
    "NoHeaderError",
    "dates",
    "headings",
    "is_blank",
    "is_number",
    "name_key",
    "numbers",
    "read_sheets",
    "read_table",
    "remark",
]
