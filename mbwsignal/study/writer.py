"""The study file: tables of one moment, links to the tests' files, and copies for safe keeping."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mbwsignal.core.derivation import Flag
from mbwsignal.core.rows import Row
from mbwsignal.study.cache import Cache, open_test_file
from mbwsignal.study.file import UNSEALED, sealed
from mbwsignal.study.hdf5 import (
    as_columns,
    image_of,
    in_memory,
    write_attributes,
    write_columns,
    write_dataset,
    write_table,
)
from mbwsignal.study.layout import (
    FORMAT,
    FORMAT_VERSION,
    MBW_VERSION,
    TESTS_FOLDER,
    Facts,
    fingerprint,
    group_name,
)
from mbwsignal.study.packing import RECORDED, TEST_GROUP, repack
from mbwsignal.study.reader import read_flags


@dataclass(frozen=True)
class Contents:
    """All that a study file holds.

    ``tables`` has each root table's rows, after a blank row of the columns that it always has.
    ``files`` names the file that shows each test. ``settings`` and ``records`` are the copies of
    ``study.toml`` and of the decisions' files.
    """

    tables: Mapping[str, tuple[Row, Sequence[Row]]]
    files: Mapping[str, str]
    facts: Mapping[str, Facts]
    settings: Mapping[str, Any]
    records: Mapping[str, str]

    @cached_property
    def columns(self) -> dict[str, dict[str, Any]]:
        """Each table's columns."""
        return {name: as_columns(rows, blank) for name, (blank, rows) in self.tables.items()}


def shown_file(cache: Cache, test: Facts, row: Row, flags: Sequence[Flag]) -> str:
    """The file that ``/tests`` links to: the test's own, unless the study rejects the test.

    Then it is a copy without series or fit, so that no other program takes it for a usable test.
    """
    rejections = [flag for flag in flags if flag.effect == "reject"]
    if test.file and not rejections:
        return test.file
    stated = {name: str(row[name]) for name in ("test_id", "source", "sha256", "status", "reason")}
    made_from = fingerprint([test.file, stated, [flag.reason for flag in rejections]])
    if names := cache.names(made_from):
        return names[0]
    with open_test_file(cache.out, test.file) if test.file else in_memory() as file:
        group = file.require_group(TEST_GROUP)
        own = [flag for flag in read_flags(group) if flag not in rejections]
        lost = {} if test.file else {"settings": "{}", "processing": "{}", "mbw_version": ""}
        attributes = stated | lost | {"outcomes": json.dumps({"n_breaths": 0.0})}
        packed = repack(group, RECORDED, Facts({}), {}, [*own, *rejections], attributes)
    return cache.store(made_from, packed).file


def study_image(contents: Contents, saved_moment: str | None) -> bytes:
    """The bytes of a study file.

    ``saved_moment`` is that of the CSV files beside it; None if they are written with it.
    """
    with in_memory() as file:
        marks = []
        for name, columns in contents.columns.items():
            write_table(file, name, columns, contents.tables[name][0])
            marks.append({key: _mark(values) for key, values in columns.items()})
        tests, target = write_columns(file, "tests", {}).id, f"/{TEST_GROUP}".encode()
        for test_id, name in contents.files.items():
            path = f"{TESTS_FOLDER}/{name}".encode()
            tests.links.create_external(group_name(test_id).encode(), path, target)
        write_dataset(file, "memory", [json.dumps(contents.settings)])
        copies = {
            "facts": [contents.facts[test_id].text for test_id in contents.files],
            "record_names": list(contents.records),
            "records": list(contents.records.values()),
        }
        write_columns(file, "cache", {key: np.array(text, object) for key, text in copies.items()})
        moment = fingerprint([MBW_VERSION, marks])
        attributes = {"format": FORMAT, "format_version": FORMAT_VERSION, "seal": UNSEALED}
        attributes |= {"mbw_version": MBW_VERSION, "moment": moment}
        attributes["saved_moment"] = moment if saved_moment is None else saved_moment
        write_attributes(file["/"], attributes)
        return sealed(image_of(file))


def _mark(values: np.ndarray) -> str:
    return fingerprint("\0".join(values).encode() if values.dtype == object else values.tobytes())
