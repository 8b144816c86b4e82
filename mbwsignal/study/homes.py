"""The folder in which each test of a large study has a file of its own, which never changes."""

import os
import re
import secrets
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import h5py

_OURS = re.compile(r"[0-9a-f]{16}\.h5")


def write_home(study_path: Path, test: h5py.Group, fit: h5py.Group | None) -> str:
    """Write a test and its fit to a new file, durably. Return its path from the study's folder."""
    home = f"{_folder(study_path).name}/{secrets.token_hex(8)}.h5"
    with h5py.File(home, "w", driver="core", backing_store=False) as file:
        copy_test(test, fit, file, "part")
        file.flush()
        image = file.id.get_file_image()
    _folder(study_path).mkdir(exist_ok=True)
    with (study_path.parent / home).open("xb") as handle:
        handle.write(image)
        handle.flush()
        os.fsync(handle.fileno())
    return home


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
    for path in folder.glob("*.h5"):
        if _OURS.fullmatch(path.name) and f"{folder.name}/{path.name}" not in homes:
            with suppress(OSError):
                path.unlink()
    with suppress(OSError):
        folder.rmdir()


def _folder(study_path: Path) -> Path:
    return study_path.with_name(f"{study_path.stem}-tests")
