"""Workbooks for tests."""

import openpyxl


def workbook(path, merged=(), hidden=(), **sheets):
    """Write each sheet's rows. ``merged`` ranges are on the last sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(list(row))
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path)
    return path
