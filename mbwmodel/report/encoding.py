"""Compact data for the page. ``web/detail.js`` undoes what is done here."""

import base64
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from mbwsignal.study import Row
from mbwsignal.support.arrays import Floats

_MISSING_LEVEL = 2**16 - 1


def script_json(value: object) -> Markup:
    """Strict JSON in which no text can close the script element that holds it."""
    return Markup(json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


def known(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row as plain JSON values, without those that are missing."""
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in row.items()}
    return {
        name: value
        for name, value in plain.items()
        if (math.isfinite(value) if isinstance(value, float) else value not in ("", None))
    }


def records(table: pd.DataFrame) -> dict[str, Any]:
    """A table that names its columns once, with null for what is missing."""
    return json.loads(table.to_json(orient="split", index=False))


def plain_rows(table: pd.DataFrame) -> list[Row]:
    """A table's rows as the study file has them, with 1 and 0 for true and false."""
    cells = table.to_numpy(object, copy=True, na_value=np.nan)
    logical = [pd.api.types.is_bool_dtype(kind) for kind in table.dtypes]
    cells[:, logical] = cells[:, logical].astype(float)
    names = list(table)
    return [dict(zip(names, row, strict=True)) for row in cells.tolist()]


def floats(values: Floats) -> dict[str, Any]:
    """A vector, or a matrix by rows, in single precision."""
    width = {"width": values.shape[1]} if values.ndim == 2 else {}
    return {"float32": _text(values.astype("<f4").tobytes())} | width


def levels(signal: Floats) -> dict[str, Any]:
    """A signal in 16 bits, which is finer than a screen can show at any useful zoom."""
    finite = np.isfinite(signal)
    low, high = (signal[finite].min(), signal[finite].max()) if finite.any() else (0.0, 0.0)
    step = (high - low) / (_MISSING_LEVEL - 1) or 1.0
    counts = np.where(finite, np.rint((signal - low) / step), _MISSING_LEVEL)
    return {"uint16": _text(counts.astype("<u2").tobytes()), "low": low, "step": step}


def _text(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")
