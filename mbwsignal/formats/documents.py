"""Telling a recording, even a broken one, from the other documents on a lab's drive."""

import re
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from mbwsignal.formats.registry import recognised
from mbwsignal.formats.sheet import Header, candidate_headers, plain_typography
from mbwsignal.formats.usual_columns import (
    AGE,
    BORN,
    DECISION,
    FILE,
    FRC,
    LCI,
    POST,
    PRE,
    SEX,
    SUBJECT,
    TEST_ID,
    TRIAL,
)
from mbwsignal.settings import InputSettings
from mbwsignal.support import archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import Message
from mbwsignal.support.spreadsheet.workbook import read_pages
from mbwsignal.support.text import CLOSED_FORMATS, as_utf8

HEAD_BYTES = 65_536  # Of a file, by which it is judged.
MANIFEST_NAME = re.compile(r"manifest\.(csv|tsv|xlsx|xlsm)", re.IGNORECASE)
REVIEW_NAME = re.compile(r"review( ?\(\d+\))?\.(csv|tsv|xlsx|xlsm)", re.IGNORECASE)
LIKE_REVIEW = (
    "It looks like a review, but is NOT applied. To apply it, save it as review.xlsx or review.csv"
    + Message(", or give such a file with --review.", ".")
)
LIKE_MANIFEST = (
    "It looks like a manifest, but is not used. To use it, save it as manifest.xlsx or "
    "manifest.csv, or "
    + Message("give such a file with --manifest.", "choose it in Settings.", "study.manifest")
)
_RESULTS = "It is a table of results. You can compare the study with it."
# Named as a manifest or a review, but in a format that is not read, or with a doubled suffix.
_MISSAVED = re.compile(
    r"(?:(?P<manifest>manifest)|review)( ?\(\d+\))?(\.\w+)?"
    r"\.(xls[xmb]?|xlt[xm]?|f?ods|numbers|gsheet|sav|dta|csv|tsv|txt)",
    re.IGNORECASE,
)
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
            return _by_name(path) or "It is a workbook with a password, or an older .xls."
        broken = suffix in (*_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES)
        return _by_name(path) or ("" if broken else "It is not text or an .xlsx workbook.")
    kinds = set()
    for text in map(plain_typography, texts):
        headers = [known[1] for each in settings if (known := recognised(text, each))]
        if any(not _is_prose(header, text) for header in headers):
            return ""
        kinds.add(_labs_table(text) if suffix in (*_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES) else "")
        if suffix in _TEXT_SUFFIXES and _RESULTS not in kinds and _looks_sampled(text):
            return ""
    # A workbook of results may list its subjects on another sheet.
    shown = (kind for kind in (LIKE_REVIEW, _RESULTS, LIKE_MANIFEST) if kind in kinds)
    return _by_name(path) or next(shown, _NO_SIGNALS)


def _by_name(path: Path) -> str:
    named = _MISSAVED.fullmatch(path.name)
    return "" if not named else LIKE_MANIFEST if named["manifest"] else LIKE_REVIEW


def _labs_table(text: bytes) -> str:
    """Whether the top of a table is that of results, a review or a manifest."""
    for header in islice(candidate_headers(text), _MOST_TITLES):
        if header.separator == " " or not header.mentions(TEST_ID, SUBJECT, TRIAL):
            continue
        if header.mentions(LCI):
            return _RESULTS if header.mentions(FRC) else ""
        if header.mentions(DECISION):
            return LIKE_REVIEW
        joins = header.mentions(FILE) and header.mentions(SUBJECT)
        if joins or header.mentions(SEX, AGE, BORN, PRE, POST):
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
