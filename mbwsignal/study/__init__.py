"""The study file: the contract between deriving and fitting. See docs/study-file.md."""

from mbwsignal.core.rows import USABLE, Row, filled, flag_names, number
from mbwsignal.study.layout import (
    MBW_VERSION,
    SETTINGS_NAME,
    STUDY_NAME,
    TESTS_FOLDER,
    StoredFit,
    fingerprint,
)
from mbwsignal.study.packing import Fitted, series_digest
from mbwsignal.study.reader import Study

__all__ = [
    "MBW_VERSION",
    "SETTINGS_NAME",
    "STUDY_NAME",
    "TESTS_FOLDER",
    "USABLE",
    "Fitted",
    "Row",
    "StoredFit",
    "Study",
    "filled",
    "fingerprint",
    "flag_names",
    "number",
    "series_digest",
]
