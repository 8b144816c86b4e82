"""The folder in which each test of a large study has a file of its own, which never changes."""

import re
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from mbwsignal.support.files import swapping

_OURS = re.compile(r"[0-9a-f]{16}\.h5(\.partial)?")


def write_home(study_path: Path, test: h5py.Group, fit: h5py.Group | None) -> str:
    """Write a test and its fit to a new file, durably. Return its path from the study's folder."""
    home = f"{_folder(study_path).name}/{secrets.token_hex(8)}.h5"
    with writing(study_path.parent / home) as file:
        copy_test(test, fit, file, "part")
    return home


@contextmanager
def writing(path: Path) -> Iterator[h5py.File]:
    """Yield a file in memory, and then store it durably. HDF5 copes ill with a full disk."""
    with h5py.File(secrets.token_hex(16), "w", driver="core", backing_store=False) as file:
        yield file
        file.flush()
        image = file.id.get_file_image()
    with swapping(path, durable=True) as scratch:
        scratch.write_bytes(image)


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


def _folder(study_path: Path) -> Path:
    return study_path.with_name(f"{study_path.stem}-tests")
