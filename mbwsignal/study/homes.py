"""The folder in which each test of a large study has a file of its own, which never changes."""

import re
import secrets
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import h5py

from mbwsignal.study.hdf5 import image_of, in_memory
from mbwsignal.support.files import atomic_write

_OURS = re.compile(r"[0-9a-f]{16}\.h5(\.partial)?")


def write_home(study_path: Path, image: bytes) -> str:
    """Store a test in a new file, durably. Return its path from the study's folder."""
    home = _new_home(study_path)
    with atomic_write(study_path.parent / home, durable=True) as scratch:
        scratch.write_bytes(image)
    return home


def link_home(study_path: Path, written: Path) -> str:
    """As `write_home` for a file that is ``written`` already, without a copy where links work."""
    home = _new_home(study_path)
    with atomic_write(study_path.parent / home, durable=True) as scratch:
        try:
            scratch.hardlink_to(written)
        except OSError:
            shutil.copyfile(written, scratch)
    return home


def joined(test: h5py.Group, fit: h5py.Group | None) -> bytes:
    """The image of a test's own file."""
    with in_memory() as file:
        copy_test(test, fit, file, "part")
        return image_of(file)


def copy_test(test: h5py.Group, fit: h5py.Group | None, parent: h5py.Group, name: str) -> None:
    """Copy a test with ``fit`` in place of its own. Nothing is deleted, so no space is wasted."""
    if "fit" in test:
        parent.create_group(name).attrs.update(test.attrs)
        for child in test.keys() - {"fit"}:
            test.copy(child, parent[name])
    else:
        parent.copy(test, name)
    if fit is not None:
        parent[name].copy(fit, "fit")


def remove_stale(study_path: Path, homes: Collection[str]) -> None:
    """Delete the tests' files but ``homes``. One that is open elsewhere goes the next time."""
    folder = _folder(study_path)
    for path in folder.glob("*.h5*"):
        if _OURS.fullmatch(path.name) and f"{folder.name}/{path.name}" not in homes:
            with suppress(OSError):
                path.unlink()
    with suppress(OSError):
        folder.rmdir()


def _new_home(study_path: Path) -> str:
    return f"{_folder(study_path).name}/{secrets.token_hex(8)}.h5"


def _folder(study_path: Path) -> Path:
    return study_path.with_name(f"{study_path.stem}-tests")
