"""Reading a study file."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Self

import h5py
import pandas as pd

from mbwsignal.core.derivation import Derivation, Flag
from mbwsignal.core.series import SensorDoubt, Series
from mbwsignal.study.file import StudyFile
from mbwsignal.study.hdf5 import read_attributes, read_columns, subgroup
from mbwsignal.study.layout import Row, StoredFit
from mbwsignal.support.arrays import Floats

# The columns that `results.csv` always has, in its order. Any others follow.
_RESULT_COLUMNS = (
    *("test_id", "subject", "status", "flags", "reason", "n_breaths", "lci", "frc_ml", "cev_ml"),
    *(
        outcome + end
        for outcome in ("lci_model", "frc_model_ml", "cev_model_ml", "theta")
        for end in ("", "_lo", "_hi")
    ),
    *("model", "prior", "engine", "rhat", "ess", "converged"),
)
_TEXT_COLUMNS = ("test_id", "subject", "status", "flags", "reason", "model", "prior", "engine")
_SERIES = ("gas", "cevgm", "cevtg")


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

    def __init__(self, path: Path | str) -> None:
        self._file = StudyFile(path)
        self.path = self._file.path

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @property
    def written_ns(self) -> int:
        """When the study file was last written, as its file system tells the time."""
        return self._file.written_ns

    @property
    def has_unsaved_decisions(self) -> bool:
        """Whether some decisions are stored beside the study file, and not yet in its tables."""
        return bool(self._file.amendments)

    def rows(self, table: str) -> dict[str, Row]:
        """The root table ``results`` or ``fits``, by test id."""
        return self._file.rows(table)

    def results(self) -> pd.DataFrame:
        """Derived and fitted results side by side, a row for every test, as in ``results.csv``."""
        return results_table(self.rows("results"), self.rows("fits"))

    def decisions(self) -> list[Row]:
        """Every decision of a reviewer, oldest first, as in ``review-log.csv``."""
        return [dict(entry) for entry in self._file.log]

    def memory(self) -> dict[str, Any]:
        """What the study remembers of how it was run."""
        return self._file.memory()

    def series(self, test_id: str) -> Series | None:
        """The breaths that may be modelled, or None for a test without any."""
        test = self._test(test_id)
        if (washout := subgroup(test, "series")) is None:
            return None
        series, washin = _series(washout), subgroup(test, "washin")
        if washin is None:
            return series
        return replace(
            series, washin=_series(washin), needs_washin=bool(_attribute(washin, "needed"))
        )

    def breaths(self, test_id: str, names: Sequence[str] | None = None) -> dict[str, Floats]:
        """Every breath of the recording: all columns, or those of ``names`` that exist."""
        return read_columns(subgroup(self._test(test_id), "breaths"), names)

    def flags(self, test_id: str) -> tuple[Flag, ...]:
        """What the quality rules found."""
        return _flags(subgroup(self._test(test_id), "flags"))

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
            processing=json.loads(_attribute(test, "processing")),
        )

    def settings(self, test_id: str) -> dict[str, dict[str, object]]:
        """Every setting with which a test was derived, by section."""
        return json.loads(_attribute(self._test(test_id), "settings"))

    def version(self, test_id: str) -> str:
        """The version of mbw that derived a test."""
        return _attribute(self._test(test_id), "mbw_version")

    def fit(self, test_id: str) -> StoredFit | None:
        """A test's posterior summary and draws, or None if it has not been fitted."""
        group = subgroup(self._test(test_id), "fit")
        if group is None or (summary := subgroup(group, "summary")) is None:
            return None
        return StoredFit(
            read_attributes(group), read_columns(summary), **read_columns(group, ["draws"])
        )

    def _test(self, test_id: str) -> h5py.Group:
        return self._file.test(test_id)


def results_table(results: Mapping[str, Row], fits: Mapping[str, Row]) -> pd.DataFrame:
    """Rows of the two root tables side by side, with the columns of ``results.csv``."""
    table = pd.DataFrame([_joined(row, fits.get(key, {})) for key, row in results.items()])
    others = [c for c in table if c not in _RESULT_COLUMNS and not c.endswith("fingerprint")]
    table = table.reindex(columns=[*_RESULT_COLUMNS, *others])
    for name in table:
        if name in _TEXT_COLUMNS or not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].astype(object).where(table[name].notna(), "")
    table["converged"] = table["converged"].astype("boolean")
    return table


def _joined(derived: Row, fit: Row) -> Row:
    names = ";".join(str(row["flags"]) for row in (derived, fit) if row.get("flags")).split(";")
    flags = ";".join(dict.fromkeys(names))
    reason = " ".join(str(row["reason"]) for row in (derived, fit) if row.get("reason"))
    return derived | fit | {"flags": flags, "reason": reason}


def _attribute(group: h5py.Group, name: str) -> Any:
    return read_attributes(group, [name])[name]


def _series(group: h5py.Group) -> Series:
    stored = read_attributes(group)
    doubt = [float(stored[field.name]) for field in fields(SensorDoubt) if field.name in stored]
    return Series(**read_columns(group, _SERIES), doubt=SensorDoubt(*doubt) if doubt else None)


def _flags(group: h5py.Group | None) -> tuple[Flag, ...]:
    columns = read_columns(group, ("name", "reason", "effect", "breath", "time_s"))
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
