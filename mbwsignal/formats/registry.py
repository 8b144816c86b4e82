"""Telling formats apart by content, and handing each file to its reader."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from mbwsignal.core.recording import Recording
from mbwsignal.formats import breath_table, delimited, spiroware, wbreath
from mbwsignal.formats.breath_table import BreathTable
from mbwsignal.formats.clock import with_plain_clock
from mbwsignal.formats.joined import split_at_restarts
from mbwsignal.formats.sheet import Header, Sheet, candidate_headers, plain_typography
from mbwsignal.settings import DEFAULTS, Format, InputSettings, Settings
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import Message
from mbwsignal.support.spreadsheet.workbook import read_pages

_Recognises = Callable[[Header, InputSettings], bool]
_Reads = Callable[[Sheet, Settings], Recording | BreathTable]

_READERS: dict[Format, tuple[_Recognises, _Reads]] = {  # The most particular first.
    "spiroware-b": (spiroware.is_spiroware, spiroware.read_spiroware),
    "spiroware-a": (spiroware.is_spiroware, spiroware.read_spiroware),
    "wbreath": (wbreath.is_wbreath, wbreath.read_wbreath),
    "innocor": (delimited.is_innocor, delimited.read_innocor),
    "breath-table": (breath_table.is_breath_table, breath_table.read_breath_table),
    "delimited": (delimited.is_delimited, delimited.read_delimited),
}


def read_recording(path: Path | str, settings: Settings = DEFAULTS) -> Recording:
    r"""Read the signals that a file holds, in fixed units and without correcting them.

    Parameters
    ----------
    path
        A Spiroware A-file or B-file, a WBreath export, or delimited text, as it is or saved as a
        workbook. Its content tells which.
    settings
        Of these, ``[input]`` says how to read a file that does not describe itself.

    Returns
    -------
    Recording
        For `derive_recording`. An A-file's gases are in ``side_stream``, still delayed.

    Raises
    ------
    InputError
        If the file cannot be read, or is a per-breath table.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "test.csv")
    ...     _ = path.write_text("time [ms],flow [mL/s],SF6\n0,50,4\n5,60,4\n10,70,4\n")
    ...     recording = read_recording(path)
    >>> recording.rate_hz, recording.flow_l_s.tolist()
    (200.0, [0.05, 0.06, 0.07])
    """
    content = read_file(path, settings)
    if isinstance(content, BreathTable):
        raise InputError(f"{path} is a per-breath table, without signals. Give it to derive_file.")
    return content


@np.errstate(all="ignore")
def read_file(path: Path | str, settings: Settings = DEFAULTS) -> Recording | BreathTable:
    """A file's signals or, if it is a per-breath table, its series."""
    expect("path", path, str, PathLike)
    expect("settings", settings, Settings)
    path = Path(path)
    chosen, found = settings.input.format, _sheets(path, settings)
    if len(found) > 1:
        raise InputError(
            f"{path} has a test on each of the sheets {', '.join(map(repr, found))}. Save each as "
            "a file of its own."
        )
    for read, sheet in found.values():
        content = read(sheet, settings)
        if sheet.recorded:
            content = replace(
                content, processing={"recorded": sheet.recorded, **content.processing}
            )
        return content
    if chosen != "auto":
        raise InputError(
            f"{path} lacks the header row of the format {chosen}. "
            + Message(
                "Check format and the column names under [input]; without format, a file's content "
                "decides.",
                "Check the kind of file and its columns in Settings.",
                "input.format",
            )
        )
    raise InputError(
        f"{path} is not a known kind of washout file: no header row names time, flow and a gas. "
        "Export it from WBreath or Spiroware, or "
        + Message(
            "name its columns under [input] in the settings.",
            "say in Settings which column is which.",
            "input.time_column",
        )
    )


def read_joined(path: Path, settings: Settings) -> list[Callable[[], Recording]]:
    """A reader for each recording, if the file holds several: in turn, or on several sheets."""
    sheets: list[tuple[_Reads, Sheet]] = []
    try:
        for reader, sheet in _sheets(path, settings).values():
            sheets += _pieces(reader, sheet, settings.input)
    except (InputError, IndexError):
        return []

    @np.errstate(all="ignore")
    def read(reader: _Reads, sheet: Sheet) -> Recording:
        content = reader(sheet, settings)
        if not isinstance(content, Recording):
            raise InputError(f"{path} joins per-breath tables. Save each as a file of its own.")
        return content

    return [partial(read, *found) for found in sheets] if len(sheets) > 1 else []


def _sheets(path: Path, settings: Settings) -> dict[str, tuple[_Reads, Sheet]]:
    """The pages of a file that are in a known format, by name, each with its reader."""
    found = {}
    for page in read_pages(path):
        text = plain_typography(page.text)
        if known := recognised(text, settings.input):
            reader, header = known
            place = delimited.time_column(header, settings.input)
            sheet = with_plain_clock(Sheet(path, text, header), place, settings.study.date_order)
            found[page.sheet] = reader, sheet
    return found


def _pieces(read: _Reads, sheet: Sheet, settings: InputSettings) -> list[tuple[_Reads, Sheet]]:
    """A sheet's recordings, each under its own header or else the first."""
    pieces = []
    for piece in split_at_restarts(sheet, settings):
        own = recognised(piece, settings)
        text = piece if own else sheet.text[: sheet.header.end] + b"\n" + piece
        reader, header = own or (read, sheet.header)
        pieces.append((reader, Sheet(sheet.path, text, header)))
    return pieces or [(read, sheet)]


def recognised(text: bytes, settings: InputSettings) -> tuple[_Reads, Header] | None:
    """The reader for a text, and its header row; None if it is in no known format."""
    readers = list(_READERS.values()) if settings.format == "auto" else [_READERS[settings.format]]
    found: tuple[_Reads, Header] | None = None
    for header in candidate_headers(text):  # A title may mention the names, so the last one counts.
        if found is not None and header.is_data:
            break
        read = next((read for knows, read in readers if knows(header, settings)), None)
        if read is not None and (found is None or header.end > found[1].end):
            found = read, header
    return found
