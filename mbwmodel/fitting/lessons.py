"""What complete tests teach about shortened ones, and the prediction that follows."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from mbwmodel.fitting.curve import PREDICTORS, depth, read_curve
from mbwmodel.fitting.regression import Prediction, Regression
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats

_MARGIN = 1.5  # Beyond the cohort's range by this factor is another kind of lung, or of fit.
_SIZE_MARGIN = 3.0  # For FRC, which scales the regression but is no predictor in it.


class Lesson(BaseModel):
    """For one outcome, in tests cut at ``depth``.

    ``curve`` regresses the log outcome on the logs of `PREDICTORS`, and ``combined`` on the log of
    the model's estimate too. FRC is taken as a multiple of the FRC seen so far.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    depth: float = Field(gt=0, lt=1)
    n_tests: int
    n_subjects: int
    turnovers: tuple[float, float]  # The least and greatest in the cohort.
    frc_seen_ml: tuple[float, float]
    widest: float  # The greatest log of a model's upper limit over its lower; 0 with no fits.
    curve: Regression
    combined: Regression | None

    @model_validator(mode="after")
    def _has_every_slope(self) -> Self:
        for extra, regression in enumerate((self.curve, self.combined)):
            if regression and len(regression.slopes) != len(PREDICTORS) + extra:
                raise ValueError(f"a regression needs {len(PREDICTORS) + extra} slopes")
        return self


def predicted(
    lessons: Sequence[Lesson], name: str, series: Series, interval: Floats | None
) -> Prediction | None:
    """The log of the complete test's outcome; None for a test unlike the cohort's.

    ``interval`` is the model's 2.5%, 50% and 97.5% points. It is passed over if it is much wider
    than any in the cohort, since the weight that those earned is not due to it.
    """
    lessons = sorted(lessons, key=lambda lesson: -lesson.depth)
    # The test would have been cut here by any threshold between its last two depths.
    level = np.sqrt(depth(series) * depth(series.through(series.n_breaths - 1)))
    level = np.clip(level, lessons[-1].depth, lessons[0].depth)
    # Log turnover is nearly straight on this scale, and exactly so for one exponential.
    knots = [np.log(-np.log(lesson.depth)) for lesson in lessons]
    place = np.interp(np.log(-np.log(level)), knots, range(len(lessons)))
    before, after, share = lessons[int(place)], lessons[int(np.ceil(place))], place % 1

    def between(field: str) -> Floats:
        ends = np.array([getattr(before, field), getattr(after, field)])
        return np.asarray((1 - share) * ends[0] + share * ends[1])

    reading = read_curve(series, level)
    if not (
        reading
        and _within(reading.turnover, between("turnovers"), _MARGIN)
        and _within(reading.frc_seen_ml, between("frc_seen_ml"), _SIZE_MARGIN)
    ):
        return None
    x = np.log([getattr(reading, predictor) for predictor in PREDICTORS])
    offset = log_unit(name, reading.frc_seen_ml)
    if (
        interval is not None
        and before.combined
        and after.combined
        and np.log(interval[2] / interval[0]) <= _MARGIN * between("widest")
    ):
        regression = before.combined.towards(after.combined, share)
        x = np.append(x, np.log(interval[1]) - offset)
    else:
        regression = before.curve.towards(after.curve, share)
    found = regression.predict(x)
    return Prediction(float(found.centre + offset), found.scale, found.degrees)


def log_unit(name: str, frc_seen_ml: Floats | float) -> Floats:
    """What is taken from an outcome's log to make it free of the lung's size."""
    return np.asarray(np.log(frc_seen_ml) * (name == "frc_model_ml"))


def _within(value: float, ends: Sequence[float] | Floats, margin: float) -> bool:
    return bool(ends[0] / margin <= value <= ends[1] * margin)
