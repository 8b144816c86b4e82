"""Opening a study file of any format, and telling a damaged one from another program's."""

import json
import math
import re
from pathlib import Path
from typing import Any

import h5py

from mbwsignal.core.rows import Row
from mbwsignal.study.cache import open_test_file
from mbwsignal.study.hdf5 import open_image, read_columns, read_table, subgroup
from mbwsignal.study.layout import (
    FORMAT,
    FORMAT_VERSION,
    SETTINGS_NAME,
    TESTS_FOLDER,
    Facts,
    fingerprint,
    group_name,
)
from mbwsignal.support.errors import DamagedError, InputError

# HDF5 has no checksum of its own, so a fingerprint of the file's other bytes replaces these zeros.
UNSEALED = "mbw seal " + 16 * "0"
_SEAL = re.compile(rb"mbw seal ([0-9a-f]{16})")
_HEADER_BYTES = 24  # Left out of that, since they change while R or h5py has the file open.
_LARGEST_BYTES = 200_000_000  # About 20,000 tests. Format 1 held its tests, and can be larger.


class StudyFile:
    """A study file's own tables and copies. It holds no handle on the file, and no lock."""

    def __init__(self, path: Path, root: h5py.File, written_ns: int) -> None:
        self.path, self.root, self.written_ns = path, root, written_ns
        self._tests = root["tests"].id
        self.tables: dict[str, dict[str, Any]] = {}  # Those that have been read.

    def attribute(self, name: str) -> str:
        """One of the root's attributes; empty if this format lacks it."""
        return str(self.root.attrs.get(name, ""))

    def table(self, name: str) -> dict[str, Any]:
        """The columns of a root table."""
        if name not in self.tables:
            self.tables[name] = read_table(self.root, name)
        return dict(self.tables[name])

    def logical(self, name: str) -> list[str]:
        """Those of its columns that hold true and false."""
        return self.root[name].attrs["logical"].split(",")

    def blank(self, name: str) -> Row:
        """A row of a root table with nothing in it."""
        columns, logical = self.table(name), self.logical(name)
        empty: Row = {key: "" if v.dtype == object else math.nan for key, v in columns.items()}
        return empty | dict.fromkeys(columns.keys() & logical, False)

    def memory(self) -> dict[str, Any]:
        """Its copy of ``study.toml``."""
        return json.loads(self.root["memory"][0]) if "memory" in self.root else {}

    def facts(self) -> dict[str, Facts]:
        """Each test's own facts, from which the tables were computed."""
        every = map(Facts.from_text, self._copies("facts"))
        return {str(facts.row["test_id"]): facts for facts in every}

    def cached_files(self) -> list[str]:
        """The paths of the files that hold those facts, from the study's folder."""
        return [f"{TESTS_FOLDER}/{test.file}" for test in self.facts().values()]

    def records(self) -> dict[str, str]:
        """Its copy of each file of decisions, by name."""
        return dict(zip(self._copies("record_names"), self._copies("records"), strict=True))

    def link(self, test_id: str) -> str | None:
        """The path of a test's own file, from the study's folder; None if it has none."""
        name = group_name(test_id).encode(errors="replace")
        if not name or not self._tests.links.exists(name):
            raise InputError(f"{self.path} has no test {test_id!r}. Its ids are in results.csv.")
        is_link = self._tests.links.get_info(name).type == h5py.h5l.TYPE_EXTERNAL
        return self._tests.links.get_val(name)[0].decode() if is_link else None

    def open_test(self, test_id: str) -> h5py.File | None:
        """A test's own file, checked; None if the test is inside the study file."""
        return open_test_file(self.path.parent, Path(self.link(test_id) or "").name)

    def _copies(self, name: str) -> list[str]:
        return list(read_columns(subgroup(self.root, "cache"), [name]).get(name, ()))


def sealed(image: bytes) -> bytes:
    """A study file's bytes with their fingerprint in them."""
    end, whole = image.rindex(UNSEALED.encode()) + len(UNSEALED), memoryview(image)
    return b"".join([whole[: end - 16], _seal(whole, end - 16, end), whole[end:]])


def _seal(image: memoryview, start: int, end: int) -> bytes:
    return fingerprint([fingerprint(image[_HEADER_BYTES:start]), fingerprint(image[end:])]).encode()


def open_root(path: Path) -> tuple[h5py.File, int]:
    """A study file, checked, and when it was written."""
    if not path.is_file():
        raise _lost(path, "does not exist", "Make it with `mbw derive` or `mbw run`.")
    status = path.stat()
    image = path.read_bytes() if status.st_size < _LARGEST_BYTES else b""
    seals = [found.span(1) for found in _SEAL.finditer(image)]
    sound = any(_seal(memoryview(image), start, end) == image[start:end] for start, end in seals)
    damaged = _lost(
        path,
        "is damaged, or was changed by another program",
        "Restore it from a backup, or derive the recordings again into another folder.",
    )
    if seals and not sound and isinstance(damaged, DamagedError):
        raise damaged  # It is not opened, since HDF5 itself can hang on a damaged file.
    try:
        # Through a Python file, HDF5 takes no lock and does not mind who else has the file open.
        root = open_image(image) if image else h5py.File(path.open("rb"), "r")
        kind, version = root.attrs.get("format"), root.attrs.get("format_version", 0)
    except (OSError, RuntimeError, KeyError, ValueError) as error:
        raise damaged from error
    if kind != FORMAT:
        raise _lost(path, "is another program's HDF5 file", "Give a study.h5 made by mbw.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this mbw reads up to {FORMAT_VERSION}. "
            "Install a newer mbw."
        )
    if version == FORMAT_VERSION and image and not sound:
        raise damaged
    return root, status.st_mtime_ns


def _lost(path: Path, fault: str, remedy: str) -> InputError:
    if path.with_name(SETTINGS_NAME).exists():
        return DamagedError(f"{path} {fault}. Run the study again to make it anew.", path.parent)
    return InputError(f"{path} {fault}. {remedy}")
