"""Ordinary things in a lab that leave the breaths alone, but change what the recording shows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class TooSoon:
    """A recording that starts before the lung has recovered from the last trial.

    The last trial is simulated too, so slow units keep the most SF6, or lack the most nitrogen.

    Parameters
    ----------
    breaths
        Breaths of air between the last trial's third breath under 1/40 and the recording.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> rested = simulate_recording(Lung(), Breathing())
    >>> soon = simulate_recording(Lung(), Breathing(), artefacts=[TooSoon(0)])
    >>> bool(soon.columns["MM"][:300].mean() > rested.columns["MM"][:300].mean())
    True
    """

    breaths: int = 3


@dataclass(frozen=True)
class LateStart:
    """A recording that starts only just before the gas is first switched.

    Parameters
    ----------
    air_breaths
        How many breaths of air it holds.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, MainStream, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), MainStream(), [LateStart(0)])
    >>> round(float(made.columns["MM"][100:110].mean()))
    35
    """

    air_breaths: int = 0


@dataclass(frozen=True)
class Co2Creep:
    """Alveolar CO2 that changes steadily from the start of the recording to its end.

    Parameters
    ----------
    g_mol
        The whole change, as it shows in molar mass. 0.05 g/mol is a third of a percent of CO2.

    Examples
    --------
    >>> Co2Creep(-0.05).g_mol
    -0.05
    """

    g_mol: float = 0.05


@dataclass(frozen=True)
class Rebreathing:
    """A wash-in from a bag, whose tracer falls to the usual level as it mixes with the lung.

    Parameters
    ----------
    falls_to
        The last level, as a share of the first.
    breaths
        The time constant of the fall.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, MainStream, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), MainStream(), [Rebreathing()])
    >>> round(float(made.columns["MM"].max()))
    41
    """

    falls_to: float = 0.5
    breaths: float = 2.5


@dataclass(frozen=True)
class Heartbeat:
    """The ripple in flow that the heart makes as it fills and empties.

    Parameters
    ----------
    stroke
        The swing in lung volume from trough to peak, as a share of the tidal volume.
    beats_per_breath
        On average. Heart and breathing keep their own times.

    Examples
    --------
    >>> Heartbeat(stroke=0.02).beats_per_breath
    3.7
    """

    stroke: float = 0.03
    beats_per_breath: float = 3.7


@dataclass(frozen=True)
class BadSamples:
    """Samples that the device fills with a value that cannot be true.

    Parameters
    ----------
    breath
        They lie late in its expiration. Breath 1 opens the washout, and those before are 0 or less.
    value
        In the file's units.
    count
        How many in a row.
    signal
        Flow, or every gas.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> float(simulate_recording(Lung(), Breathing(), None, [BadSamples(3)]).columns["MM"].min())
    0.0
    """

    breath: int
    value: float = 0.0
    count: int = 1
    signal: Literal["gas", "flow"] = "gas"


@dataclass(frozen=True)
class Clipping:
    """Flow beyond the range of its sensor.

    Parameters
    ----------
    share
        The range, as a share of the 99th percentile of flow in either direction.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> flow = simulate_recording(Lung(), Breathing(), artefacts=[Clipping()]).columns["Flow"]
    >>> bool(flow.max() == -flow.min())
    True
    """

    share: float = 0.65


@dataclass(frozen=True)
class HeldGas:
    """Gas that is sampled more slowly than flow, with each value repeated until the next.

    Parameters
    ----------
    rate_hz
        How often the gas is sampled.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> made = simulate_recording(Lung(), Breathing(), artefacts=[HeldGas(20)])
    >>> len(set(made.columns["MM"][:30]))
    3
    """

    rate_hz: float = 20.0


Condition = (
    TooSoon | LateStart | Co2Creep | Rebreathing | Heartbeat | BadSamples | Clipping | HeldGas
)

# Each kind by name, drawn for a given washout breath.
CONDITION_KINDS: dict[str, Callable[[int, np.random.Generator], Condition]] = {
    "too-soon": lambda *_: TooSoon(),
    "no-air-breaths": lambda *_: LateStart(),
    "co2-rise": lambda *_: Co2Creep(0.05),
    "co2-fall": lambda *_: Co2Creep(-0.05),
    "rebreathing": lambda *_: Rebreathing(),
    "heartbeat": lambda _, rng: Heartbeat(rng.uniform(0.02, 0.04), rng.uniform(3, 4.5)),
    "bad-sample": lambda k, _: BadSamples(k),
    "clipping": lambda _, rng: Clipping(rng.uniform(0.55, 0.75)),
    "held-gas": lambda *_: HeldGas(),
}
