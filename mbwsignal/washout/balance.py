"""The tracer balance of each breath, and the three series that it adds up to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.conditioning.btps import BODY_WATER_FRACTION
from mbwsignal.core.series import SensorDoubt, Series
from mbwsignal.support.arrays import Floats, median

USUAL_VOLUME_SHARE = 0.25  # A breath within this of the mean volume is a usual one (Spiroware).
_START_BREATHS = 3  # Averaged for the starting level (the same).
_TREND_BREATHS = 8  # About the stretch in which a wash-in covers what it still lacks.
_FEIGNED_RISE_SD = 3.0  # The rise over those breaths that CO2 can feign, in SDs of its wander.


@dataclass(frozen=True, eq=False)
class Washout:
    """A washout of breaths ``first`` up to ``stop``, which may be none, after ``washin``."""

    breaths: Breaths
    tracer: Floats
    inspired: Floats  # Each breath's inspired level of tracer,
    end_tidal: Floats  # and its end-tidal level.
    washin: int
    first: int
    stop: int
    pre_ml: float
    post_ml: float
    doubt: SensorDoubt | None = None
    phase: str = "washout"  # What flags call it. A wash-in is a washout of air.

    def k(self, breath: int) -> int:
        """A breath's number in the series."""
        return breath - self.first + 1

    @cached_property
    def start_level(self) -> float:
        """C0: the mean end-tidal level of the last usual breaths before the washout."""
        before = self.breaths[self.washin : self.first]
        levels = self.end_tidal[self.washin : self.first]
        mean_ml = (before.inspired_ml + before.expired_ml).mean() / 2
        usual = np.abs(before.expired_ml / mean_ml - 1) <= USUAL_VOLUME_SHARE
        usual &= np.abs(levels - levels[-1]) < 0.05 * levels.max()  # Not from early in a wash-in.
        return float(levels[usual][-_START_BREATHS:].mean() if usual.any() else levels[-1])

    @cached_property
    def series(self) -> Series:
        """GAS, CEVGM and CEVTG at the airway opening, net of re-inspired tracer."""
        during = self.breaths[self.first : self.stop]
        taken_in_ml, given_out_ml = during.carried_ml(self.tracer)
        gas = self.end_tidal[self.first : self.stop] / self.start_level
        cevgm = np.cumsum(during.expired_ml - self.pre_ml - self.post_ml)
        cevtg = np.cumsum(given_out_ml - taken_in_ml) / self.start_level - self.pre_ml * (1 - gas)
        return Series(np.append(1.0, gas), np.append(0.0, cevgm), np.append(0.0, cevtg), self.doubt)

    @cached_property
    def supply_level(self) -> float:
        """The level of tracer in the gas that was breathed before the washout."""
        return float(median(self.inspired[self.washin : self.first][-_TREND_BREATHS:]))

    @cached_property
    def shortfall(self) -> float:
        """How far the lung evidently was from equilibrium with that gas, as a share of it."""
        return self.lacking(_FEIGNED_RISE_SD * self.doubt.wander_sd if self.doubt else 0)

    def lacking(self, feigned_rise: float = 0.0) -> float:
        """What the lung still lacked of the supply, as a share of it.

        Water vapour alone can keep expired tracer a few per cent under the dry supply, so that
        much is forgiven once the end-tidal level has stopped rising.
        """
        levels = self.end_tidal[self.washin : self.first][-_TREND_BREATHS - 1 :]
        below = 1 - self.start_level / self.supply_level
        breath = np.arange(levels.size) - (levels.size - 1) / 2
        rise = breath @ levels / (breath @ breath) if levels.size > 3 else np.inf
        rise = rise * _TREND_BREATHS / self.supply_level - feigned_rise
        return float(max(min(below, max(below - BODY_WATER_FRACTION, rise)), 0))
