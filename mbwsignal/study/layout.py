"""Names, types and units in the study file, kept to what R, Stata and MATLAB can read."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import h5py
import numpy as np

from mbwsignal.support.arrays import Floats

STUDY_NAME = "study.h5"
FORMAT = "mbw study"
FORMAT_VERSION = 2
MBW_VERSION = version("mbw")

# A row of the `results` or `fits` table. Missing is "" for text and NaN for a number.
Row = dict[str, str | float]

_UNIT_OF_NAME = {"cevgm": "mL", "cevtg": "mL", "k": "breath", "breath": "breath", "theta": "breath"}
_UNIT_OF_SUFFIX = {
    "_l_s": "L/s",
    "_g_mol": "g/mol",
    "_per_min": "1/min",
    "_ml": "mL",
    "_cm": "cm",
    "_kg": "kg",
    "_years": "year",
    "_s": "s",
}
_TEXT = h5py.string_dtype()
_TYPES = {np.dtype(kind): h5py.h5t.py_create(kind, logical=True) for kind in (_TEXT, "i4", "f8")}
_STRING = h5py.h5t.STRING
_READ_AS = {_STRING: _TEXT, h5py.h5t.INTEGER: np.int32, h5py.h5t.FLOAT: np.float64}
_SCALAR = h5py.h5s.create(h5py.h5s.SCALAR)
_COMPRESS_FROM = 2048  # Elements. Below this, a chunk index costs more than gzip saves.


@dataclass(frozen=True, eq=False)
class StoredFit:
    """A fit as stored: ``draws`` has a column for each of ``summary["name"]``, chain by chain."""

    attributes: Row
    summary: dict[str, Any]
    draws: Floats


def filled(row: Row) -> Row:
    """A row without its missing values."""
    return {name: value for name, value in row.items() if value == value and value != ""}


def group_name(test_id: str) -> str:
    """The test's name under ``/tests``: its id, with HDF5's path characters percent-encoded."""
    name = test_id.replace("%", "%25").replace("/", "%2F").replace("\0", "%00")
    return "%2E" if name == "." else name


@cache
def _unit(name: str) -> str:
    name = name.removesuffix("_lo").removesuffix("_hi")
    by_suffix = (unit for suffix, unit in _UNIT_OF_SUFFIX.items() if name.endswith(suffix))
    return _UNIT_OF_NAME.get(name) or next(by_suffix, "")


def in_memory() -> h5py.File:
    """A new file that touches no disk. HDF5 itself copes ill with a full one."""
    return h5py.File(uuid.uuid4().hex, "w", driver="core", backing_store=False)


def image_of(file: h5py.File) -> bytes:
    """The bytes of a file `in_memory`."""
    file.flush()
    return file.id.get_file_image()


def write_columns(parent: h5py.Group, name: str, columns: Mapping[str, Any]) -> h5py.Group:
    """Write a group of one-dimensional text, int32 or float64 datasets."""
    group = parent.create_group(name)
    for column, values in columns.items():
        write_dataset(group, column, values)
    return group


def write_dataset(group: h5py.Group, name: str, values: Any) -> None:
    """Through h5py's low-level interface, which makes a small dataset several times faster."""
    array, unit = _typed(values), _unit(name)
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_obj_track_times(False)
    if array.size >= _COMPRESS_FROM and array.dtype != _TEXT:
        options.set_chunk(array.shape)
        options.set_deflate(1)
    space = h5py.h5s.create_simple(array.shape)
    dataset = h5py.h5d.create(group.id, name.encode(), _TYPES[array.dtype], space, options)
    dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, array)
    if unit and array.dtype != _TEXT:
        _write_attribute(dataset, "units", unit)


def write_attributes(group: h5py.Group, values: Mapping[str, Any]) -> None:
    """Give a group new attributes of text or numbers."""
    for name, value in values.items():
        _write_attribute(group.id, name, value)


def _write_attribute(owner: Any, name: str, value: Any) -> None:
    array = _typed([value]).reshape(())
    h5py.h5a.create(owner, name.encode(), _TYPES[array.dtype], _SCALAR).write(array)


def _typed(values: Any) -> np.ndarray:
    if len(values) and isinstance(values[0], str):
        return np.array([str(value).replace("\0", "\ufffd") for value in values], _TEXT)
    array = np.asarray(values)
    return np.ascontiguousarray(array, np.int32 if array.dtype.kind in "iu" else np.float64)


def read_columns(group: h5py.Group | None, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Read what `write_columns` wrote; a group that is absent has no columns."""
    if group is None:
        return {}
    present = [name.decode() for name in group.id]
    return {name: _read(group, name) for name in names or present if name in present}


def _read(group: h5py.Group, name: str) -> Any:
    """Low-level too, for the same reason."""
    dataset = h5py.h5d.open(group.id, name.encode())
    kind = dataset.get_type().get_class()
    values = np.empty(dataset.shape, _READ_AS[kind])
    dataset.read(
        h5py.h5s.ALL, h5py.h5s.ALL, values, _TYPES[values.dtype] if kind != _STRING else None
    )
    return np.array([text.decode() for text in values], object) if kind == _STRING else values


def write_rows(file: h5py.File, name: str, rows: Sequence[Row]) -> None:
    """Write a root table."""
    columns: dict[str, Any] = {}
    for column in dict.fromkeys(key for row in rows for key in row):
        values = [row.get(column) for row in rows]
        if any(isinstance(value, str) for value in values):
            columns[column] = [value if isinstance(value, str) else "" for value in values]
        else:
            columns[column] = np.array(values, dtype=np.float64)
    write_columns(file, name, columns).attrs["columns"] = ",".join(columns)


def read_rows(file: h5py.File, name: str) -> list[Row]:
    """Read a root table; one that is absent has no rows."""
    group = file.get(name)
    names = group.attrs["columns"].split(",") if group is not None and len(group) else []
    columns = {key: values.tolist() for key, values in read_columns(group, names).items()}
    return [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]
