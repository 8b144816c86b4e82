"""Reading a study file."""

import json
import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
import pandas as pd

from mbwsignal.core.derivation import Derivation, Flag
from mbwsignal.core.rows import Row
from mbwsignal.core.series import SensorDoubt, Series
from mbwsignal.study.earlier_formats import EarlierFile
from mbwsignal.study.file import StudyFile, open_root
from mbwsignal.study.hdf5 import as_rows, read_attributes, read_columns, subgroup
from mbwsignal.study.layout import (
    DECISIONS_FOLDER,
    FORMAT_VERSION,
    STUDY_NAME,
    StoredFit,
    group_name,
)
from mbwsignal.study.packing import TEST_GROUP
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import DamagedError

# The columns that `results.csv` always has, in its order: the result first. Any others follow.
_LEADING = (
    *("test_id", "subject", "visit", "status"),
    *(f"trial_{outcome}{end}" for outcome in ("lci", "frc_ml") for end in ("", "_lo", "_hi")),
    *("trial_basis", "trial_use", "flags", "reason", "n_breaths", "lci", "frc_ml", "cev_ml"),
)
_LEADING_TEXT = (*_LEADING[:4], "trial_basis", "trial_use", "flags", "reason")
_SERIES = ("gas", "cevgm", "cevtg")


def study_path(source: Path | str) -> Path:
    """The path of a study file, given that or its folder."""
    path = Path(source).expanduser()
    return path / STUDY_NAME if path.is_dir() else path


def open_file(source: Path | str) -> StudyFile:
    """The study file at a path, or in a folder, whichever its format."""
    root, written_ns = open_root(path := study_path(source))
    is_current = root.attrs["format_version"] == FORMAT_VERSION
    return (StudyFile if is_current else EarlierFile)(path, root, written_ns)


class Study:
    """A study, open for reading. Use it in a ``with`` block.

    `results` has a row for each test. The other methods take a ``test_id`` from it.

    Parameters
    ----------
    path
        The study file, or the folder that holds it.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=1)
    >>> _ = derive_study("recordings", "out", jobs=1)
    >>> with Study("out") as study:
    ...     [float(study.series(test_id).gas[0]) for test_id in study.results()["test_id"]]
    [1.0]
    """

    def __init__(self, path: Path | str | StudyFile) -> None:
        self._file = path if isinstance(path, StudyFile) else open_file(path)
        self.path = self._file.path
        self._study_flags: list[Row] | None = None
        self._open: tuple[str, h5py.Group, h5py.File | None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close_test()
        self._file.root.close()

    @property
    def written_ns(self) -> int:
        """When the study file was last written, as its file system tells the time."""
        return self._file.written_ns

    @property
    def moment(self) -> str:
        """A fingerprint of the study's tables, which changes whenever they do."""
        return self._file.attribute("moment")

    @property
    def saved_moment(self) -> str:
        """The `moment` at which the CSV files beside the study file were written."""
        return self._file.attribute("saved_moment")

    @property
    def has_unsaved_decisions(self) -> bool:
        """Whether some decisions are stored, and not yet in the CSV files."""
        folder = self.path.with_name(DECISIONS_FOLDER)
        names = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208
        arrived = {name for name in names if name.endswith(".json")} - self._file.records().keys()
        return self.moment != self.saved_moment or bool(arrived)

    def rows(self, table: str, test_ids: Collection[str] | None = None) -> dict[str, Row]:
        """The root table ``results`` or ``fits``, by test id: of all tests, or some."""
        columns = _of_tests(self._file.table(table), test_ids)
        return {str(row["test_id"]): row for row in as_rows(columns)}

    def results(self, test_ids: Collection[str] | None = None) -> pd.DataFrame:
        """Derived and fitted results side by side, as in ``results.csv``: of all tests, or some."""
        derived, fits = (self._file.table(name) for name in ("results", "fits"))
        return _frame(_joined(_of_tests(derived, test_ids), fits), self._file.logical("fits"))

    def visits(self) -> pd.DataFrame:
        """A row for each visit, with each subject's in the order of time, as in ``visits.csv``."""
        visits = self._table("visits")
        counts = [name for name in visits.select_dtypes(float) if name.startswith("n_")]
        return visits.astype(dict.fromkeys(counts, int))

    def enrolled(self) -> pd.DataFrame:
        """Each subject and visit that a manifest names, whether or not it has a recording."""
        named = self._table("enrolled")  # Formats 1 and 2 have no such table.
        return named if len(named.columns) else pd.DataFrame(columns=["subject", "visit"])

    def carried_columns(self) -> list[str]:
        """The columns of `visits` and `enrolled` that are a manifest's own, such as a group."""
        return list(self.enrolled().columns[2:])

    def decisions(self) -> list[Row]:
        """Every decision of a reviewer, oldest first, as in ``review-log.csv``."""
        return as_rows(self._file.table("decisions"))

    def other_files(self) -> list[Row]:
        """The files among the inputs that are no tests, as in ``other-files.csv``."""
        return as_rows(self._file.table("other_files"))

    def memory(self) -> dict[str, Any]:
        """The settings with which the tables were made: the study file's copy of ``study.toml``."""
        return self._file.memory()

    def series(self, test_id: str) -> Series | None:
        """The breaths that may be modelled, or None for a test without any."""
        return read_series(self._test(test_id))

    def breaths(self, test_id: str, names: Sequence[str] | None = None) -> dict[str, Floats]:
        """Every breath of the recording: all columns, or those of ``names`` that exist."""
        return read_columns(subgroup(self._test(test_id), "breaths"), names)

    def flags(self, test_id: str) -> tuple[Flag, ...]:
        """What the quality rules found in the test, and then what the rest of the study shows."""
        own = read_flags(self._test(test_id))
        if self._study_flags is None:
            self._study_flags = as_rows(self._file.table("flags"))
        added = (row for row in self._study_flags if row["test_id"] == test_id)
        return (*own, *(Flag(str(row["name"]), str(row["reason"])) for row in added))

    def derivation(self, test_id: str) -> Derivation:
        """Everything that was derived for a test, its signals included."""
        test = self._test(test_id)
        signals = subgroup(test, "signals")
        return Derivation(
            status=_attribute(test, "status"),
            reason=_attribute(test, "reason"),
            flags=self.flags(test_id),
            series=self.series(test_id),
            outcomes=json.loads(_attribute(test, "outcomes")),
            breaths=self.breaths(test_id),
            signals=read_columns(signals),
            rate_hz=None if signals is None else float(_attribute(signals, "rate_hz")),
            processing=self.processing(test_id),
        )

    def settings(self, test_id: str) -> dict[str, dict[str, object]]:
        """Every setting with which a test was derived, by section."""
        return json.loads(_attribute(self._test(test_id), "settings"))

    def processing(self, test_id: str) -> dict[str, Any]:
        """A test's format, and each constant that was read, assumed or estimated."""
        return json.loads(_attribute(self._test(test_id), "processing"))

    def version(self, test_id: str) -> str:
        """The version of mbw that derived a test."""
        return _attribute(self._test(test_id), "mbw_version")

    def fit(self, test_id: str, name: str = "fit") -> StoredFit | None:
        """A posterior's summary and draws, or None if the test has no group of that ``name``."""
        return read_fits(self._test(test_id), [name]).get(name)

    def _table(self, name: str) -> pd.DataFrame:
        return _frame(self._file.table(name), self._file.logical(name))

    def _test(self, test_id: str) -> h5py.Group:
        """A test's group, which lasts until another test is asked for."""
        if self._open is None or self._open[0] != test_id:
            self._close_test()
            try:
                own = self._file.open_test(test_id)
            except DamagedError:  # A run may have replaced the study since it was opened.
                self._file, self._study_flags = open_file(self.path), None
                own = self._file.open_test(test_id)
            group = own[TEST_GROUP] if own else self._file.root["tests"][group_name(test_id)]
            self._open = test_id, group, own
        return self._open[1]

    def _close_test(self) -> None:
        if self._open and self._open[2]:
            self._open[2].close()
        self._open = None


def _of_tests(columns: dict[str, Any], test_ids: Collection[str] | None) -> dict[str, Any]:
    if test_ids is None:
        return columns
    wanted = np.array([test_id in test_ids for test_id in columns.get("test_id", ())], bool)
    return {name: values[wanted] for name, values in columns.items()}


def _frame(columns: dict[str, Any], logical: Collection[str]) -> pd.DataFrame:
    as_logical = {name: pd.array(columns[name], "boolean") for name in columns.keys() & logical}
    return pd.DataFrame(columns | as_logical)


def _joined(derived: dict[str, Any], fits: dict[str, Any]) -> dict[str, Any]:
    """The columns of both tables, for the tests of the first. Flags and reasons are joined."""
    places = {test_id: at for at, test_id in enumerate(fits.get("test_id", ()))}
    rows = np.array([places.get(test_id, -1) for test_id in derived["test_id"]], int)
    fitted = {
        name: np.append(v, "" if v.dtype == object else np.nan)[rows] for name, v in fits.items()
    }
    text, numbers = np.full(len(rows), "", object), np.full(len(rows), np.nan)
    blank = {name: text if name in _LEADING_TEXT else numbers for name in _LEADING}
    columns = blank | derived | {name: v for name, v in fitted.items() if name not in derived}
    if "flags" in fitted:
        names = (
            dict.fromkeys(text.split(";")) for text in derived["flags"] + ";" + fitted["flags"]
        )
        columns["flags"] = [";".join(filter(None, some)) for some in names]
        columns["reason"] = [text.strip() for text in derived["reason"] + " " + fitted["reason"]]
    return {name: values for name, values in columns.items() if not name.endswith("fingerprint")}


def read_series(test: h5py.Group) -> Series | None:
    """A stored test's series, with the sensor's errors and the wash-in."""
    if (washout := subgroup(test, "series")) is None:
        return None
    series, washin = _series(washout), subgroup(test, "washin")
    if washin is None:
        return series
    return replace(series, washin=_series(washin), needs_washin=bool(_attribute(washin, "needed")))


def read_fits(test: h5py.Group, names: Sequence[str]) -> Mapping[str, StoredFit]:
    """Those of a stored test's groups ``names`` that hold a posterior."""
    return {
        name: StoredFit(
            read_attributes(group), read_columns(summary), **read_columns(group, ["draws"])
        )
        for name in names
        if (group := subgroup(test, name)) is not None
        if (summary := subgroup(group, "summary")) is not None
    }


def _attribute(group: h5py.Group, name: str) -> Any:
    return read_attributes(group, [name])[name]


def _series(group: h5py.Group) -> Series:
    stored = read_attributes(group)
    doubt = [float(stored[field.name]) for field in fields(SensorDoubt) if field.name in stored]
    return Series(**read_columns(group, _SERIES), doubt=SensorDoubt(*doubt) if doubt else None)


def read_flags(test: h5py.Group) -> tuple[Flag, ...]:
    """A stored test's own flags."""
    columns = read_columns(
        subgroup(test, "flags"), ("name", "reason", "effect", "breath", "time_s")
    )
    return tuple(
        Flag(
            name,
            reason,
            effect,
            None if math.isnan(breath) else int(breath),
            None if math.isnan(time_s) else float(time_s),
        )
        for name, reason, effect, breath, time_s in zip(*columns.values(), strict=True)
    )
