"""The ERS/ATS consensus statement's limits (2013), which are stricter than the rules here."""

from dataclasses import replace

from mbwsignal.core.derivation import Derivation
from mbwsignal.quality.breathing import start_shift
from mbwsignal.washout.balance import Washout

_PREPHASE_S = 30.0
_START_SHIFT_PERCENT = 10.0  # Of tidal volume.
_EQUILIBRIUM_GAP_PERCENT = 1.0  # Of the inspired level.


def with_consensus(derivation: Derivation, washout: Washout, gas: str) -> Derivation:
    """Add what the limits measure, whether the test meets them all, and which it does not."""
    gap = washout.shortfall if gas == "SF6" else 1 - washout.start_level / washout.supply_level
    breaths = washout.breaths
    prephase_s = float(breaths.start[washout.first] / breaths.rate_hz)
    shift_percent, gap_percent = 100 * start_shift(washout), 100 * max(gap, 0.0)
    flagged = {flag.name for flag in derivation.flags}
    met = {
        "prephase": prephase_s >= _PREPHASE_S,
        "start_level": abs(shift_percent) <= _START_SHIFT_PERCENT,
        "equilibrium": gap_percent < _EQUILIBRIUM_GAP_PERCENT,
        "stable_breathing": "unstable_breathing" not in flagged,
        "no_leak": "leak" not in flagged,
        "alignment": flagged.isdisjoint(("o2_delay", "mmss_delay")),
        "end_of_test": derivation.status == "ok",
    }
    outcomes = {
        "prephase_s": prephase_s,
        "start_shift_percent": shift_percent,
        "equilibrium_gap_percent": gap_percent,
        "meets_consensus": float(all(met.values())),
    }
    unmet = ";".join(name for name, is_met in met.items() if not is_met)
    return replace(
        derivation,
        outcomes=derivation.outcomes | outcomes,
        processing=derivation.processing | {"consensus_unmet": unmet},
    )
