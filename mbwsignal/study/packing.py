"""A test with its fit as a small HDF5 image, so that workers compress and one process writes."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mbwsignal.core.derivation import Derivation, Flag
from mbwsignal.core.fitted_breaths import count_to_fit
from mbwsignal.core.rows import Row
from mbwsignal.core.series import Series
from mbwsignal.study.hdf5 import (
    image_of,
    in_memory,
    read_attributes,
    write_attributes,
    write_columns,
    write_dataset,
)
from mbwsignal.study.layout import MBW_VERSION, Facts, StoredFit
from mbwsignal.support.arrays import Floats

TEST_GROUP = "part"  # Of a test's own file. The study file links to it.
RECORDED, DERIVED = ("signals", "breaths"), ("signals", "breaths", "series", "washin", "flags")
# Stored signals are for looking at: every result comes from the recording at its own rate.
_SIGNAL_HZ = 50  # Over 40 points a breath for the fastest infant.
_SIGNAL_BITS = 16  # Of a signal's range, which is finer than its noise.
_DRAW_BITS = 17  # Of each draw: five digits, where 1,000 draws fix a median to three.


class Fitted(NamedTuple):
    """A test's row of ``/fits``, and its posteriors by the names of their groups."""

    row: Row
    groups: Mapping[str, StoredFit]


class Packed(NamedTuple):
    """A test's facts, and the bytes of the file that is to hold them."""

    facts: Facts
    image: bytes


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
) -> Packed:
    """Pack a derived test.

    ``row`` holds at least ``test_id``, ``source`` and ``sha256``. ``settings`` is every setting
    that was used, ready for JSON.
    """
    attributes = {key: row[key] for key in ("test_id", "source", "sha256")} | {
        "mbw_version": MBW_VERSION,
        "status": derivation.status,
        "reason": derivation.reason,
        "settings": json.dumps(settings),
        "outcomes": _json(derivation.outcomes),
        "processing": _json(derivation.processing),
    }
    with in_memory() as file:
        write_attributes(group := write_columns(file, TEST_GROUP, {}), attributes)
        if derivation.signals and derivation.rate_hz:
            step = max(int(derivation.rate_hz / _SIGNAL_HZ + 0.01), 1)
            kept = {name: _rounded(_thinned(s, step)) for name, s in derivation.signals.items()}
            stored = write_columns(group, "signals", kept)
            write_attributes(stored, {"rate_hz": float(derivation.rate_hz / step)})
        if derivation.breaths:
            write_columns(group, "breaths", derivation.breaths)
        if (series := derivation.series) is not None:
            _write_series(group, "series", series, n_fit=count_to_fit(series))
            if series.washin is not None:
                _write_series(group, "washin", series.washin, needed=int(series.needs_washin))
        _write_flags(group, derivation.flags)
        _write_fits(group, fitted.groups if fitted else {})
        return _packed(file, Facts(row, fitted.row if fitted else {}))


def repack(
    test: h5py.Group,
    children: Iterable[str],
    facts: Facts,
    fits: Mapping[str, StoredFit],
    flags: Sequence[Flag] = (),
    attributes: Mapping[str, str] | None = None,
) -> Packed:
    """Pack some ``children`` of a stored test with new fits, flags or attributes."""
    with in_memory() as file:
        group = write_columns(file, TEST_GROUP, {})
        write_attributes(group, read_attributes(test) | dict(attributes or {}))
        for child in (child for child in children if child in test):
            test.copy(child, group)
        _write_flags(group, flags)
        _write_fits(group, fits)
        return _packed(file, facts)


def _packed(file: h5py.File, facts: Facts) -> Packed:
    """The file holds its facts too, so that the study file can be made again from such files."""
    write_attributes(file["/"], {"facts": facts.text})
    return Packed(Facts.from_text(facts.text), image_of(file))


def _write_series(test: h5py.Group, name: str, series: Series, **attributes: int) -> None:
    group = write_columns(test, name, {"k": series.k, **series.columns})
    write_attributes(group, (vars(series.doubt) if series.doubt else {}) | attributes)


def _write_flags(test: h5py.Group, flags: Sequence[Flag]) -> None:
    if flags:
        text = {key: [getattr(f, key) for f in flags] for key in ("name", "reason", "effect")}
        places = {
            key: np.array([getattr(f, key) for f in flags], dtype=np.float64)
            for key in ("breath", "time_s")
        }
        write_columns(test, "flags", text | places)


def _write_fits(test: h5py.Group, fits: Mapping[str, StoredFit]) -> None:
    for name, fit in fits.items():
        group = write_columns(test, name, {})
        write_attributes(group, {"mbw_version": MBW_VERSION} | fit.attributes)
        write_columns(group, "summary", fit.summary)
        fraction, exponent = np.frexp(fit.draws)
        rounded = np.ldexp(np.rint(fraction * 2**_DRAW_BITS), exponent - _DRAW_BITS)
        write_dataset(group, "draws", rounded)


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
