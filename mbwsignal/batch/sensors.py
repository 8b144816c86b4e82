"""The molar-mass sensor's constants across a study, and the recordings whose own stand out."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from mbwsignal.conditioning.correction import MAD_TO_SD
from mbwsignal.core.rows import Row

# Each constant: whether it is compared in logs, and the least departure that matters.
_COMPARED = {
    "step_share": (False, 0.06),
    "step_tau_s": (True, math.log(1.5)),
    "expired_gain": (False, 0.035),
    "co2_wander_g_mol": (True, math.log(3.5)),
}
_FEWEST_RECORDINGS, _UNUSUAL_SD = 4, 4.0
_TIMED_SHARE = 0.05  # The time constant of a smaller share is too loosely fixed to compare.


def sensor_columns(processing: Mapping[str, str | float]) -> Row:
    """A test's constants for its row, if its tracer came from molar mass."""
    if "step_g_mol" not in processing:
        return {}
    row: Row = {name: processing.get(name, math.nan) for name in _COMPARED}
    return row | ({} if row["step_share"] else {"step_tau_s": math.nan})


def unusual_sensors(rows: Iterable[Row]) -> dict[str, str]:
    """By test id: how its sensor differs from that of most usable recordings."""
    usable = [row for row in rows if row["series_sha256"] and not row["duplicate_of"]]
    differences: dict[str, list[str]] = {}
    for name, (in_logs, least) in _COMPARED.items():
        known = [row for row in usable if math.isfinite(float(row.get(name, math.nan)))]
        if name == "step_tau_s":
            known = [row for row in known if float(row["step_share"]) > _TIMED_SHARE]
        if len(known) < _FEWEST_RECORDINGS:
            continue
        values = np.array([row[name] for row in known], np.float64)
        scaled = np.log(values) if in_logs else values
        away = np.abs(scaled - np.median(scaled))
        for i in np.flatnonzero(away > max(least, _UNUSUAL_SD * MAD_TO_SD * np.median(away))):
            what = f"{name} is {values[i]:.3g}, against {np.median(values):.3g}"
            differences.setdefault(str(known[i]["test_id"]), []).append(what)
    return {test_id: "; ".join(parts) for test_id, parts in differences.items()}
