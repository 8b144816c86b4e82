"""Zip archives as folders. ``drive/export.zip/S01.txt`` is read in memory; nothing is unpacked."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from mbwsignal.support.errors import InputError
from mbwsignal.support.zip_names import member_names

MAX_DEPTH = 3  # Archives within archives, the outermost included.
MAX_MEMBERS = 20_000
MAX_MEMBER_BYTES = 200_000_000  # As for a file.
MAX_RATIO = 100  # Of unpacked to packed size. Recordings shrink 3 to 10 times.
_ANY_RATIO_BYTES = 10_000_000
_ENCRYPTED = 0x1
_LOCAL_HEADER = struct.Struct("<4s22x2H")  # A signature, and the sizes of two fields that follow.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # Others cannot be unpacked bit by bit.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, struct.error)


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
            infos = zipfile.ZipFile(file).infolist()
            named = zip(member_names(infos), infos, strict=True)
            files = [(name, info) for name, info in named if not name.endswith(("/", "\\"))]
            size = sum(info.file_size for _, info in files)
            limits = {
                f"lies more than {MAX_DEPTH} archives deep": depth > MAX_DEPTH,
                f"takes the files past {MAX_MEMBERS}": len(self.files) + len(files) > MAX_MEMBERS,
                f"unpacks to over {MAX_RATIO} times the packed size": size > self.room_bytes,
            }
            for limit in (limit for limit, passed in limits.items() if passed):
                raise InputError(f"{archive} {limit}. If you trust it, unpack it yourself.")
            self.room_bytes -= size
            for name, info in files:
                path = _place(archive, name)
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


def _place(archive: Path, name: str) -> Path:
    """Inside ``archive``, whatever drive, root or parent folder the name states."""
    parts = [part for part in re.split(r"[/\\:]", name) if part.strip(". ")]
    return archive.joinpath(*parts or ["unnamed"])


@contextmanager
def _opened(path: Path, content: bytes | None) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") if content is None else io.BytesIO(content) as file:
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path} is a damaged or unfinished archive ({type(error).__name__}). Copy it again."
        ) from None


def _read(file: BinaryIO, info: zipfile.ZipInfo, path: Path, most_bytes: int) -> bytes:
    """From the member's own place. Opening a `ZipFile` would list the whole archive each time."""
    problems = {
        "is locked with a password": info.flag_bits & _ENCRYPTED,
        "is packed by an unusual method": info.compress_type not in _METHODS,
        f"is over the limit of {MAX_MEMBER_BYTES / 1e6:.0f} MB": most_bytes >= MAX_MEMBER_BYTES
        and info.file_size > MAX_MEMBER_BYTES,
    }
    for problem in (problem for problem, found in problems.items() if found):
        raise InputError(f"{path} {problem}. Unpack its archive yourself.")
    file.seek(info.header_offset)
    signature, *sizes = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
    if signature != b"PK\x03\x04":
        raise zipfile.BadZipFile
    file.seek(sum(sizes), io.SEEK_CUR)
    with zipfile.ZipExtFile(file, "r", info) as member:
        return member.read(min(most_bytes, info.file_size + 1))
