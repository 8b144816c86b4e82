"""The three per-breath series of a washout, and the consensus outcomes read from them."""

from dataclasses import dataclass, replace
from numbers import Integral, Real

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


@dataclass(frozen=True)
class SensorDoubt:
    """What a molar-mass sensor leaves uncertain in a series, however little tracer is left.

    GAS carries an error that wanders with SD ``wander_sd`` and correlation ``wander_memory`` from
    breath to breath, about a zero that is itself off with SD ``baseline_sd``. CEVTG carries the
    same errors, and is off by a factor whose log has SD ``scale_sd``.

    `Study.series` gives a `Series` with these errors. One that is built from the stored arrays
    needs them as its ``doubt``, or its intervals are too narrow. The study file has them as
    attributes of the test's ``series``, and ``breaths.csv`` as columns.

    Examples
    --------
    >>> doubt = SensorDoubt(wander_sd=0.004, wander_memory=0.6, baseline_sd=0.003, scale_sd=0.01)
    >>> series = Series([1, 0.8, 0.64], [0, 30, 60], [0, 24, 43], doubt=doubt)
    >>> round(series.doubt.gas_sd, 4)
    0.005
    """

    wander_sd: float
    wander_memory: float
    baseline_sd: float
    scale_sd: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < 1:
                raise InputError(f"{name} is {value:g}. Give a share from 0 to under 1.")

    @property
    def gas_sd(self) -> float:
        """The SD of the whole error in one breath's GAS."""
        return float(np.hypot(self.wander_sd, self.baseline_sd))


@dataclass(frozen=True, eq=False)
class Series:
    """A washout at the airway opening. Element k is breath k; 0 is the last one before it.

    Parameters
    ----------
    gas
        End-tidal tracer, as a fraction of its starting level.
    cevgm
        Cumulative expired volume in mL, net of equipment dead space.
    cevtg
        Cumulative net expired tracer divided by the starting level, in mL. It tends to FRC.
    doubt
        The sensor's lasting errors. Deriving sets it where tracer comes from molar mass.
    washin
        The wash-in before it, as a washout of air: its GAS is what the lung still lacks of its
        full level. Its ``doubt.baseline_sd`` is the doubt about that level.
    needs_washin
        Whether the washout is spoilt or missing, so that only a model of both phases may be fitted.

    Examples
    --------
    A mixed space of 2,000 mL, breathed 500 mL at a time:

    >>> k = np.arange(21)
    >>> series = Series(0.8**k, 500 * k, 2000 * (1 - 0.8**k))
    >>> end = series.standard()
    >>> end.end_breath, round(end.frc_ml), round(end.lci, 2)
    (17, 2000, 4.25)
    >>> series.cut(1 / 10).n_breaths, series.through(5).n_breaths
    (13, 5)
    """

    gas: Floats
    cevgm: Floats
    cevtg: Floats
    doubt: SensorDoubt | None = None
    washin: "Series | None" = None
    needs_washin: bool = False

    def __post_init__(self) -> None:
        for name, given in self.columns.items():
            try:
                values = np.ascontiguousarray(given, dtype=np.float64)
            except (TypeError, ValueError):
                raise InputError(f"{name} holds something other than numbers.") from None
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
        if (self.washin is not None or self.needs_washin) and not (
            isinstance(self.washin, Series) and self.washin.doubt
        ):
            raise InputError("washin must be a Series with its doubt, as deriving makes it.")

    @property
    def columns(self) -> dict[str, Floats]:
        """``gas``, ``cevgm`` and ``cevtg`` by name."""
        return {"gas": self.gas, "cevgm": self.cevgm, "cevtg": self.cevtg}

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
        if not (isinstance(fraction, Real) and 0 < float(fraction) < 1):
            raise InputError(f"The fraction is {fraction!r}. Give one between 0 and 1, as 1 / 10.")
        run = 0
        for k, under in enumerate((self.gas <= fraction).tolist()):
            run = run + 1 if under else 0
            if run == END_RUN:
                return k - END_RUN + 1
        return None

    def through(self, breath: int) -> "Series":
        """The series as far as ``breath``, inclusive."""
        if not (isinstance(breath, Integral) and breath >= 0):
            raise InputError(f"The breath is {breath!r}. Give a whole number, from 0.")
        gas, cevgm, cevtg = (values[: breath + 1] for values in self.columns.values())
        return replace(self, gas=gas, cevgm=cevgm, cevtg=cevtg)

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
