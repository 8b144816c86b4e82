"""Columns, attributes and tables in HDF5, as text, int32 and float64 with their units.

A test has some seventy small objects. h5py's low-level interface, with its types and options made
once, handles each several times faster than its usual one.
"""

import math
import uuid
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import repeat
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np
from h5py import h5a, h5d, h5f, h5g, h5p, h5s, h5t

from mbwsignal.core.rows import Row
from mbwsignal.study.layout import group_name, unit_of

_DTYPES = {h5t.STRING: h5py.string_dtype(), h5t.INTEGER: np.dtype("i4"), h5t.FLOAT: np.dtype("f8")}
_ON_DISK = {kind: h5t.py_create(dtype, logical=True) for kind, dtype in _DTYPES.items()}
_IN_MEMORY = {kind: h5t.py_create(dtype) for kind, dtype in _DTYPES.items()}
_SCALAR = h5s.create(h5s.SCALAR)
_COMPRESS_FROM = 2048  # Elements. Below this, a chunk index costs more than gzip saves.


def in_memory() -> h5py.File:
    """A new file that touches no disk. HDF5 itself copes ill with a full one."""
    return h5py.File(uuid.uuid4().hex, "w", driver="core", backing_store=False)


def image_of(file: h5py.File) -> bytes:
    """The bytes of a file `in_memory`."""
    file.flush()
    return file.id.get_file_image()


def open_image(image: bytes) -> h5py.File:
    """Open a file's bytes, so that no handle or lock on the file itself is held."""
    return h5py.File(h5f.open_file_image(image))


def write_columns(parent: h5py.Group, name: str, columns: Mapping[str, Any]) -> h5py.Group:
    """Write a group of one-dimensional datasets."""
    group = h5py.Group(h5g.create(parent.id, name.encode(), gcpl=_untimed(h5p.GROUP_CREATE)))
    for column, values in columns.items():
        write_dataset(group, column, values)
    return group


def write_dataset(group: h5py.Group, name: str, values: Any) -> None:
    """Write text or numbers, and the unit that their name states."""
    kind, array = _typed(values)
    options = _untimed(h5p.DATASET_CREATE)
    if array.size >= _COMPRESS_FROM and kind != h5t.STRING:
        options = options.copy()
        options.set_chunk(array.shape)
        options.set_deflate(1)
    dataset = h5d.create(group.id, name.encode(), _ON_DISK[kind], _space(array.shape), options)
    dataset.write(h5s.ALL, h5s.ALL, array, _IN_MEMORY[kind])
    if kind != h5t.STRING and (unit := unit_of(name)):
        _write_attribute(dataset, "units", unit)


def write_attributes(group: h5py.Group, values: Mapping[str, Any]) -> None:
    """Give a group new attributes of text or numbers."""
    for name, value in values.items():
        _write_attribute(group.id, name, value)


def subgroup(parent: h5py.Group, name: str) -> h5py.Group | None:
    """A group's group of that name, if it has one."""
    exists = parent.id.links.exists(name.encode())
    return h5py.Group(h5g.open(parent.id, name.encode())) if exists else None


def read_columns(group: h5py.Group | None, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Those of the datasets ``names`` that exist, or all. A group that is absent has none."""
    if group is None:
        return {}
    present: list[str] = []
    group.id.links.iterate(lambda name: present.append(name.decode()))
    return {name: _read(group, name) for name in names or present if name in present}


def read_attributes(group: h5py.Group, names: Sequence[str] | None = None) -> dict[str, Any]:
    """A group's attributes ``names``, or all."""
    every: list[bytes] = [name.encode() for name in names or ()]
    if names is None:
        h5a.iterate(group.id, every.append)
    values = {}
    for name in every:
        attribute = h5a.open(group.id, name)
        kind = attribute.get_type().get_class()
        attribute.read(value := np.empty((), _DTYPES[kind]), _IN_MEMORY[kind])
        values[name.decode()] = value.item().decode() if kind == h5t.STRING else value.item()
    return values


def as_columns(rows: Sequence[Row], blank: Row) -> dict[str, Any]:
    """Rows as columns: first those of ``blank``, which shows their types, and then any others.

    A name that starts with ``_`` is left out.
    """
    examples = dict(blank)
    for row in rows:
        if not row.keys() <= examples.keys():
            examples |= {name: value for name, value in row.items() if name not in examples}
    shown = {name: value for name, value in examples.items() if not name.startswith("_")}
    text = [name for name, value in shown.items() if isinstance(value, str)]
    numbers = [name for name in shown if not isinstance(shown[name], str)]
    columns: dict[str, Any] = {}
    for names, missing, kind in ((text, "", object), (numbers, math.nan, float)):
        cells = [list(map(row.get, names, repeat(missing))) for row in rows]
        columns |= dict(
            zip(names, np.array(cells, kind).reshape(len(rows), len(names)).T, strict=True)
        )
    return {name: columns[name] for name in shown}


def write_table(file: h5py.File, name: str, columns: Mapping[str, Any], blank: Row) -> None:
    """Write a root table. A column whose ``blank`` is True or False is marked as logical."""
    named = {group_name(key).replace(",", "%2C"): values for key, values in columns.items()}
    logical = (key for key, value in blank.items() if isinstance(value, bool))
    group = write_columns(file, name, named)
    write_attributes(group, {"columns": ",".join(named), "logical": ",".join(logical)})


def read_table(file: h5py.File, name: str) -> dict[str, Any]:
    """The columns of a root table; one that is absent has none."""
    group = subgroup(file, name)
    names = group.attrs["columns"].split(",") if group is not None and len(group) else []
    return {unquote(key): values for key, values in read_columns(group, names).items()}


def as_rows(columns: Mapping[str, Any]) -> list[Row]:
    """Undo `as_columns`."""
    cells = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, values, strict=True)) for values in cells]


def _read(group: h5py.Group, name: str) -> Any:
    dataset = h5d.open(group.id, name.encode())
    kind = dataset.get_type().get_class()
    dataset.read(
        h5s.ALL, h5s.ALL, values := np.empty(dataset.shape, _DTYPES[kind]), _IN_MEMORY[kind]
    )
    return np.array(list(map(bytes.decode, values)), object) if kind == h5t.STRING else values


def _write_attribute(owner: Any, name: str, value: Any) -> None:
    kind, array = _typed([value])
    attribute = h5a.create(owner, name.encode(), _ON_DISK[kind], _SCALAR)
    attribute.write(array.reshape(()), _IN_MEMORY[kind])


def _typed(values: Any) -> tuple[int, np.ndarray]:
    if isinstance(values[0], str) if len(values) else np.asarray(values).dtype == object:
        if "\0" in "".join(values):
            values = [text.replace("\0", "\ufffd") for text in values]
        return h5t.STRING, np.array(values, _DTYPES[h5t.STRING])
    array = np.asarray(values)
    kind = h5t.INTEGER if array.dtype.kind in "iu" else h5t.FLOAT
    return kind, np.ascontiguousarray(array, _DTYPES[kind])


@cache
def _untimed(kind: Any) -> Any:
    options = h5p.create(kind)
    options.set_obj_track_times(False)
    return options


@lru_cache(maxsize=64)
def _space(shape: tuple[int, ...]) -> Any:
    return h5s.create_simple(shape)
