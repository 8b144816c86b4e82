"""What deriving one test takes from a reviewer, and what it yields."""

from dataclasses import dataclass, field
from typing import Literal

from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats

Status = Literal["ok", "incomplete", "rejected", "error"]


@dataclass(frozen=True)
class Flag:
    """A quality finding, with the washout breath k and the time at which it occurs, if any.

    A ``note`` changes nothing, a ``cut`` ends the series before its breath, and a ``reject``
    costs the test. Breaths before the washout have k of 0 or less.
    """

    name: str
    reason: str
    effect: Literal["note", "cut", "reject"] = "note"
    breath: int | None = None
    time_s: float | None = None


@dataclass(frozen=True)
class Decision:
    """A reviewer's word on one test. ``accept`` overrules every automatic cut and rejection."""

    action: Literal["", "accept", "reject", "cut"] = ""
    last_breath: int | None = None  # With `cut`: the last breath k that is kept.
    washout_start_s: float | None = None
    pre_ml: float | None = None
    post_ml: float | None = None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Derivation:
    """One test, derived.

    ``series`` holds the breaths that may be modelled, and is None unless the status is ``ok``
    or ``incomplete``. ``outcomes`` are columns of ``results.csv``. ``breaths`` describes every
    breath of the recording, ``signals`` are sampled at ``rate_hz`` from time 0, and
    ``processing`` records the format and each constant that was read, assumed or estimated.
    """

    status: Status
    reason: str = ""
    flags: tuple[Flag, ...] = ()
    series: Series | None = None
    outcomes: dict[str, float] = field(default_factory=dict)
    breaths: dict[str, Floats] = field(default_factory=dict)
    signals: dict[str, Floats] = field(default_factory=dict)
    rate_hz: float | None = None
    processing: dict[str, str | float] = field(default_factory=dict)
