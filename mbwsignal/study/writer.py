"""Changing a study so that a run killed at any moment costs nothing that was finished.

Each finished test or fit goes into a journal folder beside the file. At the end a new study file
takes the old one's place in one step. It holds the tests of a small study, and links to those of
a large one. The next writer takes up a journal that a killed run left.
"""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from filelock import FileLock, Timeout

from mbwsignal.study.amendments import Amendment, amending, clear_amendments, write_amendment
from mbwsignal.study.file import StudyFile
from mbwsignal.study.hdf5 import image_of, in_memory, write_rows
from mbwsignal.study.homes import copy_test, joined, link_home, remove_stale, write_home
from mbwsignal.study.layout import FORMAT, FORMAT_VERSION, MBW_VERSION, Row, filled, group_name
from mbwsignal.study.parts import Part
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import atomic_write

MOST_INSIDE = 60  # Tests. Up to here a study is one file, and about 10 MB to write again.


class StudyWriter:
    """The one writer of a study file, for a ``with`` block that commits when it ends well.

    ``results`` and ``fits`` are the root tables by test id, with the journal's work for the tables
    that it ``resumes``. They, ``memory`` and ``log`` may be edited in place; deleting a row of
    ``results`` removes its test.
    """

    def __init__(self, path: Path, resumes: Collection[str] = ("results", "fits")) -> None:
        self.path = path
        self.results: dict[str, Row] = {}
        self.fits: dict[str, Row] = {}
        self.memory: dict[str, Any] = {}
        self.log: list[Row] = []
        self._resumes = resumes
        self._journal = path.with_name(f"{path.name}.journal")
        self._base = path  # The study that has the tests which the journal has not.
        self._parts: dict[tuple[str, str], Path] = {}  # By table and test id.
        self._entries: list[Path] = []
        self._next_entry = 0
        self._lost: set[str] = set()  # Tests whose own file is gone, to be derived again.
        self._amended: list[Amendment] = []
        self._locks = ExitStack()
        self._held = self._locks.enter_context(ExitStack())
        self._caught_up = self._committed = False

    def __enter__(self) -> Self:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.path.with_name(f".{self.path.name}.lock"), timeout=0)
            self._locks.enter_context(lock)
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
            self._locks.close()
            raise
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        with self._locks:
            if error_type is None:
                self.commit()

    def add(self, part: Part) -> None:
        """Store a test or a fit, in place of any earlier one."""
        entry = self._journal / f"{self._next_entry:08d}.h5"
        with atomic_write(entry) as scratch:
            scratch.write_bytes(part.image)
        self._next_entry += 1
        self._enter(entry, part.table, dict(part.row), part.fit_row)

    def catch_up(self) -> bool:
        """Take in the decisions made since the start, if any, and let no more in until the end."""
        if self._caught_up:
            return False
        self._held.enter_context(amending(self.path))
        self._caught_up = True
        if not self.path.exists():
            return False
        with StudyFile(self.path) as stored:
            new = stored.amendments[len(self._amended) :]
        self.log += [entry for amendment in new for entry in amendment.log]
        self._take_in(new)
        return bool(new)

    def become(self, other: Path) -> None:
        """Hold what the study at ``other`` holds, and nothing else."""
        self.catch_up()
        self._base, self._parts = other, {}
        with StudyFile(other) as stored:
            self._read(stored)

    def _read(self, stored: StudyFile) -> None:
        self.results, self.fits = stored.rows("results"), stored.rows("fits")
        self.memory, self.log = stored.memory(), stored.log

    def _load(self) -> None:
        amendments = []
        if self.path.exists():
            with StudyFile(self.path) as stored:
                self._read(stored)
                amendments = stored.amendments
                if "results" in self._resumes:
                    homes = {t: home for t in self.results if (home := stored.home(t))}
                    self._lost = {t for t in homes if not (self.path.parent / homes[t]).exists()}
        for test_id in self._lost:
            self.results[test_id]["fingerprint"] = ""
        for entry in sorted(p for p in self._journal.glob("*.h5") if p.stem.isdecimal()):
            self._next_entry = int(entry.stem) + 1
            try:
                with h5py.File(entry, "r", locking=False) as file:
                    table, row = file.attrs["table"], json.loads(file.attrs["row"])
                    fit_row = json.loads(file.attrs.get("fit_row", "null"))
            except (OSError, KeyError):  # Cut short by a power failure: its work is redone.
                self._entries.append(entry)
                continue
            if table in self._resumes:
                self._enter(entry, table, row, fit_row)
        self._take_in(amendments)

    def _enter(self, entry: Path, table: str, row: Row, fit_row: Row | None) -> None:
        test_id = str(row["test_id"])
        if test_id in self._lost:
            self.fits.pop(test_id, None)
        (self.results if table == "results" else self.fits)[test_id] = row
        self._parts[table, test_id] = entry
        self._entries.append(entry)
        if fit_row:
            self.fits[test_id], self._parts["fits", test_id] = dict(fit_row), entry

    def _take_in(self, amendments: list[Amendment]) -> None:
        for amendment in amendments:
            for table, rows in (("results", self.results), ("fits", self.fits)):
                amendment.apply(table, rows)
                self._parts.pop((table, amendment.test_id), None)
        self._amended += amendments

    def commit(self) -> None:
        """End the work now. Decisions go on, but other writers wait for the end of the block."""
        if not self._committed:
            self.catch_up()
            self._commit()
            self._committed = True
            self._held.close()

    def _commit(self) -> None:
        # A fit holds for as long as the series that it was made from.
        self.fits = {
            test_id: row
            for test_id, row in self.fits.items()
            if row["series_sha256"] == self.results.get(test_id, {}).get("series_sha256")
        }
        if self._has_changed():
            with in_memory() as file, atomic_write(self.path, durable=True) as scratch:
                homes = self._write_tests(file.create_group("tests"))
                self._write_tables(file)
                scratch.write_bytes(image_of(file))
            clear_amendments(self.path)
            remove_stale(self.path, homes)
        with suppress(OSError):
            for entry in (*self._entries, *self._journal.glob("*.partial")):
                entry.unlink()
            self._journal.rmdir()

    def _has_changed(self) -> bool:
        if self._parts or self._amended or self._base != self.path or not self.path.exists():
            return True
        with StudyFile(self.path) as stored:
            return not (
                _same(self.results, stored.rows("results"))
                and _same(self.fits, stored.rows("fits"))
                and (self.memory, len(self.log)) == (stored.memory(), len(stored.log))
            )

    def _write_tests(self, tests: h5py.Group) -> set[str]:
        homes = set()
        with ExitStack() as stack:
            base = stack.enter_context(StudyFile(self._base)) if self._base.exists() else None
            touched = {test_id for _, test_id in self._parts}
            touched |= base.rows("fits").keys() - self.fits.keys() if base else set()
            for test_id in sorted(self.results):
                home, name = None, group_name(test_id)
                if len(self.results) <= MOST_INSIDE:
                    with self._groups(test_id, base) as (test, fit):
                        copy_test(test, fit, tests, name)
                    continue
                if base and self._base == self.path and test_id not in touched:
                    home = base.home(test_id)
                elif entry := self._whole_entry(test_id):
                    home = link_home(self.path, entry)
                if home is None:
                    with self._groups(test_id, base) as (test, fit):
                        home = write_home(self.path, joined(test, fit))
                tests[name] = h5py.ExternalLink(home, "/part")
                homes.add(home)
        return homes

    def _whole_entry(self, test_id: str) -> Path | None:
        """The journal's entry for a test, if it holds the test's fit too or there is none."""
        test, fit = (self._parts.get((table, test_id)) for table in ("results", "fits"))
        return test if (test == fit) == (test_id in self.fits) else None

    @contextmanager
    def _groups(
        self, test_id: str, base: StudyFile | None
    ) -> Iterator[tuple[h5py.Group, h5py.Group | None]]:
        """A test and its fit, each from the journal or else from the stored study."""
        with ExitStack() as stack:

            def group(table: str, within: str) -> h5py.Group | None:
                if entry := self._parts.get((table, test_id)):
                    part = stack.enter_context(h5py.File(entry, "r", locking=False))["part"]
                    return part.get(within, part)
                assert base is not None
                return base.test(test_id).get(within)

            yield group("results", "."), group("fits", "fit") if test_id in self.fits else None

    def _write_tables(self, file: h5py.File) -> None:
        for name, rows in (("results", self.results), ("fits", self.fits)):
            write_rows(file, name, [rows[test_id] for test_id in sorted(rows)])
        write_rows(file, "decisions", self.log)
        file.create_dataset("memory", data=[json.dumps(self.memory)], dtype=h5py.string_dtype())
        file.attrs.update(
            format=FORMAT, format_version=np.int32(FORMAT_VERSION), mbw_version=MBW_VERSION
        )


def amend(path: Path, test: Part, log: list[Row], others: Mapping[str, Row]) -> None:
    """Replace one test and its fit without writing the study file. Call it while `amending`.

    ``log`` are the new entries of the decision log, and ``others`` new values in other tests' rows.
    """
    home = write_home(path, test.image)
    write_amendment(path, Amendment(log, test.row, test.fit_row or {}, home, dict(others)))


def _same(table: dict[str, Row], other: dict[str, Row]) -> bool:
    return table.keys() == other.keys() and all(filled(table[t]) == filled(other[t]) for t in table)
