"""A test or a fit as a small HDF5 image, so that workers compress and one process writes."""

import hashlib
import json
import uuid
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, replace
from typing import Any, Literal

import h5py
import numpy as np

from mbwsignal.core.derivation import Derivation
from mbwsignal.core.series import Series
from mbwsignal.study.layout import MBW_VERSION, Row, StoredFit, write_columns
from mbwsignal.support.arrays import Floats

_SIGNAL_BITS = 20  # Stored signals resolve a millionth of their range, far finer than any sensor.


@dataclass(frozen=True)
class Part:
    """One finished piece of work: a row for a root table, and the image of its group."""

    table: Literal["results", "fits"]
    row: Row
    image: bytes
    series: Series | None = None


def series_digest(series: Series | None) -> str:
    """What ties a fit, or a prior, to the breaths that it was made from."""
    if series is None:
        return ""
    doubt = np.array(astuple(series.doubt) if series.doubt else ())
    content = np.append(list(series.columns.values()), doubt).tobytes()
    content += series_digest(series.washin).encode() + b"!" * series.needs_washin
    return hashlib.sha256(content).hexdigest()


def pack_test(derivation: Derivation, row: Row, settings: Mapping[str, Any]) -> Part:
    """Pack a derived test.

    ``row`` is its row of ``/results`` and holds at least ``test_id``, ``source`` and ``sha256``.
    ``settings`` is every setting that was used, ready for JSON.
    """

    def fill(group: h5py.Group) -> None:
        group.attrs.update({key: row[key] for key in ("test_id", "source", "sha256")})
        group.attrs.update(
            mbw_version=MBW_VERSION,
            status=derivation.status,
            reason=derivation.reason.replace("\0", "\ufffd"),
            settings=json.dumps(settings),
            outcomes=_json(derivation.outcomes),
            processing=_json(derivation.processing),
        )
        if derivation.signals:
            rounded = {name: _rounded(values) for name, values in derivation.signals.items()}
            write_columns(group, "signals", rounded).attrs["rate_hz"] = derivation.rate_hz
        if derivation.breaths:
            write_columns(group, "breaths", derivation.breaths)
        if (series := derivation.series) is not None:
            _write_series(group, "series", series)
            if series.washin is not None:
                stored = _write_series(group, "washin", series.washin)
                stored.attrs["needed"] = np.int32(series.needs_washin)
        if flags := derivation.flags:
            text = {key: [getattr(f, key) for f in flags] for key in ("name", "reason", "effect")}
            places = {
                key: np.array([getattr(f, key) for f in flags], dtype=np.float64)
                for key in ("breath", "time_s")
            }
            write_columns(group, "flags", text | places)

    part = _pack("results", row | {"series_sha256": series_digest(derivation.series)}, fill)
    return replace(part, series=derivation.series)


def _write_series(test: h5py.Group, name: str, series: Series) -> h5py.Group:
    group = write_columns(test, name, {"k": series.k, **series.columns})
    group.attrs.update(vars(series.doubt) if series.doubt else {})
    return group


def pack_fit(fit: StoredFit | None, row: Row) -> Part:
    """Pack a fit. ``row`` holds at least ``test_id`` and ``series_sha256``.

    With no fit, the row alone is stored, to say why there is none.
    """

    def fill(group: h5py.Group) -> None:
        group.attrs["mbw_version"] = MBW_VERSION
        if fit is not None:
            group.attrs.update(fit.attributes)
            write_columns(group, "summary", fit.summary)
            group.create_dataset("draws", data=fit.draws)

    return _pack("fits", row, fill)


def _pack(table: Literal["results", "fits"], row: Row, fill: Callable[[h5py.Group], None]) -> Part:
    row = {key: value if isinstance(value, str) else float(value) for key, value in row.items()}
    with h5py.File(uuid.uuid4().hex, "w", driver="core", backing_store=False) as file:
        file.attrs.update(table=table, row=json.dumps(row))
        fill(file.create_group("part"))
        file.flush()
        return Part(table, row, file.id.get_file_image())


def _json(values: Mapping[str, str | float]) -> str:
    """Strict JSON, which has no NaN: a missing number is left out."""
    known = {k: v for k, v in values.items() if isinstance(v, str) or np.isfinite(v)}
    return json.dumps(known, default=float)


def _rounded(signal: Floats) -> Floats:
    """Round to a power of two, which leaves runs of zero bits for gzip."""
    _, exponent = np.frexp(np.max(np.abs(signal), initial=0, where=np.isfinite(signal)))
    step = 2.0 ** (int(exponent) - _SIGNAL_BITS)
    return np.rint(signal / step) * step
