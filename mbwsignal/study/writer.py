"""Changing a study file so that a run killed at any moment costs nothing that was finished.

Each finished test or fit goes into a journal folder beside the file. At the end the journal is
merged into a copy, which then takes the file's place in one step. The next writer takes up a
journal that a killed run left.
"""

import json
import os
import shutil
from pathlib import Path
from typing import Self

import h5py
import numpy as np
from filelock import FileLock, Timeout

from mbwsignal.study.layout import (
    FORMAT,
    FORMAT_VERSION,
    MBW_VERSION,
    Row,
    group_name,
    write_rows,
)
from mbwsignal.study.parts import Part
from mbwsignal.study.reader import Study
from mbwsignal.support.errors import InputError
from mbwsignal.support.tables import replacing


class StudyWriter:
    """The one writer of a study file, for a ``with`` block that commits when it ends well.

    ``results`` and ``fits`` are the root tables by test id, journal included. Rows may be
    edited in place; deleting a row of ``results`` removes its test.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.results: dict[str, Row] = {}
        self.fits: dict[str, Row] = {}
        self._journal = path.with_name(f"{path.name}.journal")
        self._lock = FileLock(path.with_name(f".{path.name}.lock"))
        self._entries: list[tuple[Path, str, str]] = []
        self._next_entry = 0
        self._stored: tuple[dict[str, Row], dict[str, Row]] = ({}, {})

    def __enter__(self) -> Self:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"Another run is writing {self.path}. Wait for it, or use another output folder."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.path.parent} cannot be written to ({error.strerror}). "
                "Use another output folder."
            ) from error
        try:
            self._load()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self._commit()
        finally:
            self._lock.release()

    def add(self, part: Part) -> None:
        """Store a test or a fit, in place of any earlier one."""
        entry = self._journal / f"{self._next_entry:08d}.h5"
        with replacing(entry) as scratch:
            scratch.write_bytes(part.image)
        self._enter(entry, part.table, dict(part.row))

    def _enter(self, entry: Path, table: str, row: Row) -> None:
        test_id = str(row["test_id"])
        (self.results if table == "results" else self.fits)[test_id] = row
        self._entries.append((entry, table, test_id))
        self._next_entry = int(entry.stem) + 1

    def _load(self) -> None:
        if self.path.exists():
            with Study(self.path) as study:
                self._stored = study.rows("results"), study.rows("fits")
        self.results, self.fits = ({k: dict(r) for k, r in t.items()} for t in self._stored)
        for entry in sorted(self._journal.glob("*.h5")):
            try:
                with h5py.File(entry, "r", locking=False) as file:
                    table, row = file.attrs["table"], json.loads(file.attrs["row"])
            except (OSError, KeyError):  # Cut short by a power failure: its work is redone.
                continue
            self._enter(entry, table, row)

    def _commit(self) -> None:
        # A fit holds for as long as the series that it was made from.
        self.fits = {
            test_id: row
            for test_id, row in self.fits.items()
            if row["series_sha256"] == self.results.get(test_id, {}).get("series_sha256")
        }
        unchanged = all(map(_same, (self.results, self.fits), self._stored))
        if self._entries or not unchanged or not self.path.exists():
            with replacing(self.path) as scratch:
                self._start_copy(scratch)
                with h5py.File(scratch, "r+", locking=False) as file:
                    self._merge(file)
                with scratch.open("rb+") as handle:
                    os.fsync(handle.fileno())
        shutil.rmtree(self._journal, ignore_errors=True)

    def _start_copy(self, scratch: Path) -> None:
        kept = self._stored[0].keys() & self.results.keys()
        if kept and len(kept) == len(self._stored[0]):
            shutil.copyfile(self.path, scratch)
            return
        # Group by group, so that nothing of a removed test lingers in the file's free space.
        with h5py.File(scratch, "w", locking=False) as file:
            tests = file.create_group("tests")
            if kept:
                with h5py.File(self.path, "r", locking=False) as old:
                    for name in map(group_name, sorted(kept)):
                        old["tests"].copy(name, tests)

    def _merge(self, file: h5py.File) -> None:
        tests = file["tests"]
        for test_id in (self._stored[1].keys() - self.fits.keys()) & self.results.keys():
            tests[group_name(test_id)].pop("fit", None)
        for entry, table, test_id in self._entries:
            if test_id in (self.results if table == "results" else self.fits):
                with h5py.File(entry, "r", locking=False) as part:
                    _graft(part["part"], tests, group_name(test_id), table)
        for name, rows in (("results", self.results), ("fits", self.fits)):
            write_rows(file, name, [rows[test_id] for test_id in sorted(rows)])
        file.attrs.update(
            format=FORMAT, format_version=np.int32(FORMAT_VERSION), mbw_version=MBW_VERSION
        )


def _graft(part: h5py.Group, tests: h5py.Group, name: str, table: str) -> None:
    if table == "fits":
        tests[name].pop("fit", None)
        part.copy(part, tests[name], "fit")
        return
    fit = tests[name].get("fit") if name in tests else None  # An open group outlives its link.
    tests.pop(name, None)
    part.copy(part, tests, name)
    if fit is not None:
        tests[name]["fit"] = fit


def _same(table: dict[str, Row], other: dict[str, Row]) -> bool:
    def filled(rows: dict[str, Row]) -> dict[str, Row]:
        return {
            test_id: {key: value for key, value in row.items() if value == value and value != ""}
            for test_id, row in rows.items()
        }

    return filled(table) == filled(other)
