"""The folder in which each test has a file of its own.

A file's name holds two fingerprints: of what it was made from, and of its bytes. So a file never
changes, finished work is found again after a cancelled run, and damage shows on reading.
"""

import os
import re
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import h5py

from mbwsignal.study.hdf5 import open_image, read_attributes
from mbwsignal.study.layout import TESTS_FOLDER, Facts, fingerprint
from mbwsignal.study.packing import Packed
from mbwsignal.support.errors import DamagedError
from mbwsignal.support.files import atomic_write

_OURS = re.compile(r"(?P<made_from>[0-9a-f]{16})(-[0-9a-f]{16})?\.h5(\.partial)?")
_READERS = 4  # Threads. Reading and hashing both release the GIL.


def read_test_file(out: Path, name: str) -> bytes:
    """The bytes of a test's file, if they are those that were written."""
    with suppress(OSError):
        image = (out / TESTS_FOLDER / name).read_bytes()
        if name.endswith(f"-{fingerprint(image)}.h5"):
            return image
    raise DamagedError(
        f"{out / TESTS_FOLDER / name}, which holds a test of the study, is missing or damaged. "
        "Copy the study's whole folder, or run the study again to make that file anew.",
        out,
    )


def open_test_file(out: Path, name: str) -> h5py.File:
    """A test's file, checked."""
    return open_image(read_test_file(out, name))


class Cache:
    """The tests' files of the study in ``out``."""

    def __init__(self, out: Path) -> None:
        self.out, self._folder = out, out / TESTS_FOLDER
        self._names: dict[str, list[str]] = {}
        for name in sorted(os.listdir(self._folder)) if self._folder.is_dir() else ():  # noqa: PTH208
            if ours := _OURS.fullmatch(name):
                self._names.setdefault(ours["made_from"], []).append(name)

    def store(self, made_from: str, packed: Packed) -> Facts:
        """Write a test's file."""
        name = f"{made_from}-{fingerprint(packed.image)}.h5"
        with atomic_write(self._folder / name) as scratch:
            scratch.write_bytes(packed.image)
        self._names[made_from] = sorted({*self.names(made_from), name})
        return replace(packed.facts, file=name)

    def names(self, made_from: str) -> list[str]:
        """The files that were made from this, as far as their names tell."""
        return self._names.get(made_from, [])

    def recall(self, made_from: str, but: str = "") -> Iterator[Facts]:
        """The facts in each sound file that was made from this."""
        for name in (name for name in self.names(made_from) if name != but):
            with suppress(DamagedError), open_test_file(self.out, name) as file:
                yield replace(Facts.from_text(read_attributes(file["/"])["facts"]), file=name)

    def recall_all(self) -> dict[str, Facts]:
        """Each test's latest facts, for a study that has lost its study file."""
        every = [facts for made_from in self._names for facts in self.recall(made_from)]
        every.sort(key=lambda facts: (self._folder / facts.file).stat().st_mtime_ns)
        return {str(facts.row["test_id"]): facts for facts in every if facts.row}

    def has(self, name: str) -> bool:
        """Whether there is such a file. It is not read."""
        return name in self.names(name[:16])

    def delete_damaged(self) -> None:
        """Read every file, so that one which is damaged is made again."""

        def is_sound(name: str) -> bool:
            with suppress(DamagedError):
                return bool(read_test_file(self.out, name))
            return False

        names = [name for some in self._names.values() for name in some if "-" in name]
        with ThreadPoolExecutor(_READERS) as threads:
            sound = list(threads.map(is_sound, names))
        self._delete([name for name, is_so in zip(names, sound, strict=True) if not is_so])

    def keep_only(self, names: Collection[str], all_tests: bool = True) -> None:
        """Delete our other files, or only the other fits of these. One that is open goes later."""
        made_from = self._names if all_tests else {name[:16] for name in names}
        self._delete({name for key in made_from for name in self.names(key)}.difference(names))

    def _delete(self, names: Collection[str]) -> None:
        for name in names:
            with suppress(OSError, ValueError):
                self.names(name[:16]).remove(name)
                (self._folder / name).unlink()
