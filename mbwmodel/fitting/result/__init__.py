"""A test's one LCI and FRC: how they are chosen, and what a study learns in order to give them."""

from mbwmodel.fitting.result.calibration import LearntCalibration, learn_calibration
from mbwmodel.fitting.result.choice import Knowledge, choose_result
from mbwmodel.fitting.result.outcome import RESCUED_PERCENT, Result
from mbwmodel.fitting.result.phases import LearntPhases, learn_phases
from mbwmodel.fitting.result.trial import Trial

__all__ = [
    "RESCUED_PERCENT",
    "Knowledge",
    "LearntCalibration",
    "LearntPhases",
    "Result",
    "Trial",
    "choose_result",
    "learn_calibration",
    "learn_phases",
]
