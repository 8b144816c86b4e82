"""Telling a study file from a table."""

from pathlib import Path

import h5py


def is_study(source: Path) -> bool:
    """Whether ``source`` is, or is meant to be, a study file rather than a table."""
    return source.is_dir() or source.suffix.lower() == ".h5" or h5py.is_hdf5(source)
