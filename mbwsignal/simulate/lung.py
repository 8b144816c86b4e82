"""A lung of unevenly ventilated units behind a dead space, and the transport of gas through it.

From the gas supply inwards, gas passes the post-sensor dead space, the sensor, the pre-sensor
dead space, the mouth (where a leak lets room air in or out), the airways and the units. Each dead
space is a chain of mixed cells, which smears a gas front as real airways do. Every step conserves
gas exactly.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.errors import InputError
from mbwsignal.support.kernel import kernel

_APPARATUS_CELLS = 4  # On each side of the sensor.
_AIRWAY_CELLS = 12
_GRID_POINTS = 96  # Lung volumes at which the units' volumes are tabulated.
_EVEN_BELOW = -0.25  # Tidal volumes under FRC beyond which all units shrink alike, so none empties.
_OPENING_WIDTH = 0.2  # Tidal volumes over which a narrowed airway opens.


@dataclass(frozen=True)
class Unit:
    """A well-mixed part of the lung.

    Parameters
    ----------
    volume
        Relative to the other units'.
    ventilation
        For each mL of its own volume, relative to the other units'.
    opens_at
        Once the lung is this many usual tidal volumes above FRC, the unit's airway opens and its
        ventilation becomes 1.
    behind
        The index of an earlier unit, whose gas it breathes in place of the airway's.

    Examples
    --------
    A fifth of this lung gets a quarter of the ventilation of the rest:

    >>> Lung(units=(Unit(0.8), Unit(0.2, ventilation=0.25))).units[1].ventilation
    0.25
    """

    volume: float = 1.0
    ventilation: float = 1.0
    opens_at: float | None = None
    behind: int | None = None


@dataclass(frozen=True)
class Lung:
    """Units that fill in parallel behind one airway; by default, an infant's even lung.

    Parameters
    ----------
    frc_ml, airway_ml
        FRC in mL, and the part of it that is airway dead space.
    units
        Each a `Unit`. `lognormal_units` makes a set.
    asynchrony
        From 0 to under 1. It makes slow units empty last, which gives phase III its slope.
    tissue_n2_ml_min
        The nitrogen that blood gives up to a lung that is free of it, in mL a minute.

    Examples
    --------
    >>> Lung(frc_ml=2400, airway_ml=110, units=lognormal_units(0.4)).alveolar_ml
    2290
    """

    frc_ml: float = 128.0
    airway_ml: float = 9.0
    units: tuple[Unit, ...] = (Unit(),)
    asynchrony: float = 0.3
    tissue_n2_ml_min: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.airway_ml < self.frc_ml:
            raise InputError("airway_ml is part of frc_ml: make it at least 0 and less than that.")
        if not 0 <= self.asynchrony < 1:
            raise InputError("asynchrony must be at least 0 and less than 1.")
        if not self.units:
            raise InputError("Give the lung at least one unit.")
        for index, unit in enumerate(self.units):
            if not (unit.volume > 0 and unit.ventilation > 0):
                raise InputError(f"Unit {index} needs a positive volume and ventilation.")
            if unit.behind is not None and not 0 <= unit.behind < index:
                raise InputError(f"Unit {index} can only lie behind a unit listed before it.")

    @property
    def alveolar_ml(self) -> float:
        """The volume of all units at FRC."""
        return self.frc_ml - self.airway_ml


@dataclass(frozen=True)
class Apparatus:
    """Equipment dead space; by default, an infant's.

    Parameters
    ----------
    pre_ml, post_ml
        In mL, from mouth to gas sensor, and from the sensor to the gas supply.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), apparatus=Apparatus(pre_ml=6, post_ml=2))
    >>> made.truth.end_breath is not None
    True
    """

    pre_ml: float = 4.0
    post_ml: float = 0.9


@dataclass(frozen=True, eq=False)
class Gas:
    """One gas's level in the supply (a value a sample), in the room and in the lung at the start.

    Blood draws each unit's level towards ``blood`` at ``exchange_per_s``.
    """

    supply: Floats
    room: float
    start: float
    blood: float = 0.0
    exchange_per_s: float = 0.0


def lognormal_units(spread: float, count: int = 8) -> tuple[Unit, ...]:
    """Units of equal volume, with a log-normal spread of ventilation.

    Parameters
    ----------
    spread
        The SD of log specific ventilation: about 0.3 in a healthy infant.
    count
        How many units.

    Returns
    -------
    tuple of Unit
        For `Lung`, the slowest first.

    Examples
    --------
    >>> [round(unit.ventilation, 2) for unit in lognormal_units(np.log(2), count=2)]
    [0.5, 2.0]
    """
    scores = np.array([NormalDist().inv_cdf((i + 0.5) / count) for i in range(count)])
    return tuple(Unit(1 / count, float(v)) for v in np.exp(spread * scores / scores.std()))


def level_at_sensor(
    lung: Lung,
    apparatus: Apparatus,
    gas: Gas,
    *,
    volume_ml: Floats,
    leak: Floats,
    tidal_ml: float,
    rate_hz: float,
) -> Floats:
    """The level of the gas that passes the sensor in each sample.

    ``volume_ml`` is lung volume above FRC at the samples' edges, so it has one value more than
    ``leak``, the share of each sample's flow that misses the sensor.
    """
    grid_ml = np.linspace(min(volume_ml.min(), 0) - 1e-3, volume_ml.max() + 1e-3, _GRID_POINTS)
    own_ml = _unit_volumes(lung, grid_ml, tidal_ml)
    feeds = np.array([len(lung.units) if u.behind is None else u.behind for u in lung.units])
    served_ml = own_ml.copy()
    for index in reversed(range(feeds.size)):
        if feeds[index] < feeds.size:
            served_ml[:, feeds[index]] += served_ml[:, index]
    counts = np.array([_APPARATUS_CELLS, _APPARATUS_CELLS, _AIRWAY_CELLS])
    levels = np.empty(leak.size)
    _transport(
        volume_ml,
        (volume_ml - grid_ml[0]) / (grid_ml[1] - grid_ml[0]),
        leak,
        gas.supply,
        (float(gas.room), float(gas.blood), -float(np.expm1(-gas.exchange_per_s / rate_hz))),
        np.array([apparatus.post_ml, apparatus.pre_ml, lung.airway_ml]) / counts,
        np.concatenate([[0], np.cumsum(counts)]).astype(np.int64),
        own_ml,
        served_ml,
        feeds.astype(np.int64),
        np.full(counts.sum(), float(gas.start)),
        np.full(feeds.size + 1, float(gas.start)),
        levels,
    )
    return levels


def _unit_volumes(lung: Lung, grid_ml: Floats, tidal_ml: float) -> Floats:
    """Each unit's volume (columns) at each lung volume above FRC (rows)."""
    size = np.array([unit.volume for unit in lung.units]) / sum(u.volume for u in lung.units)
    specific = np.array([unit.ventilation for unit in lung.units])
    opens_at = np.array([np.inf if u.opens_at is None else u.opens_at for u in lung.units])
    depth = (grid_ml[1:] + grid_ml[:-1])[:, None] / (2 * tidal_ml)
    fills_late = lung.asynchrony * np.tanh(np.log(specific / (size @ specific)))
    specific = specific + (1 - specific) * np.clip((depth - opens_at) / _OPENING_WIDTH, 0, 1)
    share = size * specific * (1 + fills_late * np.clip(2 * depth - 1, -1, 1))
    share = np.where(depth < _EVEN_BELOW, size, share / share.sum(axis=1, keepdims=True))
    gained_ml = np.vstack([0 * size, np.cumsum(share, axis=0) * (grid_ml[1] - grid_ml[0])])
    at_frc_ml = np.array([np.interp(0, grid_ml, column) for column in gained_ml.T])
    own_ml = lung.alveolar_ml * size + gained_ml - at_frc_ml
    if own_ml.min() <= 0:
        raise InputError("This breathing empties a unit of the lung. Raise frc_ml.")
    return own_ml


@kernel()
def _flush(cells: Floats, start: int, stop: int, cell_ml: float, ml: float, level: float) -> float:
    """Push ``ml`` (negative: outwards) through a chain of cells; return the level that leaves."""
    if ml != 0:
        kept = cell_ml / (cell_ml + abs(ml))
        for step in range(stop - start):
            cell = start + step if ml > 0 else stop - 1 - step
            level = kept * cells[cell] + (1 - kept) * level
            cells[cell] = level
    return level


@kernel()
def _transport(
    volume_ml: Floats,
    grid_position: Floats,
    leak: Floats,
    supply: Floats,
    surroundings: tuple[float, float, float],
    cell_ml: Floats,
    edges: Ints,
    own_ml: Floats,
    served_ml: Floats,
    feeds: Ints,
    cells: Floats,
    units: Floats,
    at_sensor: Floats,
) -> None:
    """Fill ``at_sensor``. The last of ``units`` stands for the inner end of the airways."""
    room, blood, exchanged = surroundings
    count = feeds.size
    received = units.copy()
    passing = cells[0]
    for t in range(leak.size):
        lung_ml = volume_ml[t + 1] - volume_ml[t]
        sensor_ml = lung_ml * (1 - leak[t])
        row0, row1 = int(grid_position[t]), int(grid_position[t + 1])
        part0, part1 = grid_position[t] - row0, grid_position[t + 1] - row1
        if lung_ml > 0:
            passing = _flush(cells, edges[0], edges[1], cell_ml[0], sensor_ml, supply[t])
            level = _flush(cells, edges[1], edges[2], cell_ml[1], sensor_ml, passing)
            level += leak[t] * (room - level)
            units[count] = _flush(cells, edges[2], edges[3], cell_ml[2], lung_ml, level)
        for i in range(count + 1):
            received[i] = 0.0
        for step in range(count):
            i = step if lung_ml > 0 else count - 1 - step
            own = own_ml[row0, i] + part0 * (own_ml[row0 + 1, i] - own_ml[row0, i])
            moved = served_ml[row1, i] + part1 * (served_ml[row1 + 1, i] - served_ml[row1, i])
            moved -= served_ml[row0, i] + part0 * (served_ml[row0 + 1, i] - served_ml[row0, i])
            if lung_ml > 0:
                units[i] += (units[feeds[i]] - units[i]) * moved / (own + moved)
            else:
                after = own_ml[row1, i] + part1 * (own_ml[row1 + 1, i] - own_ml[row1, i])
                units[i] = (units[i] * own + received[i]) / (after - moved)
                received[feeds[i]] -= units[i] * moved
            units[i] += exchanged * (blood - units[i])
        if lung_ml < -1e-9:  # Any less, and the mixed level would be rounding error.
            level = received[count] / -lung_ml
            level = _flush(cells, edges[2], edges[3], cell_ml[2], lung_ml, level)
            passing = _flush(cells, edges[1], edges[2], cell_ml[1], sensor_ml, level)
            _flush(cells, edges[0], edges[1], cell_ml[0], sensor_ml, passing)
        at_sensor[t] = passing
