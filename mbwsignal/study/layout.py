"""Names, types and units in the study file, kept to what R, Stata and MATLAB can read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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
_COMPRESS_FROM = 4096  # Elements. Below this, a chunk index costs more than gzip saves.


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


def _unit(name: str) -> str:
    name = name.removesuffix("_lo").removesuffix("_hi")
    by_suffix = (unit for suffix, unit in _UNIT_OF_SUFFIX.items() if name.endswith(suffix))
    return _UNIT_OF_NAME.get(name) or next(by_suffix, "")


def write_columns(parent: h5py.Group, name: str, columns: Mapping[str, Any]) -> h5py.Group:
    """Write a group of one-dimensional text, int32 or float64 datasets."""
    group = parent.create_group(name)
    for column, values in columns.items():
        if len(values) and isinstance(values[0], str):
            text = [value.replace("\0", "\ufffd") for value in values]
            group.create_dataset(column, data=text, dtype=h5py.string_dtype())
            continue
        array = np.asarray(values)
        array = array.astype(np.int32 if array.dtype.kind in "iu" else np.float64, copy=False)
        gzip = {"compression": 1, "chunks": array.shape} if array.size >= _COMPRESS_FROM else {}
        dataset = group.create_dataset(column, data=array, **gzip)
        if unit := _unit(column):
            dataset.attrs["units"] = unit
    return group


def read_columns(group: h5py.Group | None, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Read what `write_columns` wrote; a group that is absent has no columns."""
    if group is None:
        return {}
    present = [name.decode() for name in group.id]
    return {name: _read(group, name) for name in names or present if name in present}


def _read(group: h5py.Group, name: str) -> Any:
    """Through h5py's low-level interface, which opens a small dataset several times faster."""
    dataset = h5py.h5d.open(group.id, name.encode())
    if dataset.dtype.kind == "O":
        return h5py.Dataset(dataset).asstr()[()]
    values = np.empty(dataset.shape, dataset.dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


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
