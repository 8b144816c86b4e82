"""The one place where bytes become text, however the file was saved."""

import codecs
import csv
import hashlib
import re
import warnings
from pathlib import Path

from mbwsignal.support import archive
from mbwsignal.support.errors import InputError, StudyWarning

MAX_BYTES = 200_000_000  # An hour of a Spiroware B-file, the widest format, takes 80 MB.
SEPARATORS = "\t;,| "  # A space stands for any run of blanks.
HEAD_LINES = 200  # How far down a header row is sought.

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CLOSED_FORMATS = {
    ".brw": "is a binary WBreath recording, whose layout is not public. Open it in WBreath and "
    "export its signals (Time, Flow, Vol, MM) as text.",
    ".spx": "is a Spiroware database export, whose layout is not public. Import it in Spiroware "
    "and export the raw data as A-files or B-files.",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
BLANKS = " \t\r\n\xa0\u202f\u200b\ufeff"
MISSING = frozenset({"", "na", "n/a", "nan", "null", "."})
# Letters and signs that Western text does not hold, or not in such company.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7fÀ-ÏÑ-ÖØ-Üß-ïñ-öø-üœ\xa0°µ²³±§€–’]|[À-ž]{3}|\d[À-ž]|[À-ž]{2}\d"
    r"|(?<![A-Za-zÀ-ž])[À-ž]{2}(?![A-Za-z])"
)


def as_utf8(raw: bytes, path: Path) -> tuple[bytes, str]:
    """A text file's bytes as UTF-8 without a byte-order mark, and any doubt about its letters."""
    encoding = _wide_encoding(raw)
    if encoding:  # A file still being written may end inside a character.
        raw = codecs.getincrementaldecoder(encoding)("replace").decode(raw).encode()
    raw = raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{path} is an archive, a document, or a workbook that is locked, damaged or not "
            ".xlsx (.xls and .ods are not read). Unpack it, or save it as .xlsx, CSV or text."
        )
    if _CONTROL.search(raw, 0, 2048):
        raise InputError(f"{path} is a binary file, not text. Export the data as text or CSV.")
    if not raw or raw.isspace():
        raise InputError(f"{path} is empty. Export or copy it again.")
    try:
        if not raw.isascii():
            codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError:
        return _from_windows(raw)
    return raw, ""


def _from_windows(raw: bytes) -> tuple[bytes, str]:
    """Line by line, so that one stray byte does not garble a file that is otherwise UTF-8."""
    lines, doubtful, guessed, mixed = raw.splitlines(keepends=True), [], [], False
    for at, line in enumerate(lines):
        try:
            mixed |= not line.decode().isascii()
        except UnicodeDecodeError:
            text = line.decode("cp1252", "replace")
            lines[at] = text.encode()
            guessed.append(at + 1)
            doubtful += [at + 1] if _NOT_WESTERN.search(text) else []
    suspects = doubtful or (guessed if mixed else [])
    doubt = (
        f"line {suspects[0]}, has a stray byte or letters that are not UTF-8" if suspects else ""
    )
    return b"".join(lines), doubt


def warn_of_letters(path: Path, doubt: str) -> None:
    """Give a `StudyWarning` for the doubt of `as_utf8`, if there is one."""
    if doubt:
        message = (
            f"{path}, {doubt}. They were read as Western European, so names may be garbled. Save "
            "the file as UTF-8, or a table as .xlsx."
        )
        warnings.warn(message, StudyWarning, stacklevel=2)


def read_text(path: Path) -> str:
    """A text file's content: UTF-8, UTF-16 or UTF-32, or else Western Windows (Latin-1)."""
    text, doubt = as_utf8(read_bytes(path), path)
    warn_of_letters(path, doubt)
    return text.decode(errors="ignore")


def read_bytes(path: Path) -> bytes:
    """A file's bytes, unless it is too large or in a layout that is not public."""
    if path.suffix.lower() in CLOSED_FORMATS:
        raise InputError(f"{path} {CLOSED_FORMATS[path.suffix.lower()]}")
    if archive.is_archive(path) and (reason := archive.refusal(path)):
        raise InputError(reason)
    try:
        if archive.on_disk(path) != path:
            return archive.read_member(path)
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise InputError(
                f"{path} holds {size / 1e6:.0f} MB, over the limit of {MAX_BYTES / 1e6:.0f} MB. "
                "Export one test to each file."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Check its name, and that no other "
            "program has locked it."
        ) from None


def digest_of(path: Path) -> str:
    """The SHA-256 of a file; empty if it cannot be read, for which its reader gives the reason."""
    try:
        return hashlib.sha256(read_bytes(path)).hexdigest()
    except InputError:
        return ""


def _wide_encoding(raw: bytes) -> str | None:
    for bom, encoding in _BOMS:
        if raw.startswith(bom):
            return encoding
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > 0.4 * min(len(raw), 400) and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def split_line(line: str, separator: str) -> list[str]:
    """The stripped cells of one line."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip(BLANKS) for cell in cells]


def too_many_fields(path: Path, line: int, found: int, expected: int, separator: str) -> str:
    """The message for a row that is wider than its header."""
    remedy = (
        "If the comma is both separator and decimal mark, the fields cannot be told apart: "
        "export again with tabs, semicolons or decimal points."
        if separator == ","
        else "Correct that line, or export the file again."
    )
    return f"{path}, line {line}, has {found} fields where {expected} are expected. {remedy}"
