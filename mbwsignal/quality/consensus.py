"""The ERS/ATS consensus statement's limits (2013), which are stricter than the rules here."""

from dataclasses import replace

import numpy as np

from mbwsignal.core.derivation import Derivation
from mbwsignal.quality.breathing import start_shift
from mbwsignal.settings import QualitySettings
from mbwsignal.washout.balance import Washout

_PREPHASE_S = 30.0
_START_SHIFT_PERCENT = 10.0  # Of tidal volume.
_EQUILIBRIUM_GAP_PERCENT = 1.0  # Of the inspired level.
_FEWEST_BREATHS = 3  # To judge whether breathing is stable.


def with_consensus(
    derivation: Derivation, washout: Washout, gas: str, limits: QualitySettings
) -> Derivation:
    """Add what the limits measure, whether the test meets them all, and which it does not.

    A flag counts whatever its effect, so a reviewer who accepts a test does not change this.
    """
    gap = washout.shortfall if gas == "SF6" else 1 - washout.start_level / washout.supply_level
    prephase_s = washout_times(washout, derivation)["washout_start_s"]
    shift_percent, gap_percent = 100 * start_shift(washout), 100 * max(gap, 0.0)
    flagged = {flag.name for flag in derivation.flags}
    earliest = washout.breaths.at(prephase_s - _PREPHASE_S)
    irregular = [f.breath or 0 for f in derivation.flags if f.name in ("sigh", "apnoea")]
    last = (derivation.series or washout.series).cut().n_breaths
    cut_short = derivation.status != "ok"  # The breath that cut it is not in its series.
    met = {
        "prephase": prephase_s >= _PREPHASE_S,
        "start_level": abs(shift_percent) <= _START_SHIFT_PERCENT,
        "equilibrium": gap_percent < _EQUILIBRIUM_GAP_PERCENT,
        "stable_breathing": "unstable_breathing" not in flagged
        and not any(washout.k(earliest) <= k <= 0 for k in irregular)
        and _is_stable(washout, earliest, limits),
        "regular_breathing": not any(0 < k <= last + cut_short for k in irregular),
        "no_leak": "leak" not in flagged,
        "alignment": flagged.isdisjoint(("o2_delay", "mmss_delay")),
        "wait": "too_soon" not in flagged,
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


def washout_times(washout: Washout, derivation: Derivation) -> dict[str, float]:
    """When the washout starts, and how long it takes to the end of the test, or to its last breath.

    The consensus asks for a wait of twice that time before the next trial.
    """
    breaths = washout.breaths
    end = (derivation.series or washout.series).end_breath() or washout.series.n_breaths
    start, stop = breaths.start[washout.first], breaths.end[washout.first - 1 + end]
    return {
        "washout_start_s": float(start / breaths.rate_hz),
        "washout_s": float((stop - start) / breaths.rate_hz),
    }


def _is_stable(washout: Washout, earliest: int, limits: QualitySettings) -> bool:
    """Whether tidal volume and resting level hold, from that breath up to the washout.

    The consensus gives no figures for this. A steady drift of the level is the flow sensor's.
    """
    before = washout.breaths[earliest : washout.first]
    if len(before) < _FEWEST_BREATHS:
        return False
    tidal_ml, levels_ml = (before.inspired_ml + before.expired_ml) / 2, before.volume_ml[before.end]
    levels_ml = levels_ml - np.polynomial.Polynomial.fit(before.end, levels_ml, 1)(before.end)
    steady_size = tidal_ml.std(ddof=1) <= limits.stable_cv * tidal_ml.mean()
    steady_level = np.abs(levels_ml).max() <= limits.stable_level_fraction * tidal_ml.mean()
    return bool(steady_size and steady_level)
