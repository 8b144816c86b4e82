"""Regressions of complete tests' outcomes on their curves, cut at each of several thresholds."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from mbwmodel.fitting.curve import PREDICTORS, Reading, depth, read_curve
from mbwmodel.fitting.regression import ALIKE, Prediction, Regression, SlopePrior
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats

THRESHOLDS = (3, 4, 5, 10, 20, 30)  # The paper's cuts, at one over these.
FEWEST_CUTS, FEWEST_SUBJECTS = 8, 5  # At a threshold, from which a regression may be learnt.

# What to expect before any test is seen, at each of these thresholds: each predictor's slope with
# its SD, and the SD of the error. They span the simulated families, from infants to long tails.
_EXPECTED_AT = (3, 10, 30)
_EXPECTED_SLOPES = {
    "lci_model": {
        "turnover": ((1.1, 1.4, 1.1), (0.6, 0.55, 0.12)),
        "flattening": ((0.35, 0.2, 0.03), (0.25, 0.17, 0.05)),
        "late_share": ((0.1, -0.2, -0.1), (0.35, 0.4, 0.2)),
        "breath_share": ((0.13, 0.11, 0.03), (0.15, 0.11, 0.03)),
    },
    "frc_model_ml": {
        "turnover": ((0.5, 0.2, 0.03), (0.35, 0.2, 0.05)),
        "flattening": ((0.4, 0.17, 0.02), (0.2, 0.1, 0.03)),
        "late_share": ((0.25, 0.1, 0.0), (0.25, 0.15, 0.05)),
        "breath_share": ((0.09, 0.05, 0.01), (0.09, 0.05, 0.01)),
    },
}
_EXPECTED_ERROR_SDS = {"lci_model": (0.06, 0.04, 0.02), "frc_model_ml": (0.04, 0.015, 0.005)}
_MARGIN = 1.5  # Beyond the cohort's range by this factor is another kind of lung, or of fit.
_SIZE_MARGIN = 3.0  # For FRC, which scales the regression but is no predictor in it.


class ThresholdRegression(BaseModel):
    """For one outcome, in tests cut at ``depth``.

    ``curve`` regresses the log outcome on the logs of ``predictors``, and ``combined`` on the log
    of the model's estimate too. FRC is taken as a multiple of the FRC seen so far.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    predictors: ClassVar[tuple[str, ...]] = PREDICTORS
    alike: ClassVar[float] = ALIKE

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
            if regression and len(regression.slopes) != len(self.predictors) + extra:
                raise ValueError(f"a regression needs {len(self.predictors) + extra} slopes")
        return self

    @classmethod
    def learn(
        cls,
        name: str,
        threshold: int,
        readings: Sequence[Reading],
        outcomes: Floats,
        subjects: Sequence[str],
    ) -> Self:
        """From the curves alone: each test's reading at 1/``threshold``, and its final outcome."""
        x = np.log([[getattr(reading, p) for p in cls.predictors] for reading in readings])
        turnovers, seen_ml = np.array([(r.turnover, r.frc_seen_ml) for r in readings]).T
        y = np.log(outcomes) - log_unit(name, seen_ml)
        return cls(
            depth=1 / threshold,
            n_tests=len(readings),
            n_subjects=len(set(subjects)),
            turnovers=(turnovers.min(), turnovers.max()),
            frc_seen_ml=(seen_ml.min(), seen_ml.max()),
            widest=0.0,
            curve=Regression.learn(
                x, y, subjects, slope_prior(name, threshold, cls.predictors), cls.alike
            ),
            combined=None,
        )


def enough(subjects: Sequence[str]) -> bool:
    """Whether a regression may be learnt from tests that have these subjects."""
    return len(subjects) >= FEWEST_CUTS and len(set(subjects)) >= FEWEST_SUBJECTS


def slope_prior(name: str, threshold: float, predictors: Sequence[str] = PREDICTORS) -> SlopePrior:
    """The prior of the regression on the curve, interpolated in log threshold."""

    def here(values: Sequence[float]) -> float:
        return float(np.interp(np.log(threshold), np.log(_EXPECTED_AT), values))

    slopes, sds = np.array([list(map(here, _EXPECTED_SLOPES[name][p])) for p in predictors]).T
    return SlopePrior(slopes, np.diag(sds**2), here(_EXPECTED_ERROR_SDS[name]))


def predicted(
    regressions: Sequence[ThresholdRegression],
    name: str,
    series: Series,
    interval: Floats | None = None,
) -> Prediction | None:
    """The log of the complete test's outcome; None for a test unlike the cohort's.

    ``interval`` is the model's 2.5%, 50% and 97.5% points. It is passed over if it is much wider
    than any in the cohort, since the weight that those earned is not due to it.
    """
    regressions = sorted(regressions, key=lambda each: -each.depth)
    # The test would have been cut here by any threshold between its last two depths.
    level = np.sqrt(depth(series) * depth(series.through(series.n_breaths - 1)))
    level = np.clip(level, regressions[-1].depth, regressions[0].depth)
    # Log turnover is nearly straight on this scale, and exactly so for one exponential.
    knots = [np.log(-np.log(each.depth)) for each in regressions]
    place = np.interp(np.log(-np.log(level)), knots, range(len(regressions)))
    before, after, share = regressions[int(place)], regressions[int(np.ceil(place))], place % 1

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
    x = np.log([getattr(reading, predictor) for predictor in before.predictors])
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
