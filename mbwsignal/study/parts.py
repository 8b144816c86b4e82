"""A test or a fit as a small HDF5 image, so that workers compress and one process writes."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any, Literal

import h5py
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mbwsignal.core.derivation import Derivation
from mbwsignal.core.series import Series
from mbwsignal.study.hdf5 import image_of, in_memory, write_attributes, write_columns, write_dataset
from mbwsignal.study.layout import MBW_VERSION, Row, StoredFit
from mbwsignal.support.arrays import Floats

# Stored signals are for looking at: every result comes from the recording at its own rate.
_SIGNAL_HZ = 50  # Over 40 points a breath for the fastest infant.
_SIGNAL_BITS = 16  # Of a signal's range, which is finer than its noise.
_DRAW_BITS = 17  # Of each draw: five digits, where 1,000 draws fix a median to three.

Fitted = tuple[StoredFit | None, Row]  # The arguments of `pack_fit`.


@dataclass(frozen=True)
class Part:
    """One finished piece of work: a row for a root table, and the image of its group."""

    table: Literal["results", "fits"]
    row: Row
    image: bytes
    fit_row: Row | None = None  # Of a test that has its fit inside.


def series_digest(series: Series | None) -> str:
    """What ties a fit, or a prior, to the breaths that it was made from."""
    if series is None:
        return ""
    doubt = np.array(astuple(series.doubt) if series.doubt else ())
    content = np.append(list(series.columns.values()), doubt).tobytes()
    content += series_digest(series.washin).encode() + b"!" * series.needs_washin
    return hashlib.sha256(content).hexdigest()


def pack_test(
    derivation: Derivation, row: Row, settings: Mapping[str, Any], fitted: Fitted | None = None
) -> Part:
    """Pack a derived test, with its fit if it has been ``fitted`` already.

    ``row`` is its row of ``/results`` and holds at least ``test_id``, ``source`` and ``sha256``.
    ``settings`` is every setting that was used, ready for JSON.
    """

    def fill(group: h5py.Group) -> None:
        attributes = {
            "mbw_version": MBW_VERSION,
            "status": derivation.status,
            "reason": derivation.reason,
            "settings": json.dumps(settings),
            "outcomes": _json(derivation.outcomes),
            "processing": _json(derivation.processing),
        }
        write_attributes(
            group, {key: row[key] for key in ("test_id", "source", "sha256")} | attributes
        )
        if fitted:
            _fill_fit(fitted[0], write_columns(group, "fit", {}))
        if derivation.signals and derivation.rate_hz:
            step = max(int(derivation.rate_hz / _SIGNAL_HZ + 0.01), 1)
            kept = {name: _rounded(_thinned(s, step)) for name, s in derivation.signals.items()}
            stored = write_columns(group, "signals", kept)
            write_attributes(stored, {"rate_hz": float(derivation.rate_hz / step)})
        if derivation.breaths:
            write_columns(group, "breaths", derivation.breaths)
        if (series := derivation.series) is not None:
            _write_series(group, "series", series)
            if series.washin is not None:
                stored = _write_series(group, "washin", series.washin)
                write_attributes(stored, {"needed": int(series.needs_washin)})
        if flags := derivation.flags:
            text = {key: [getattr(f, key) for f in flags] for key in ("name", "reason", "effect")}
            places = {
                key: np.array([getattr(f, key) for f in flags], dtype=np.float64)
                for key in ("breath", "time_s")
            }
            write_columns(group, "flags", text | places)

    digest: Row = {"series_sha256": series_digest(derivation.series)}
    return _pack("results", row | digest, fill, fitted[1] if fitted else None)


def _write_series(test: h5py.Group, name: str, series: Series) -> h5py.Group:
    group = write_columns(test, name, {"k": series.k, **series.columns})
    write_attributes(group, vars(series.doubt) if series.doubt else {})
    return group


def pack_fit(fit: StoredFit | None, row: Row) -> Part:
    """Pack a fit. ``row`` holds at least ``test_id`` and ``series_sha256``.

    With no fit, the row alone is stored, to say why there is none.
    """
    return _pack("fits", row, partial(_fill_fit, fit))


def _fill_fit(fit: StoredFit | None, group: h5py.Group) -> None:
    write_attributes(group, {"mbw_version": MBW_VERSION} | (fit.attributes if fit else {}))
    if fit is not None:
        write_columns(group, "summary", fit.summary)
        fraction, exponent = np.frexp(fit.draws)
        write_dataset(
            group, "draws", np.ldexp(np.rint(fraction * 2**_DRAW_BITS), exponent - _DRAW_BITS)
        )


def _pack(
    table: Literal["results", "fits"],
    row: Row,
    fill: Callable[[h5py.Group], None],
    fit_row: Row | None = None,
) -> Part:
    row, fit_row = _plain(row), fit_row and _plain(fit_row)
    with in_memory() as file:
        write_attributes(
            file["/"], {"table": table, "row": json.dumps(row), "fit_row": json.dumps(fit_row)}
        )
        fill(write_columns(file, "part", {}))
        return Part(table, row, image_of(file), fit_row)


def _plain(row: Row) -> Row:
    return {key: value if isinstance(value, str) else float(value) for key, value in row.items()}


def _json(values: Mapping[str, str | float]) -> str:
    """Strict JSON, which has no NaN: a missing number is left out."""
    known = {k: v for k, v in values.items() if isinstance(v, str) or np.isfinite(v)}
    return json.dumps(known, default=float)


def _thinned(signal: Floats, step: int) -> Floats:
    """The mean about every ``step``-th sample, which keeps both volumes and timing."""
    weights = np.ones(step + 1 - step % 2)
    weights[[0, -1]] = 1 if step % 2 else 0.5
    padded = np.pad(signal, step // 2, "edge") if signal.size else np.zeros(weights.size)
    return (sliding_window_view(padded, weights.size)[::step] @ (weights / step))[: signal.size]


def _rounded(signal: Floats) -> Floats:
    """Round to a power of two, which leaves runs of zero bits for gzip."""
    _, exponent = np.frexp(np.max(np.abs(signal), initial=0, where=np.isfinite(signal)))
    step = 2.0 ** (int(exponent) - _SIGNAL_BITS)
    return np.rint(signal / step) * step
