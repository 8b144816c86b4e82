"""The study file: the contract between deriving and fitting. See docs/study-file.md."""

from mbwsignal.study.amendments import amending
from mbwsignal.study.layout import MBW_VERSION, STUDY_NAME, Row, StoredFit, filled
from mbwsignal.study.parts import Fitted, Part, pack_fit, pack_test, series_digest
from mbwsignal.study.reader import Study, results_table
from mbwsignal.study.writer import StudyWriter, amend

__all__ = [
    "MBW_VERSION",
    "STUDY_NAME",
    "Fitted",
    "Part",
    "Row",
    "StoredFit",
    "Study",
    "StudyWriter",
    "amend",
    "amending",
    "filled",
    "pack_fit",
    "pack_test",
    "results_table",
    "series_digest",
]
