"""A study as it lies on disk: its file, its tests' own files, and amendments not yet taken in."""

import json
from pathlib import Path
from typing import Any, Self

import h5py

from mbwsignal.study.amendments import read_amendments
from mbwsignal.study.hdf5 import read_rows, subgroup
from mbwsignal.study.layout import FORMAT, FORMAT_VERSION, STUDY_NAME, Row, group_name
from mbwsignal.support.errors import InputError


class StudyFile:
    """Finds each table and test, wherever it is. ``log`` holds every decision, oldest first."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path) / STUDY_NAME if Path(path).is_dir() else Path(path)
        self._part: h5py.File | None = None
        self._last: tuple[str, h5py.Group] | None = None
        self._load()

    def _load(self) -> None:
        # In this order, an amendment that a writer takes in meanwhile is in one or the other.
        beside = read_amendments(self.path)
        self.written_ns = self.path.stat().st_mtime_ns if self.path.is_file() else 0
        self._file = _open(self.path)
        self._tests = self._file["tests"]
        self.log = read_rows(self._file, "decisions")
        taken_in = {entry["entry"] for entry in self.log}
        self.amendments = [a for a in beside if a.log[-1]["entry"] not in taken_in]
        self.log += [entry for amendment in self.amendments for entry in amendment.log]
        self._homes = {amendment.test_id: amendment.home for amendment in self.amendments}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the files."""
        self._close_part()
        self._file.close()

    def rows(self, table: str) -> dict[str, Row]:
        """The root table ``results`` or ``fits``, by test id."""
        rows = {str(row["test_id"]): row for row in read_rows(self._file, table)}
        for amendment in self.amendments:
            amendment.apply(table, rows)
        return rows

    def memory(self) -> dict[str, Any]:
        """What the study remembers of how it was run. Format 1 has nothing."""
        return json.loads(self._file["memory"][0]) if "memory" in self._file else {}

    def home(self, test_id: str) -> str | None:
        """A test's own file, from the study's folder; None if it is inside the study file."""
        name, links = group_name(test_id).encode(errors="replace"), self._tests.id.links
        if test_id in self._homes:
            return self._homes[test_id]
        if not name or not links.exists(name):
            raise InputError(f"{self.path} has no test {test_id!r}. Its ids are in results.csv.")
        is_link = links.get_info(name).type == h5py.h5l.TYPE_EXTERNAL
        return links.get_val(name)[0].decode() if is_link else None

    def test(self, test_id: str) -> h5py.Group:
        """A test's group, which lasts until another test is asked for."""
        try:
            return self._group(test_id)
        except OSError:  # A run may have replaced the study since it was opened.
            self.close()
            self._load()
        try:
            return self._group(test_id)
        except OSError as error:
            raise InputError(
                f"{self.path} keeps the test {test_id} in {self.home(test_id)}, which is missing "
                "or damaged. Restore the study's whole folder; or delete that file, and run again."
            ) from error

    def _group(self, test_id: str) -> h5py.Group:
        if self._last is None or self._last[0] != test_id:
            self._close_part()
            if (home := self.home(test_id)) is None:
                self._last = test_id, self._tests[group_name(test_id)]
            else:
                self._part = h5py.File(self.path.parent / home, "r", locking=False)
                self._last = test_id, subgroup(self._part, "part")
        return self._last[1]

    def _close_part(self) -> None:
        if self._part:
            self._part.close()
        self._part = self._last = None


def _open(path: Path) -> h5py.File:
    if not path.is_file():
        raise InputError(f"{path} does not exist. Make it with `mbw derive` or `mbw run`.")
    try:
        # Nothing writes to a study file in place, so a lock could only get in the way.
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        raise InputError(
            f"{path} is damaged or is not a study file ({error}). Restore it from a backup, or "
            "derive the recordings again into another folder."
        ) from error
    kind, version = file.attrs.get("format"), file.attrs.get("format_version", 0)
    if kind == FORMAT and version <= FORMAT_VERSION:
        return file
    file.close()
    if kind != FORMAT:
        raise InputError(f"{path} is another program's HDF5 file. Give a study.h5 made by mbw.")
    raise InputError(
        f"{path} has format version {version}, and this mbw reads up to {FORMAT_VERSION}. "
        "Install a newer mbw."
    )
