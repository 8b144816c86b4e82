"""What a test's row says of the corrections to its signals, and of its device."""

import json
import math
from collections.abc import Mapping
from datetime import date

from mbwsignal.conditioning.device.evidence import Evidence
from mbwsignal.core.rows import Row

_FLOW_AND_TIMING = (
    *("device", "btps_inspired", "btps_expired", "flow_offset_ml_s", "flow_drift_ml_s_per_min"),
    "gas_shift_s",
)
_ONLY_IF_DONE = ("gas_response_s", "gas_held_s", "bad_samples")
_MOLAR_MASS = (
    *("step_share", "step_tau_s", "expired_gain", "co2_wander_g_mol"),
    *("molar_mass_drift_g_mol_per_min", "baseline_g_mol", "baseline_sd_g_mol"),
    *("co2_creep_g_mol", "leftover_percent"),
)


def correction_columns(processing: Mapping[str, str | float]) -> Row:
    """The corrections that were open to a test."""
    row: Row = {name: processing[name] for name in _ONLY_IF_DONE if name in processing}
    if "gas_shift_s" in processing:
        row = dict.fromkeys(_ONLY_IF_DONE, 0.0) | row
        row = {name: processing.get(name, math.nan) for name in _FLOW_AND_TIMING} | row
    if "step_g_mol" in processing:
        row |= {name: processing.get(name, math.nan) for name in _MOLAR_MASS}
        row["step_tau_s"] = row["step_tau_s"] if row["step_share"] else math.nan
    return row


def evidence_text(processing: Mapping[str, str | float]) -> str:
    """What a test shows of its device, as its row keeps it under ``_evidence``."""
    own = Evidence.read(processing)
    return json.dumps(own.processing) if own else ""


def evidence_of(row: Row) -> Evidence | None:
    """What a derived test showed of its device."""
    text = row.get("_evidence")
    return Evidence.read(json.loads(text), day_of(row)) if text and isinstance(text, str) else None


def day_of(row: Row) -> date | None:
    """The day of a test, if it is known."""
    return date.fromisoformat(str(day)) if (day := row.get("test_date")) else None
