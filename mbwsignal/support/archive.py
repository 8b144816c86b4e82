"""Zip archives as folders. ``drive/export.zip/S01.txt`` is read in memory; nothing is unpacked."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from mbwsignal.support.errors import InputError

MAX_DEPTH = 3  # Archives within archives, the outermost included.
MAX_MEMBERS = 20_000
MAX_MEMBER_BYTES = 200_000_000  # As for a file.
MAX_RATIO = 100  # Of unpacked to packed size. Recordings shrink 3 to 10 times.
_ANY_RATIO_BYTES = 10_000_000
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # Others cannot be unpacked bit by bit.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)


def is_archive(path: Path) -> bool:
    """By name, since workbooks and documents are zip files too."""
    return path.suffix.lower() == ".zip"


def on_disk(path: Path) -> Path:
    """The archive that holds a file, or the file itself if it is in none."""
    return next((p for p in reversed(path.parents) if is_archive(p) and p.is_file()), path)


def is_file(path: Path) -> bool:
    """Whether there is such a file, on disk or in an archive."""
    return path.is_file() if on_disk(path) == path else path in members(on_disk(path))


def members(archive: Path) -> dict[Path, zipfile.ZipInfo]:
    """The files in an archive on disk, and in the archives that it holds; none if it is refused."""
    return _contents(archive).files


def refusal(archive: Path) -> str:
    """Why an archive, on disk or in another, is not read; empty if it is."""
    return _contents(on_disk(archive)).refused.get(archive, "")


def read_member(path: Path, most_bytes: int = MAX_MEMBER_BYTES) -> bytes:
    """The first bytes, or all, of a file in an archive."""
    outer = on_disk(path)
    files = members(outer)
    if path not in files:
        raise InputError(refusal(outer) or f"{path} is not in its archive. Check its name.")
    holder = _contents(outer).holders[path]
    with _opened(holder, None if holder == outer else _inner(holder, files[holder])) as file:
        return _read(file, files[path], path, most_bytes)


@lru_cache(maxsize=1)
def _inner(path: Path, _version: zipfile.ZipInfo) -> bytes:
    return read_member(path)


@dataclass
class _Contents:
    room_bytes: int  # What may still be unpacked.
    files: dict[Path, zipfile.ZipInfo] = field(default_factory=dict)
    holders: dict[Path, Path] = field(default_factory=dict)
    refused: dict[Path, str] = field(default_factory=dict)

    def enter(self, archive: Path, content: bytes | None = None, depth: int = 1) -> None:
        with _opened(archive, content) as file:
            infos = [info for info in file.infolist() if not info.filename.endswith(("/", "\\"))]
            size = sum(info.file_size for info in infos)
            limits = {
                f"lies more than {MAX_DEPTH} archives deep": depth > MAX_DEPTH,
                f"takes the files past {MAX_MEMBERS}": len(self.files) + len(infos) > MAX_MEMBERS,
                f"unpacks to over {MAX_RATIO} times the packed size": size > self.room_bytes,
            }
            for limit in (limit for limit, passed in limits.items() if passed):
                raise InputError(f"{archive} {limit}. If you trust it, unpack it yourself.")
            self.room_bytes -= size
            for info in infos:
                path = _place(archive, info)
                if path in self.files:  # Two files of one name are both kept.
                    path = path.with_stem(f"{path.stem} ({len(self.files)})")
                self.files[path], self.holders[path] = info, archive
                try:
                    if is_archive(path):
                        self.enter(path, _read(file, info, path, MAX_MEMBER_BYTES), depth + 1)
                except InputError as error:
                    self.refused[path] = str(error)


def _contents(archive: Path) -> _Contents:
    try:
        status = archive.stat()
        return _listed(archive, status.st_size, status.st_mtime_ns)
    except OSError as error:
        reason = f"{archive} cannot be read ({error.strerror}). Check it, or copy it again."
        return _Contents(0, refused={archive: reason})


@lru_cache(maxsize=256)
def _listed(archive: Path, size: int, _mtime_ns: int) -> _Contents:
    contents = _Contents(max(MAX_RATIO * size, _ANY_RATIO_BYTES))
    try:
        contents.enter(archive)
    except InputError as error:
        return _Contents(0, refused={archive: str(error)})
    return contents


def _place(archive: Path, info: zipfile.ZipInfo) -> Path:
    """Inside ``archive``, whatever drive, root or parent folder the name states."""
    name = info.filename
    if not info.flag_bits & _UTF8_NAME:
        with suppress(UnicodeError):  # macOS writes UTF-8 without saying so.
            name = name.encode("cp437").decode()
    parts = [part for part in re.split(r"[/\\:]", name) if part.strip(". ")]
    return archive.joinpath(*parts or ["unnamed"])


@contextmanager
def _opened(path: Path, content: bytes | None) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path if content is None else io.BytesIO(content)) as file:
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path} is a damaged or unfinished archive ({type(error).__name__}). Copy it again."
        ) from None


def _read(file: zipfile.ZipFile, info: zipfile.ZipInfo, path: Path, most_bytes: int) -> bytes:
    problems = {
        "is locked with a password": info.flag_bits & _ENCRYPTED,
        "is packed by an unusual method": info.compress_type not in _METHODS,
        f"is over the limit of {MAX_MEMBER_BYTES / 1e6:.0f} MB": most_bytes >= MAX_MEMBER_BYTES
        and info.file_size > MAX_MEMBER_BYTES,
    }
    for problem in (problem for problem, found in problems.items() if found):
        raise InputError(f"{path} {problem}. Unpack its archive yourself.")
    with file.open(info) as member:
        return member.read(min(most_bytes, info.file_size + 1))
