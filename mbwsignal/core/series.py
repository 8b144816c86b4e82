"""The three per-breath series of a washout, and the consensus outcomes read from them."""

from dataclasses import dataclass

import numpy as np

from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.errors import InputError

END_FRACTION = 1 / 40  # Of the starting concentration (ERS/ATS consensus, 2013).
END_RUN = 3  # Consecutive breaths at or under a threshold that confirm it (the same).


@dataclass(frozen=True)
class StandardOutcomes:
    """The consensus outcomes, read at ``end_breath`` without interpolation."""

    end_breath: int
    lci: float
    frc_ml: float
    cev_ml: float


@dataclass(frozen=True, eq=False)
class Series:
    """A washout at the airway opening. Element k is breath k; 0 is the last one before it.

    ``gas`` is end-tidal tracer as a fraction of its starting level, ``cevgm`` the cumulative
    expired volume (mL), and ``cevtg`` the cumulative net expired tracer divided by the starting
    level (mL), which tends to FRC.
    """

    gas: Floats
    cevgm: Floats
    cevtg: Floats

    def __post_init__(self) -> None:
        for name in ("gas", "cevgm", "cevtg"):
            values = np.ascontiguousarray(getattr(self, name), dtype=np.float64)
            object.__setattr__(self, name, values)
            if values.ndim != 1 or values.size == 0 or values.shape != self.gas.shape:
                raise InputError(
                    f"{name} has shape {values.shape}. Give gas, cevgm and cevtg one value for "
                    "each breath, from breath 0."
                )
            if not np.isfinite(values).all():
                raise InputError(
                    f"{name} is missing at breath {np.argmin(np.isfinite(values))}. Fill it in, "
                    "or end the series before that breath."
                )

    @property
    def k(self) -> Ints:
        """Breath numbers."""
        return np.arange(self.gas.size)

    @property
    def n_breaths(self) -> int:
        """Washout breaths, not counting breath 0."""
        return self.gas.size - 1

    def end_breath(self, fraction: float = END_FRACTION) -> int | None:
        """The first of three consecutive breaths at or under ``fraction``, if there is one."""
        run = 0
        for k, under in enumerate((self.gas <= fraction).tolist()):
            run = run + 1 if under else 0
            if run == END_RUN:
                return k - END_RUN + 1
        return None

    def through(self, breath: int) -> "Series":
        """The series as far as ``breath``, inclusive."""
        stop = breath + 1
        return Series(self.gas[:stop], self.cevgm[:stop], self.cevtg[:stop])

    def cut(self, fraction: float = END_FRACTION) -> "Series":
        """The test as if stopped once ``fraction`` was confirmed; all of it if it never was."""
        end = self.end_breath(fraction)
        return self if end is None else self.through(end + END_RUN - 1)

    def standard(self, fraction: float = END_FRACTION) -> StandardOutcomes | None:
        """FRC, CEV and LCI by the standard method, or None for an incomplete washout."""
        end = self.end_breath(fraction)
        if end is None:
            return None
        frc_ml = self.cevtg[end] / (1 - self.gas[end])
        cev_ml = self.cevgm[end]
        return StandardOutcomes(end, float(cev_ml / frc_ml), float(frc_ml), float(cev_ml))
