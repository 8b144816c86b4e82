"""What can go wrong in a test. Breath 1 opens the washout; breaths before it are 0 or less."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mbwsignal.simulate.breathing import Breaths
from mbwsignal.simulate.conditions import Condition


@dataclass(frozen=True)
class Leak:
    """Flow that passes between mask and room, and not through the sensor.

    Parameters
    ----------
    breath
        Its number: 1 opens the washout, and breaths before that are 0 or less.
    share
        Of the flow, from 0 to 1.
    during
        The half of each breath that leaks, or both.
    breaths
        How many leak; None for all to the end.

    Examples
    --------
    >>> from mbwsignal import derive_file
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), artefacts=[Leak(12, share=0.6)])
    >>> flags = derive_file(made.write("test.txt")).flags
    >>> next(flag.breath for flag in flags if flag.name == "leak")
    12
    """

    breath: int
    share: float = 0.5
    during: Literal["inspiration", "expiration", "both"] = "inspiration"
    breaths: int | None = 1


@dataclass(frozen=True)
class Sigh:
    """One deep breath.

    Parameters
    ----------
    breath
        Its number: 1 opens the washout, and breaths before that are 0 or less.
    size
        As a multiple of the usual tidal volume.

    Examples
    --------
    >>> from mbwsignal import derive_file
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), artefacts=[Sigh(12, size=3)])
    >>> flags = derive_file(made.write("test.txt")).flags
    >>> next(flag.breath for flag in flags if flag.name == "sigh")
    12
    """

    breath: int
    size: float = 2.5


@dataclass(frozen=True)
class Apnoea:
    """A pause after a breath's expiration, which spoils the next breath.

    Parameters
    ----------
    breath
        Its number: 1 opens the washout, and breaths before that are 0 or less.
    seconds
        The length of the pause.

    Examples
    --------
    >>> from mbwsignal import derive_file
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), artefacts=[Apnoea(12)])
    >>> flags = derive_file(made.write("test.txt")).flags
    >>> next(flag.breath for flag in flags if flag.name == "apnoea")
    13
    """

    breath: int
    seconds: float = 12.0


@dataclass(frozen=True)
class UnstableStart:
    """Restless breathing just before the washout.

    Parameters
    ----------
    swing
        How far breaths go over and under the usual size in turn, as a share of it.
    shift
        How far above FRC the washout starts, in tidal volumes.
    breaths
        How many swing, and how many the lung then takes to settle.

    Examples
    --------
    >>> from mbwsignal import derive_file
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), artefacts=[UnstableStart()])
    >>> flags = derive_file(made.write("test.txt")).flags
    >>> next(flag.breath for flag in flags if flag.name == "unstable_breathing")
    0
    """

    swing: float = 0.4
    shift: float = 0.6
    breaths: int = 8


@dataclass(frozen=True)
class ShortWashin:
    """A wash-in of SF6 that stops before the lung is full.

    Parameters
    ----------
    reached
        End-tidal tracer at its end, roughly, as a share of the supply's.

    Examples
    --------
    >>> from mbwsignal import derive_file
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), artefacts=[ShortWashin(0.8)])
    >>> flags = derive_file(made.write("test.txt")).flags
    >>> next(flag.breath for flag in flags if flag.name == "incomplete_washin")
    0
    """

    reached: float = 0.9


@dataclass(frozen=True)
class Waking:
    """A recording that ends early.

    Parameters
    ----------
    breath
        The last washout breath; 0 leaves only the wash-in.

    Examples
    --------
    >>> from mbwsignal import derive_file
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), artefacts=[Waking(9)])
    >>> derive_file(made.write("test.txt")).series.n_breaths
    9
    """

    breath: int


@dataclass(frozen=True)
class Plateau:
    """Tracer in the washout gas, so that the washout flattens.

    Parameters
    ----------
    level
        As a share of the starting concentration.

    Examples
    --------
    >>> from mbwsignal import derive_file
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), artefacts=[Plateau(0.05)])
    >>> "lci" in derive_file(made.write("test.txt")).outcomes
    False
    """

    level: float = 0.05


@dataclass(frozen=True)
class TimeGap:
    """Samples that are lost, from the start of a breath's expiration.

    Parameters
    ----------
    breath
        Its number: 1 opens the washout, and breaths before that are 0 or less.
    seconds
        The length of the gap.

    Examples
    --------
    >>> from mbwsignal import derive_file
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), artefacts=[TimeGap(12, 0.3)])
    >>> flags = derive_file(made.write("test.txt")).flags
    >>> next(flag.breath for flag in flags if flag.name == "gap")
    12
    """

    breath: int
    seconds: float = 1.0


Artefact = (
    Leak | Sigh | Apnoea | UnstableStart | ShortWashin | Waking | Plateau | TimeGap | Condition
)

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
