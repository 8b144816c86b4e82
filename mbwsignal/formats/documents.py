"""Telling a recording, even a broken one, from the other documents on a lab's drive."""

import re
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from mbwsignal.formats.registry import recognised
from mbwsignal.formats.sheet import Header, candidate_headers, plain_typography
from mbwsignal.formats.usual_columns import FILE, SUBJECT
from mbwsignal.settings import InputSettings
from mbwsignal.support import archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.spreadsheet.workbook import read_pages
from mbwsignal.support.text import CLOSED_FORMATS, as_utf8

HEAD_BYTES = 65_536  # Of a file, by which it is judged.
MANIFEST_NAME = re.compile(r"manifest\.(csv|tsv|xlsx|xlsm)", re.IGNORECASE)
REVIEW_NAME = re.compile(r"review( ?\(\d+\))?\.(csv|tsv|xlsx|xlsm)", re.IGNORECASE)
LIKE_REVIEW = "It looks like a review, but is NOT applied. To apply it, give it with --review."
LIKE_MANIFEST = "It looks like a manifest, but is not used. To use it, give it with --manifest."
_NO_SIGNALS = "No header row names time, flow and a gas, or a washout's breaths."
_MOST_TITLES = 20
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asc")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_OTHER_ARCHIVES = (".7z", ".rar", ".gz", ".tgz", ".tar", ".bz2", ".xz")
_NUMBERS_ONLY = re.compile(rb'(?m)^[ \t"]*[-+.\d][-+.,:;|"\deE \t]{4,}$')
# In rows of nothing but numbers. A minute at the slowest rate has more, and a coded table of some
# hundred subjects has fewer.
_FEWEST_SAMPLE_BYTES = 16_000
_LOCKED = b"\xd0\xcf\x11\xe0"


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
        if suffix in _WORKBOOK_SUFFIXES and head.startswith(_LOCKED):
            return "It is a workbook with a password, or an older .xls."
        broken = suffix in (*_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES)
        return "" if broken else "It is not text or an .xlsx workbook."
    for text in map(plain_typography, texts):
        headers = [known[1] for each in settings if (known := recognised(text, each))]
        if any(not _is_prose(header, text) for header in headers):
            return ""
        if suffix in _TEXT_SUFFIXES and _looks_sampled(text):
            return ""
    named = [_labs_table(text) for text in texts if suffix in (".csv", *_WORKBOOK_SUFFIXES)]
    return max(named, default="") or _NO_SIGNALS


def _labs_table(text: bytes) -> str:
    """Whether the top of a table is that of a review or a manifest, and not of results."""
    for header in islice(candidate_headers(text), _MOST_TITLES):
        if header.separator == " " or header.has("lci"):
            continue
        if any(column.match(name) for column in (FILE, SUBJECT) for name in header.names):
            if header.find("decision", "verdict") is not None:
                return LIKE_REVIEW
            if header.find("sex", "gender", "age", "dob", "date of birth") is not None:
                return LIKE_MANIFEST
    return ""


def _is_prose(header: Header, text: bytes) -> bool:
    """A sentence may name time, flow and a gas. Words follow it, and no row of numbers."""
    below = text[header.end :]
    words = header.separator != "\t" and any(map(bytes.isalpha, below.split()))
    return words and not any(row.is_data for row in candidate_headers(below))


def _looks_sampled(text: bytes) -> bool:
    """Signals under names that the settings have yet to give, or a faulty header or series."""
    rows = _NUMBERS_ONLY.findall(text.replace(b"\r", b"\n"))
    if b"cevtg" in text.lower() or sum(map(len, rows)) > _FEWEST_SAMPLE_BYTES:
        return True
    headers = (h for h in candidate_headers(text) if h.separator != " ")
    return any(h.has("time", "flow") and not _is_prose(h, text) for h in headers)
