"""Telling a recording, even a broken one, from the other documents on a lab's drive."""

import re
from collections.abc import Collection
from pathlib import Path

from mbwsignal.formats.registry import recognised
from mbwsignal.formats.sheet import candidate_headers, plain_typography
from mbwsignal.settings import InputSettings
from mbwsignal.support import archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet.workbook import read_pages
from mbwsignal.support.text import CLOSED_FORMATS, as_utf8

HEAD_BYTES = 65_536  # Of a file, by which it is judged.
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asc")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_OTHER_ARCHIVES = (".7z", ".rar", ".gz", ".tgz", ".tar", ".bz2", ".xz")
_NUMBERS_ONLY = re.compile(rb'(?m)^[ \t"]*[-+.\d][-+.,:;|"\deE \t]{4,}$')
_FEWEST_SAMPLES = 200  # Rows of nothing but numbers, above which a table is taken for signals.


def why_other(path: Path, head: bytes, settings: Collection[InputSettings]) -> str:
    """Why a file that starts with ``head`` is no test; empty if it is, or was meant to be, one."""
    suffix = path.suffix.lower()
    if archive.is_archive(path):
        return "" if archive.refusal(path) else "It is an archive."
    if suffix in CLOSED_FORMATS:
        return ""
    if suffix in _OTHER_ARCHIVES:
        return "Only zip archives are read. Unpack it if it holds recordings."
    try:
        if suffix in _WORKBOOK_SUFFIXES:
            texts = [page.text[:HEAD_BYTES] for page in read_pages(path)]
        else:
            texts = [as_utf8(head, path)[0]]
    except InputError:
        broken = suffix in (*_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES)
        return "" if broken else "It is not text or an .xlsx workbook."
    for text in map(plain_typography, texts):
        if any(recognised(text, each) for each in settings):
            return ""
        if suffix in _TEXT_SUFFIXES and _looks_sampled(text):
            return ""
    return "No header row names time, flow and a gas, or a washout's breaths."


def _looks_sampled(text: bytes) -> bool:
    """Signals under names that the settings have yet to give, or a faulty header or series."""
    if (
        b"cevtg" in text.lower()
        or len(_NUMBERS_ONLY.findall(text.replace(b"\r", b"\n"))) > _FEWEST_SAMPLES
    ):
        return True
    return any(h.has("time", "flow") for h in candidate_headers(text) if h.separator != " ")
