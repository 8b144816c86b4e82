"""The ``[learnt]`` tables: what a study has learnt from its own tests."""

from pydantic import ConfigDict

from mbwsignal.settings.device import Devices
from mbwsignal.settings.section import Section


class Learnt(Section):
    """What the study has learnt from its own tests. Each table says from how many."""

    model_config = ConfigDict(extra="allow")  # A package that fits models adds tables of its own.

    devices: Devices | None = None
    """The constants of the devices that the recordings come from."""
