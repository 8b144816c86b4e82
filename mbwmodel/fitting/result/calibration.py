"""The ``[learnt.calibration]`` table: what a study's complete tests say of its incomplete ones."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from mbwmodel.fitting.calibration import CALIBRATED
from mbwmodel.fitting.curve import PREDICTORS, depth, read_curve
from mbwmodel.fitting.regression import Prediction, Regression
from mbwmodel.fitting.result.trial import Trial
from mbwmodel.fitting.thresholds import THRESHOLDS, ThresholdRegression, enough, predicted
from mbwsignal.settings import Section

_DIGITS = 5
# A test that got this much deeper than the last regression shows more than that could use.
_DEPTH_MARGIN = 1.5


class _OwnRegression(ThresholdRegression):
    """As a study learns it for its own use."""

    # Small breaths spend more on dead space, so their turnover says less of uneven ventilation.
    predictors = (*PREDICTORS, "breath_share")
    # It is mostly used on the subjects that it was learnt from, so their repeats count for more.
    # From seven simulated subjects, 95% intervals hold 97% of their tests and 92% of newcomers'.
    alike = 0.25


class Cut(Section):
    """The regressions for tests of one kind that stop at one threshold."""

    kind: str
    """The tests that it is for: by age, tracer and sensor."""
    threshold: int = Field(gt=1)
    """The tests were cut where tracer fell to one over this."""
    n_tests: int
    """The complete tests behind it."""
    n_subjects: int
    """Their subjects."""
    turnovers: tuple[float, float]
    """Their least and greatest turnover at the cut."""
    frc_seen_ml: tuple[float, float]
    """Their least and greatest FRC at the cut."""
    lci: Regression
    """Log LCI, on the logs of turnover, flattening, the late share of tracer and breath size."""
    frc_ml: Regression
    """The log of FRC over the FRC at the cut, on the same."""

    @model_validator(mode="after")
    def _can_predict(self) -> Self:
        for name in CALIBRATED:
            self.regression(name)
        return self

    def regression(self, name: str) -> ThresholdRegression:
        """The regression for ``name``, a key of `CALIBRATED`."""
        return _OwnRegression(
            depth=1 / self.threshold,
            n_tests=self.n_tests,
            n_subjects=self.n_subjects,
            turnovers=self.turnovers,
            frc_seen_ml=self.frc_seen_ml,
            widest=0.0,
            curve=getattr(self, CALIBRATED[name]),
            combined=None,
        )


class LearntCalibration(Section):
    """How the LCI and FRC of the study's complete tests follow from their first part."""

    n_tests: int = Field(default=0, ge=0)
    """The complete tests that it was learnt from."""
    cuts: tuple[Cut, ...] = ()
    """One for each kind of test and each threshold that had enough of them."""

    def cuts_for(self, trial: Trial) -> list[Cut]:
        """The cuts of this test's kind, if it stopped within their range of depths."""
        cuts = [cut for cut in self.cuts if cut.kind == trial.kind]
        levels = [1 / cut.threshold for cut in cuts]
        covered = cuts and min(levels) / _DEPTH_MARGIN <= depth(trial.series) <= max(levels)
        return cuts if covered else []

    def predict(self, trial: Trial) -> dict[str, Prediction] | None:
        """The distribution of each log outcome; None for a test unlike those learnt from."""
        if not (cuts := self.cuts_for(trial)):
            return None
        found = {
            name: prediction
            for name in CALIBRATED
            if (prediction := predicted([c.regression(name) for c in cuts], name, trial.series))
        }
        return found or None


def learn_calibration(trials: Sequence[Trial]) -> LearntCalibration:
    """Cut the complete ones among ``trials`` at each threshold, and regress. Nothing is fitted."""
    complete = [t for t in trials if (end := t.series.standard()) and min(end.lci, end.frc_ml) > 0]
    kinds = sorted({trial.kind for trial in complete})
    cuts = [cut for kind in kinds for cut in _cuts([t for t in complete if t.kind == kind])]
    return LearntCalibration(n_tests=len(complete), cuts=tuple(cuts))


def _cuts(trials: Sequence[Trial]) -> Iterator[Cut]:
    for threshold in THRESHOLDS:
        # A test with no subject counts as a subject of its own.
        usable = [
            (reading, trial.series.standard(), trial.subject or f" {number}")
            for number, trial in enumerate(trials)
            if (cut := trial.series.cut(1 / threshold)).end_breath() is None
            if (reading := read_curve(cut, 1 / threshold))
        ]
        if not enough([subject for *_, subject in usable]):
            continue
        readings, ends, subjects = zip(*usable, strict=True)
        fields: dict[str, Any] = {}
        for name, outcome in CALIBRATED.items():
            outcomes = np.array([getattr(end, outcome) for end in ends])
            learnt = _OwnRegression.learn(name, threshold, readings, outcomes, subjects)
            fields |= learnt.model_dump(include=set(Cut.model_fields))
            fields[outcome] = learnt.curve.model_dump()
        yield Cut(kind=trials[0].kind, threshold=threshold, **_rounded(fields))


def _rounded(value: Any) -> Any:
    """To a few digits, so that the table reads well and is the same on every computer."""
    if isinstance(value, dict):
        return {name: _rounded(each) for name, each in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_rounded, value))
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
