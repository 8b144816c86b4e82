"""The washout's rules, applied to the wash-in."""

from dataclasses import replace

from mbwsignal.core.recording import Recording
from mbwsignal.core.series import Series
from mbwsignal.quality.breathing import breathing_flags, clipping_flags
from mbwsignal.quality.tracer import jump_flags, supply_flags
from mbwsignal.settings import QualitySettings
from mbwsignal.washout.balance import Washout
from mbwsignal.washout.washin import mirrored, washin_series

_STEADY_SUPPLY = 0.05  # How far inspired tracer may lie above its last level, as a share of it.


def checked_washin(
    filled: Washout, recording: Recording, limits: QualitySettings
) -> tuple[Series | None, str]:
    """The wash-in before ``filled`` as far as its first artefact, and why if any of it is lost."""
    air = mirrored(filled) if recording.tracer_gas == "SF6" else None
    if air is None:
        return None, ""
    if abs(air.inspired[air.first + 1 : air.stop].min(initial=0)) > _STEADY_SUPPLY:
        return None, "Inspired tracer falls during the wash-in, as it does with rebreathing."
    flags = [
        *clipping_flags(air, recording.clipped),
        *breathing_flags(air, recording.gaps_s, limits),
        *supply_flags(air, "SF6", limits),
        *jump_flags(air.series, limits, air.phase),
    ]
    spoilers = [f for f in flags if f.effect == "cut" or (f.breath == 0 and f.effect == "reject")]
    cut = min(spoilers, key=lambda flag: flag.breath or 0, default=None)
    why = cut.reason if cut else ""
    kept = (cut.breath or 0) - 1 if cut else air.series.n_breaths
    if kept < limits.cut_min_breaths or air.series.gas[kept] > limits.cut_max_gas:
        return None, why or "The wash-in is too short."
    filled = replace(filled, first=filled.washin + kept)
    return washin_series(filled), why
