"""What an estimated correction returns."""

from dataclasses import dataclass, field

from mbwsignal.core.derivation import Flag
from mbwsignal.support.arrays import Floats

MIN_BREATHS = 10  # Nothing is estimated from fewer.
MAD_TO_SD = 1.4826  # A normal distribution's SD over its median absolute deviation.


@dataclass(frozen=True, eq=False)
class Correction:
    """A signal, corrected or left as it was, with the constants applied and any doubts."""

    signal: Floats
    constants: dict[str, float] = field(default_factory=dict)
    flags: tuple[Flag, ...] = ()
