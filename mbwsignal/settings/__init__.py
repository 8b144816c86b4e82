"""Every choice a lab can make, as one TOML file holds it."""

from mbwsignal.settings.input import Format, InputSettings
from mbwsignal.settings.learnt import Learnt
from mbwsignal.settings.quality import QualitySettings
from mbwsignal.settings.section import Section
from mbwsignal.settings.signal import SignalSettings
from mbwsignal.settings.study import StudySettings
from mbwsignal.settings.whole import DEFAULTS, Settings

__all__ = [
    "DEFAULTS",
    "Format",
    "InputSettings",
    "Learnt",
    "QualitySettings",
    "Section",
    "Settings",
    "SignalSettings",
    "StudySettings",
]
