"""Finding the files of a study, and telling cheaply whether they have changed."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mbwsignal.batch.notices import warn
from mbwsignal.formats.series_csv import SeriesEntry, may_hold_series, read_series
from mbwsignal.study import STUDY_NAME, series_digest
from mbwsignal.support.errors import InputError
from mbwsignal.support.text import MAX_BYTES

MANIFEST_NAME = re.compile(r"manifest\.(csv|xlsx)", re.IGNORECASE)
KEY_SUFFIX = ".pseudonym-key.csv"
SPIROWARE_NAME = re.compile(
    r"[AB]-(?P<date>\d{8})-(?P<time>\d{6})-(?P<subject>.+?)(-(N2|SF6)[a-z]*Washout.*|-Set[123])?",
    re.IGNORECASE,
)
REVIEW_NAME = re.compile(r"review( ?\(\d+\))?\.(csv|xlsx)", re.IGNORECASE)

# Never a recording: what describes a study, and what operating systems leave lying about.
_COMPANION = re.compile(
    rf"{MANIFEST_NAME.pattern}|truth\.csv|{REVIEW_NAME.pattern}|.*\.toml|.*{re.escape(KEY_SUFFIX)}"
    r"|\..*|~\$.*|thumbs\.db|desktop\.ini|__macosx"
)
# What mbw itself writes beside a study file.
OUTPUT_NAMES = (
    *("results.csv", "visits.csv", "breaths.csv", "review-log.csv", "other-files.csv"),
    "report.html",
)
_OUTPUT = re.compile(
    r"study\.h5.*|study-tests|earlier-results|report.*|export|.*\.(json|html|png|svg|pdf|partial)"
    r"|(results|breaths|visits|review-log|agreement.*|shorten.*|prior.*)\.csv"
)
_HEAD_BYTES = 32_768  # In which a series CSV's header is sought.

Origin = tuple[str, str]  # A file's path and, in a series CSV, the test's own id.


@dataclass(frozen=True)
class Source:
    """One test's input: a file, or the ``entry`` of a series CSV.

    ``stamp`` changes whenever the file may have. ``sha256`` is empty if it cannot be read.
    """

    path: Path
    stamp: str = ""
    sha256: str = ""
    entry: SeriesEntry | None = None

    @property
    def origin(self) -> Origin:
        """Where the test comes from, as text that can be stored."""
        return printable(str(self.path)), self.entry.test_id if self.entry else ""

    @property
    def name(self) -> str:
        """What its owner calls the test."""
        return self.entry.test_id if self.entry else printable(self.path.stem).strip()

    @property
    def content(self) -> str:
        """A digest of this test alone, so that the rest of a series CSV may change."""
        return (self.entry and series_digest(self.entry.series)) or self.sha256


@dataclass(frozen=True)
class Found:
    """What the inputs hold. ``absent`` are the inputs that do not exist."""

    files: list[Path]
    manifests: list[Path]
    reviews: list[Path]
    absent: list[Path]


def printable(text: str) -> str:
    """Text that UTF-8 can hold, whatever bytes a file's name was made of."""
    return text.encode(errors="replace").decode()


def folded(name: str) -> str:
    """A name as Windows and macOS compare it: whatever its case and its accents' encoding."""
    return unicodedata.normalize("NFC", name).casefold()


def find_files(inputs: Sequence[Path], out: Path, others: Collection[Path]) -> Found:
    """Every file in or under ``inputs`` but companions, ``others`` and mbw's own output."""
    paths: set[Path] = set()
    for given in inputs:
        if given.is_dir():
            paths.update(_walk(given, out, set()))
        elif given.exists():
            paths.add(given)
    return Found(
        sorted(p for p in paths if p not in others and not _COMPANION.fullmatch(p.name.lower())),
        sorted(p for p in paths if MANIFEST_NAME.fullmatch(p.name)),
        sorted(p for p in paths if REVIEW_NAME.fullmatch(p.name)),
        [given for given in inputs if not given.exists()],
    )


def _walk(folder: Path, out: Path, seen: set[Path]) -> Iterator[Path]:
    seen.add(folder.resolve())  # Links to folders are followed, but only once.
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        warn(f"{folder} cannot be listed ({error.strerror}), so its files were not looked at.")
        return
    holds_output = folder == out or any(entry.name == STUDY_NAME for entry in entries)
    for entry in entries:
        path, name = folder / entry.name, entry.name.lower()
        if holds_output and _OUTPUT.fullmatch(name):
            continue
        if entry.is_dir():
            if path.resolve() not in {out, *seen} and not _COMPANION.fullmatch(name):
                yield from _walk(path, out, seen)
        elif entry.is_file() or not path.exists():  # A broken link gets a row; a pipe would hang.
            yield path


def inspect(path: Path, known: Mapping[str, tuple[str, str]]) -> list[Source]:
    """The tests in a file. A recording is not read if ``known`` has its stamp and digest."""
    try:
        status = path.stat()
        stamp = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
        old_stamp, sha256 = known.get(printable(str(path)), ("", ""))
        if stamp == old_stamp and sha256:
            return [Source(path, stamp, sha256)]
        if status.st_size > MAX_BYTES:
            return [Source(path)]
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            sha256 = hashlib.file_digest(file, lambda: hashlib.sha256(head)).hexdigest()
    except OSError:
        return [Source(path)]  # Deriving it gives the reason.
    if not may_hold_series(head):
        return [Source(path, stamp, sha256)]
    try:
        return [Source(path, stamp, sha256, entry) for entry in read_series(path)]
    except InputError:
        return [Source(path, stamp, sha256)]
