"""The ``[learnt.devices]`` table: the constants of each device, as a study's tests show them."""

from typing import Literal

from pydantic import Field

from mbwsignal.settings.section import Section

_DAY = r"^(\d{4}-\d\d-\d\d)?$"


class Device(Section):
    """One device, or one kind of its exports. Each SD is the spread between its tests.

    The defaults say that nothing is known, and are what one recording alone is judged by.
    """

    export: str = ""
    """The format, the gas signal and the sampling rate that its recordings have."""
    n_tests: int = Field(default=0, ge=0)
    """The tests that these constants come from."""
    since: str = Field(default="", pattern=_DAY)
    """If the constants changed on a date: the first day on which these hold."""
    before: str = Field(default="", pattern=_DAY)
    """And the first day on which they no longer do."""
    flow: Literal["btps", "raw", "unclear"] = "unclear"
    """Whether flow is exported at BTPS. If that is unclear, each recording is judged alone."""
    imbalance: float = 0.0
    """Inspired less expired volume as exported, as a share of a breath."""
    imbalance_sd: float = Field(default=10.0, gt=0)
    gas: Literal["aligned", "lagging", "unclear"] = "unclear"
    """Whether gas is exported in step with flow. Only a lagging signal is shifted."""
    gas_lag_s: float = Field(default=0.0, ge=-1, le=1)
    """How far gas seems to trail flow."""
    gas_lag_sd_s: float = Field(default=10.0, gt=0)
    step_share: float = Field(default=0.0, ge=0, le=0.8)
    """The share of a step in molar mass that arrives slowly."""
    step_share_sd: float = Field(default=10.0, gt=0)
    step_tau_s: float = Field(default=1.0, ge=0.1, le=200)
    """The time constant of that share."""
    step_tau_log_sd: float = Field(default=10.0, gt=0)
    expired_gain: float = Field(default=1.0, ge=0.8, le=1.1)
    """The sensor's gain in alveolar gas over that in inspired gas."""
    expired_gain_sd: float = Field(default=0.04, gt=0)


class Devices(Section):
    """The devices that a study's recordings come from."""

    n_tests: int = Field(default=0, ge=0)
    """The tests that this was learnt from."""
    made_with: str = ""
    """A fingerprint of the settings that they were read with. With others, it is learnt again."""
    device: tuple[Device, ...] = ()
    """A table for each device."""


UNKNOWN_DEVICE = Device()
