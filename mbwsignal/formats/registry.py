"""Telling formats apart by content, and handing each file to its reader."""

from collections.abc import Callable
from pathlib import Path

from mbwsignal.core.recording import Recording
from mbwsignal.core.series import Series
from mbwsignal.formats import breath_table, delimited, spiroware, wbreath
from mbwsignal.formats.sheet import Header, Sheet, candidate_headers, plain_typography
from mbwsignal.settings import DEFAULTS, Format, InputSettings, Settings
from mbwsignal.support.errors import InputError
from mbwsignal.support.text import read_utf8

_Recognises = Callable[[Header, InputSettings], bool]
_Reads = Callable[[Sheet, Settings], Recording | Series]

_READERS: dict[Format, tuple[_Recognises, _Reads]] = {  # The most particular first.
    "spiroware-b": (spiroware.is_b_file, spiroware.read_b_file),
    "spiroware-a": (spiroware.is_a_file, spiroware.read_a_file),
    "wbreath": (wbreath.is_wbreath, wbreath.read_wbreath),
    "innocor": (delimited.is_innocor, delimited.read_innocor),
    "breath-table": (breath_table.is_breath_table, breath_table.read_breath_table),
    "delimited": (delimited.is_delimited, delimited.read_delimited),
}


def read_file(path: Path, settings: Settings = DEFAULTS) -> Recording | Series:
    """A file's signals or, if it is a per-breath table, its series."""
    path = Path(path)
    text = plain_typography(read_utf8(path))
    chosen = settings.input.format
    readers = list(_READERS.values()) if chosen == "auto" else [_READERS[chosen]]
    found: tuple[_Reads, Header] | None = None
    for header in candidate_headers(text):  # A title may mention the names, so the last one counts.
        if found is not None and header.is_data:
            break
        read = next((read for knows, read in readers if knows(header, settings.input)), None)
        if read is not None and (found is None or header.end > found[1].end):
            found = read, header
    if found is not None:
        return found[0](Sheet(path, text, found[1]), settings)
    if chosen != "auto":
        raise InputError(
            f"{path} lacks the header row of the format {chosen}. Check format and the column "
            "names under [input]; without format, a file's content decides."
        )
    raise InputError(
        f"{path} is not a known kind of washout file: no header row names time, flow and a gas. "
        "Export it from WBreath or Spiroware, or name its columns under [input] in the settings."
    )
