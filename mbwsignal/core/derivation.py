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

    Parameters
    ----------
    name, reason
        The flag as ``results.csv`` lists it, and a sentence for the reader.
    effect
        ``"note"``, ``"cut"`` or ``"reject"``.
    breath, time_s
        Its washout breath, and the seconds from the start of the recording.

    Examples
    --------
    >>> Flag("sigh", "A sigh occurs at washout breath 7.", "cut", breath=7).effect
    'cut'
    """

    name: str
    reason: str
    effect: Literal["note", "cut", "reject"] = "note"
    breath: int | None = None
    time_s: float | None = None


@dataclass(frozen=True)
class Decision:
    """A reviewer's word on one test.

    Parameters
    ----------
    action
        ``"accept"`` overrules every automatic cut and rejection, ``"reject"`` costs the test, and
        ``"cut"`` replaces the automatic cuts. Empty, it leaves the test to the rules.
    last_breath
        With ``"cut"``: the last washout breath that is kept.
    washout_start_s
        Where the washout starts, in seconds from the start of the recording.
    pre_ml, post_ml
        This test's equipment dead space in mL, before and beyond the gas sensor.
    note
        The reason, in the reviewer's words.

    Examples
    --------
    >>> Decision("cut", last_breath=18, note="Woke up").last_breath
    18
    """

    action: Literal["", "accept", "reject", "cut"] = ""
    last_breath: int | None = None
    washout_start_s: float | None = None
    pre_ml: float | None = None
    post_ml: float | None = None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Derivation:
    """One test, derived.

    Attributes
    ----------
    status, reason
        ``"ok"``, ``"incomplete"``, ``"rejected"`` or ``"error"``, and why if it is not ok.
    flags
        What the quality rules found.
    series
        The breaths that may be modelled; None unless the test is ok or incomplete.
    outcomes
        Columns of ``results.csv``, such as ``lci`` and ``frc_ml``.
    breaths
        Times (s), volumes (mL) and end-tidal level of every breath of the recording.
    signals, rate_hz
        Corrected flow (L/s) and tracer (a fraction), sampled at this rate from time 0.
    processing
        The format, and each constant that was read, assumed or estimated.

    Examples
    --------
    >>> from mbwsignal import derive_series, simulate_series
    >>> test = derive_series(simulate_series(subjects=1)[0].series)
    >>> test.status, "lci" in test.outcomes
    ('ok', True)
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
