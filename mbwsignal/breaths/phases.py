"""Which breaths belong to the wash-in and which to the washout."""

from dataclasses import dataclass

import numpy as np

from mbwsignal.support.arrays import Bools, Floats, median

_RETURN_RUN = 2  # Inspirations of tracer in a row that end a washout. A single one is a leak.
_WEAKEST_SUPPLY = 0.25  # Of the strongest: as far as rebreathing may dilute it.
_MANY_BREATHS = 20
_FULL_SHARE = 0.8  # Of the highest end-tidal level, from which a washout proper starts.


@dataclass(frozen=True, eq=False)
class Phases:
    """Breath numbers, from the recording's first breath. None marks a phase that is absent."""

    loaded: Bools  # Whether each inspiration holds tracer.
    washin: int | None = None
    washout: int | None = None
    stop: int = 0  # One past the last washout breath.
    others: tuple[int, ...] = ()  # Where the recording's further washouts start.

    @property
    def air(self) -> int:
        """How many breaths precede all tracer."""
        return int(np.argmax(self.loaded)) if self.loaded.any() else self.loaded.size


def find_phases(
    inspired: Floats, end_tidal: Floats, least_step: float, washout: int | None = None
) -> Phases:
    """Find the phases from each breath's inspired level, unless ``washout`` gives the start.

    The levels may be on any scale that rises with tracer. Of several washouts, the longest that
    starts from a loaded lung is taken.
    """
    low, high = supply_levels(inspired, least_step)
    if high - low < least_step and washout is None:
        return Phases(np.zeros(inspired.size, bool))
    loaded = inspired > (low + high) / 2
    starts = (np.flatnonzero(loaded[:-1] & ~loaded[1:]) + 1).tolist()
    if washout is not None:
        starts = [washout]
    if not starts:
        return Phases(loaded, washin=int(np.argmax(loaded)))
    levels = [end_tidal[start - 1] - low for start in starts]
    starts = [
        s for s, v in zip(starts, levels, strict=True) if v >= _FULL_SHARE * max(levels)
    ] or starts
    spans = [(start, _stop(loaded, start)) for start in starts]
    start, stop = max(spans, key=lambda span: span[1] - span[0])
    others = tuple(s for s, e in spans if not start <= s < stop and e - s > 5)
    return Phases(loaded, _washin(loaded, start), start, stop, others)


def supply_levels(inspired: Floats, least_step: float) -> tuple[float, float]:
    """The level of the gas without tracer, and the usual level of the gas with it.

    The second is a median, because tracer falls in a wash-in by rebreathing.
    """
    if inspired.size == 0:
        return 0.0, 0.0
    ranked = np.sort(inspired)
    low, peak = ranked[0], ranked[-1]
    if ranked.size > _MANY_BREATHS and ranked[-2] - low > least_step:
        peak = ranked[-2]  # Mask and sensor may be off for a breath.
    return float(low), float(median(ranked[ranked >= low + _WEAKEST_SUPPLY * (peak - low)]))


def _stop(loaded: Bools, start: int) -> int:
    run = 0
    for breath in range(start + 1, loaded.size):
        run = run + 1 if loaded[breath] else 0
        if run == _RETURN_RUN:
            return breath - _RETURN_RUN + 1
    return loaded.size


def _washin(loaded: Bools, washout: int) -> int:
    return washout - _stop(~loaded[washout - 1 :: -1], 0)
