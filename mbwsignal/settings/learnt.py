"""The ``[learnt]`` tables: what a study has learnt from its own tests."""

from pydantic import ConfigDict, Field

from mbwsignal.settings.device import Devices
from mbwsignal.settings.learnt_visits import NormalLimits, VisitScatter
from mbwsignal.settings.section import Section


class TrialScatter(Section):
    """How much the trials of one visit differ, beyond the errors of their own results.

    The defaults are assumed until the study can tell. Three real cohorts gave 4.2%, 5.6% and 5.7%
    for LCI, and the last of them 6.6% for FRC.
    """

    n_tests: int = Field(default=0, ge=0)
    lci_sd: float = Field(default=0.052, gt=0, lt=1)
    """The SD of log LCI."""
    frc_sd: float = Field(default=0.06, gt=0, lt=1)
    """The SD of log FRC."""
    degrees: int = Field(default=4, ge=1)
    """The degrees of freedom with which the two are known."""


class Learnt(Section):
    """What the study has learnt from its own tests. Each table says from how many."""

    model_config = ConfigDict(extra="allow")  # A package that fits models adds tables of its own.

    devices: Devices | None = None
    """The constants of the devices that the recordings come from."""
    counts: dict[str, int] = {}  # noqa: RUF012
    """For each table, the tests that there were to learn from. It is learnt again at twice that."""
    trials: TrialScatter | None = None
    """The SDs of log LCI and log FRC between the trials of a visit."""
    visits: VisitScatter | None = None
    """The SD of log LCI between the visits of a stable subject."""
    normal: NormalLimits | None = None
    """The limits of normal for infants."""
