"""What can go wrong in a test. Breath 1 opens the washout; breaths before it are 0 or less."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mbwsignal.simulate.breathing import Breaths


@dataclass(frozen=True)
class Leak:
    """``share`` of the flow passes between mask and room, for ``breaths`` (None: to the end)."""

    breath: int
    share: float = 0.5
    during: Literal["inspiration", "expiration", "both"] = "inspiration"
    breaths: int | None = 1


@dataclass(frozen=True)
class Sigh:
    """One breath of ``size`` times the usual tidal volume."""

    breath: int
    size: float = 2.5


@dataclass(frozen=True)
class Apnoea:
    """A pause after the breath's expiration."""

    breath: int
    seconds: float = 12.0


@dataclass(frozen=True)
class UnstableStart:
    """Before the washout, breaths swing in size and the lung fills by ``shift`` tidal volumes."""

    swing: float = 0.4
    shift: float = 0.6
    breaths: int = 8


@dataclass(frozen=True)
class ShortWashin:
    """The wash-in ends when end-tidal tracer is near ``reached`` of the supply's. SF6 only."""

    reached: float = 0.9


@dataclass(frozen=True)
class Waking:
    """The recording ends after this breath."""

    breath: int


@dataclass(frozen=True)
class Plateau:
    """The washout gas holds tracer at ``level`` of the starting concentration."""

    level: float = 0.05


@dataclass(frozen=True)
class TimeGap:
    """Samples are lost, from the start of the breath's expiration."""

    breath: int
    seconds: float = 1.0


Artefact = Leak | Sigh | Apnoea | UnstableStart | ShortWashin | Waking | Plateau | TimeGap

# Each kind by name, drawn at a given washout breath with a size that an operator would object to.
KINDS: dict[str, Callable[[int, np.random.Generator], Artefact]] = {
    "leak": lambda k, rng: Leak(k, rng.uniform(0.4, 0.8)),
    "expiratory-leak": lambda k, rng: Leak(k, rng.uniform(0.4, 0.8), "expiration"),
    "steady-leak": lambda k, rng: Leak(k, rng.uniform(0.15, 0.3), "inspiration", None),
    "washin-leak": lambda k, rng: Leak(-(k % 3), rng.uniform(0.4, 0.8)),
    "sigh": lambda k, rng: Sigh(k, rng.uniform(2.2, 3.2)),
    "apnoea": lambda k, rng: Apnoea(k, rng.uniform(12, 20)),
    "unstable-start": lambda _, rng: UnstableStart(shift=rng.uniform(0.5, 0.9)),
    "short-washin": lambda _, rng: ShortWashin(rng.uniform(0.8, 0.93)),
    "waking": lambda k, _: Waking(max(k, 8)),
    "plateau": lambda _, rng: Plateau(rng.uniform(0.035, 0.06)),
    "time-gap": lambda k, rng: TimeGap(k, rng.uniform(0.5, 2)),
}


def disturb(breaths: Breaths, artefacts: Sequence[Artefact], zero: int, tidal_ml: float) -> Breaths:
    """Apply the artefacts that change the breathing itself. ``zero`` is the index of breath 0."""
    level_ml, peak_ml = breaths.level_ml.copy(), breaths.peak_ml.copy()
    seconds = breaths.seconds.copy()
    for artefact in artefacts:
        match artefact:
            case Sigh(breath, size):
                peak_ml[zero + breath] = level_ml[zero + breath] + size * tidal_ml
                seconds[zero + breath] *= np.sqrt(size)
            case Apnoea(breath, pause_s):
                seconds[zero + breath, 2] += pause_s
            case UnstableStart(swing, shift, count):
                k = np.arange(level_ml.size) - 1 - zero  # The breath that ends at each level.
                raised_ml = shift * tidal_ml * np.interp(k, [-3, 0, count], [0, 1, 0])
                swinging = (-count < k[1:]) & (k[1:] <= 0)
                level_ml += raised_ml
                peak_ml += np.maximum(raised_ml[1:], raised_ml[:-1])
                peak_ml += swing * tidal_ml * swinging * (-1.0) ** k[1:]
    return replace(breaths, level_ml=level_ml, peak_ml=peak_ml, seconds=seconds)
