"""The study file: the contract between deriving and fitting. See docs/study-file.md."""

from mbwsignal.study.layout import MBW_VERSION, STUDY_NAME, Row, StoredFit
from mbwsignal.study.parts import Part, pack_fit, pack_test, series_digest
from mbwsignal.study.reader import Study
from mbwsignal.study.writer import StudyWriter

__all__ = [
    "MBW_VERSION",
    "STUDY_NAME",
    "Part",
    "Row",
    "StoredFit",
    "Study",
    "StudyWriter",
    "pack_fit",
    "pack_test",
    "series_digest",
]
