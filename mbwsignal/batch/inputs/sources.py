"""The tests that a file holds, and telling cheaply whether it has changed."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mbwsignal.formats.documents import HEAD_BYTES, why_other
from mbwsignal.formats.series_csv import SeriesEntry, may_hold_series, read_series
from mbwsignal.settings import InputSettings
from mbwsignal.study import series_digest
from mbwsignal.support import archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.text import digest_of

SPIROWARE_NAME = re.compile(
    r"[AB]-+(?P<date>\d{8})-(?P<time>\d{6})-(?P<subject>.+?)(-(N2|SF6)[a-z]*Washout.*|-Set[123])?",
    re.IGNORECASE,
)
_TRIAL = re.compile(r"#trial (\d+)")

Origin = tuple[str, str]  # A file's path and, if it holds several tests, which of them.


@dataclass(frozen=True)
class Source:
    """One test's input: a ``trial`` of a file, or the ``entry`` of a series CSV.

    ``stamp`` changes whenever the file may have. ``sha256`` is empty if it cannot be read.
    """

    path: Path
    stamp: str = ""
    sha256: str = ""
    entry: SeriesEntry | None = None
    trial: int = 1

    @classmethod
    def at(cls, origin: Origin) -> Self:
        """A source of which only its `origin` is known."""
        path, within = origin
        if trial := _TRIAL.fullmatch(within):
            return cls(Path(path), trial=int(trial[1]))
        return cls(Path(path), entry=SeriesEntry(within, "", None) if within else None)

    @property
    def origin(self) -> Origin:
        """Where the test comes from, as text that can be stored."""
        trial = f"#trial {self.trial}" if self.trial > 1 else ""
        return printable(str(self.path)), self.entry.test_id if self.entry else trial

    @property
    def name(self) -> str:
        """What its owner calls the test."""
        return self.entry.test_id if self.entry else printable(self.path.stem).strip()

    @property
    def content(self) -> str:
        """A digest of this test alone, so that the rest of a series CSV may change."""
        whole = self.sha256 + self.origin[1] if self.trial > 1 else self.sha256
        return (self.entry and series_digest(self.entry.series)) or whole


@dataclass(frozen=True)
class Stored:
    """What a study knows of its files: the stamp and digest by path, and the trials by digest."""

    digests: Mapping[str, tuple[str, str]]
    trials: Mapping[str, int]


def printable(text: str) -> str:
    """Text that UTF-8 can hold, whatever bytes a file's name was made of."""
    return text.encode(errors="replace").decode()


def folded(name: str) -> str:
    """A name as Windows and macOS compare it: whatever its case and its accents' encoding."""
    return unicodedata.normalize("NFC", name).casefold()


def inspect(
    path: Path, stored: Stored, judge: Collection[InputSettings] = ()
) -> list[Source] | str:
    """The tests in a file. A recording is not read if its stamp is the ``stored`` one.

    Given the settings by which to ``judge`` it, a file that is no test gives the reason instead.
    """
    try:
        holder = archive.on_disk(path)
        status = holder.stat()
        stamp = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
        old_stamp, sha256 = stored.digests.get(printable(str(path)), ("", ""))
        if stamp != old_stamp or not sha256:
            if holder == path:
                with path.open("rb") as file:
                    head = file.read(HEAD_BYTES)
            else:
                head = archive.read_member(path, HEAD_BYTES)
            entries = _entries(path, head)
            if judge and not entries and (reason := why_other(path, head, judge)):
                return reason
            if not (sha256 := digest_of(path)):
                return [Source(path)]
            if entries:
                return [Source(path, stamp, sha256, entry) for entry in entries]
    except (OSError, InputError):
        return [Source(path)]  # Deriving it gives the reason.
    return [Source(path, stamp, sha256, trial=n + 1) for n in range(stored.trials.get(sha256, 1))]


def _entries(path: Path, head: bytes) -> list[SeriesEntry]:
    try:
        return read_series(path) if may_hold_series(head) else []
    except InputError:
        return []
