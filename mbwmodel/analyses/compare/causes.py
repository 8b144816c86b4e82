"""Why two programs differ on one recording.

Each usual cause is tried on mbw's own series, and named if it gives the other's FRC and LCI.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mbwsignal.core.series import Series

AGREE = 0.02  # Of FRC and of LCI: well under the 4 to 5% by which one person's trials scatter.
_EXACT, _ROUGH = 0.005, 0.015  # How nearly a cause must give both.
_SAME_FRC = 0.001  # Two programs that do the same sums differ by less.
_MOST_BREATHS_APART = 4
_BTPS_RANGE = (1.015, 1.14)  # From warm expired gas to cool, dry inspired gas.
# Wyler et al. (2021): the correction of Spiroware 3.3.1 lowers FRC by 9% and LCI by 12% on average.
_LEGACY_FRC, _LEGACY_LCI = (1.02, 1.25), (1.02, 1.4)
_MOST_DEAD_SHARE = 0.35  # Of a breath.


def share_apart(ours: Any, theirs: Any, rounding: Any) -> Any:
    """The difference that the table's ``rounding`` does not explain, as a share of its value."""
    return np.maximum(abs(ours - theirs) - rounding, 0) / theirs


@dataclass(frozen=True, eq=False)
class Pair:
    """One complete test in both programs. Volumes are in mL, and NaN where unknown."""

    series: Series
    pre_ml: float
    post_ml: float
    crosstalk: str  # Empty unless the tracer is nitrogen.
    lci_range: tuple[float, float]
    their_frc_ml: float
    their_lci: float
    their_pre_ml: float = np.nan
    their_post_ml: float = np.nan
    their_crosstalk: str = ""
    frc_rounding_ml: float = 0.0  # How far the table's rounding may have moved its values.
    lci_rounding: float = 0.0

    @property
    def end(self) -> int:
        """mbw's end breath."""
        return self.series.end_breath() or 0

    def read_at(self, breath: int) -> tuple[float, float]:
        """mbw's FRC and CEV at a breath."""
        gas, cevgm, cevtg = (float(values[breath]) for values in self.series.columns.values())
        return cevtg / (1 - gas), cevgm

    def misfit(self, frc_ml: float, cev_ml: float) -> float:
        """How far these are from the other program's FRC and LCI, as the larger share."""
        if frc_ml <= 0:
            return np.inf
        return max(
            share_apart(frc_ml, self.their_frc_ml, self.frc_rounding_ml),
            share_apart(cev_ml / frc_ml, self.their_lci, self.lci_rounding),
        )

    def frc_misfit(self, breath: int, pre_ml: float = 0.0) -> float:
        """As `misfit`, for FRC alone: at a breath, and with more dead space before the sensor."""
        frc_ml = self.read_at(breath)[0] - pre_ml
        return share_apart(frc_ml, self.their_frc_ml, self.frc_rounding_ml)

    @property
    def implied_ml(self) -> tuple[float, float]:
        """The dead space to add before and beyond the sensor, for the other's results exactly."""
        frc_ml, cev_ml = self.read_at(self.end)
        pre_ml = frc_ml - self.their_frc_ml
        return pre_ml, (cev_ml - self.their_lci * self.their_frc_ml) / self.end - pre_ml


@dataclass(frozen=True)
class Cause:
    """A cause's name, a sentence about it, and how far it is from explaining the difference."""

    name: str
    detail: str
    misfit: float = 0.0


_UNKNOWN = Cause("unknown", "No usual cause fits. Look at the signals, and at the washout's start.")
_ONLY_LCI = Cause(
    "unknown",
    "Only LCI differs, so the two programs count the expired volume differently. Their results "
    "alone do not show how.",
)


def likely_causes(pairs: Sequence[Pair]) -> list[Cause]:
    """A cause for each pair; one with an empty name where the programs agree."""
    differs = [pair.misfit(*pair.read_at(pair.end)) > AGREE for pair in pairs]
    shared = _shared_dead_space([p for p, odd in zip(pairs, differs, strict=True) if odd])
    return [
        _cause(p, shared) if odd else Cause("", "") for p, odd in zip(pairs, differs, strict=True)
    ]


def _cause(pair: Pair, shared: list[tuple[float, float]]) -> Cause:
    """Causes with nothing to adjust come first, as one with a free number may fit by chance."""
    stated = np.nan_to_num([pair.their_pre_ml - pair.pre_ml, pair.their_post_ml - pair.post_ml])
    fixed = [*_dead_spaces(pair, [tuple(stated)] if stated.any() else [])]
    last = min(pair.end + _MOST_BREATHS_APART, pair.series.n_breaths)
    breaths = range(max(pair.end - _MOST_BREATHS_APART, 1), last + 1)
    if (frc_misfit := pair.frc_misfit(pair.end)) <= _SAME_FRC:
        fixed += _end_breaths(pair, [k for k in breaths if pair.frc_misfit(k) <= _SAME_FRC])
        return _best(fixed, _EXACT) or _best([*_sensor(pair)], 0) or _ONLY_LCI
    # Some volume beyond the sensor would explain any LCI, so a guess must explain FRC too.
    guesses = [(-pair.pre_ml, -pair.post_ml), *shared]
    telling = [g for g in guesses if pair.frc_misfit(pair.end, g[0]) < frc_misfit / 2]
    fixed += [*_end_breaths(pair, breaths), *_dead_spaces(pair, telling)]
    free = [*_dead_spaces(pair, [(pair.implied_ml[0], 0)]), *_btps(pair)]
    return (
        _best(fixed, _EXACT)
        or _best(free, _EXACT)
        or _best([*_crosstalk(pair), *_sensor(pair)], 0)
        or _best(fixed + free, _ROUGH)
        or _UNKNOWN
    )


def _best(causes: Sequence[Cause], tolerance: float) -> Cause | None:
    fitting = (cause for cause in causes if cause.misfit <= tolerance)
    return min(fitting, key=lambda cause: cause.misfit, default=None)


def _end_breaths(pair: Pair, breaths: Sequence[int]) -> Iterator[Cause]:
    for breath in breaths:
        detail = f"The table's test ends at breath {breath}, and mbw's at {pair.end}."
        yield Cause("end breath", detail, pair.misfit(*pair.read_at(breath)))


def _dead_spaces(pair: Pair, changes: Sequence[tuple[float, float]]) -> Iterator[Cause]:
    frc_ml, cev_ml = pair.read_at(pair.end)
    for pre_ml, post_ml in changes:
        pre, post = pair.pre_ml + pre_ml, pair.post_ml + post_ml
        slack_ml = _EXACT * cev_ml / pair.end
        if (
            min(pre, post) < -slack_ml
            or not abs(pre_ml + post_ml) < _MOST_DEAD_SHARE * cev_ml / pair.end
        ):
            continue
        detail = (
            f"The table's results follow if the dead space changes by {pre_ml:+.1f} mL before the "
            f"sensor, and by {post_ml:+.1f} mL beyond it."
        )
        misfit = pair.misfit(frc_ml - pre_ml, cev_ml - pair.end * (pre_ml + post_ml))
        yield Cause("dead space", detail, misfit)


def _shared_dead_space(pairs: Sequence[Pair]) -> list[tuple[float, float]]:
    """Two free volumes can explain any one test, so they count only if they explain most."""
    if len(pairs) < 3:
        return []
    change = tuple(np.median([pair.implied_ml for pair in pairs], axis=0))
    fits = [c.misfit <= _EXACT for pair in pairs for c in _dead_spaces(pair, [change])]
    return [change] if sum(fits) >= max(3, 0.75 * len(pairs)) else []


def _btps(pair: Pair) -> Iterator[Cause]:
    """Every volume that passed the sensor is scaled alike, but not the dead space."""
    frc_ml, cev_ml = pair.read_at(pair.end)
    pre_ml, post_ml = np.nan_to_num([pair.pre_ml, pair.post_ml])
    scale, dead_ml = (pair.their_frc_ml + pre_ml) / (frc_ml + pre_ml), pair.end * (pre_ml + post_ml)
    if _BTPS_RANGE[0] <= max(scale, 1 / scale) <= _BTPS_RANGE[1]:
        detail = (
            f"All the table's volumes are {scale:.3f} times mbw's, as when only one program "
            "converts flow to BTPS."
        )
        misfit = pair.misfit(pair.their_frc_ml, scale * (cev_ml + dead_ml) - dead_ml)
        yield Cause("BTPS", detail, misfit)


def _sensor(pair: Pair) -> Iterator[Cause]:
    """Each program corrects molar mass its own way. Within that, a rough match is chance."""
    (low, high), doubt = pair.lci_range, pair.series.doubt
    frc_apart = abs(pair.their_frc_ml / pair.read_at(pair.end)[0] - 1)
    if doubt and low <= pair.their_lci <= high and frc_apart <= AGREE + 2 * doubt.scale_sd:
        yield Cause(
            "sensor",
            f"The molar-mass sensor leaves this much in doubt: LCI could be {low:.2f} to "
            f"{high:.2f}, by how it is corrected.",
        )


def _crosstalk(pair: Pair) -> Iterator[Cause]:
    frc_ml, cev_ml = pair.read_at(pair.end)
    ratios = np.array([pair.their_frc_ml / frc_ml, pair.their_lci * frc_ml / cev_ml])
    for theirs, (frc, lci) in (("legacy", ratios), ("current", 1 / ratios)):
        possible = pair.crosstalk not in ("", theirs) and pair.their_crosstalk in ("", theirs)
        if (
            possible
            and _LEGACY_FRC[0] <= frc <= _LEGACY_FRC[1]
            and _LEGACY_LCI[0] <= lci <= _LEGACY_LCI[1]
        ):
            side = "higher, as before" if theirs == "legacy" else "lower, as since"
            yield Cause(
                "cross-talk version",
                f"The table's FRC and LCI are both {side} Spiroware 3.3.1. To check, run the "
                f"A-files again with the {theirs} cross-talk correction.",
            )
