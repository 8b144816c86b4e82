"""GLI 2024 reference values for LCI and FRC, by the LMS method.

The coefficients are those in pyspiro 1.0.0 (MIT licence, copyright 2024 OnlineArts: see NOTICE).
Its splines are thinned to twelve ages here, and interpolated linearly.
"""

import math
from collections.abc import Mapping

import numpy as np

_AGES_YEARS, _LCI_M, _LCI_S, _FRC_M = np.array(
    [
        (2, 0.0482, 0.3261, -0.0603),
        (6, 0.0270, 0.1494, -0.0378),
        (10, 0.0071, -0.0168, -0.0145),
        (12, -0.0017, -0.0862, -0.0024),
        (15, -0.0132, -0.1609, 0.0158),
        (18, -0.0226, -0.1948, 0.0325),
        (20, -0.0278, -0.1962, 0.0419),
        (25, -0.0372, -0.1545, 0.0568),
        (30, -0.0407, -0.0959, 0.0591),
        (40, -0.0280, -0.0123, 0.0327),
        (60, 0.0287, 0.1364, -0.0474),
        (80, 0.1097, 0.1239, -0.1136),
    ]
).T
YOUNGEST_YEARS, OLDEST_YEARS = 2, 80
_LEAST_FRC_ML = (2, 6, 12), (170, 270, 450)  # By age: about a third of the median.
_FRC_INTERCEPT = {"male": -2.468, "female": -2.512}


def reference_applies(row: Mapping[str, object]) -> bool:
    """Whether a test compares with GLI's. Spiroware's nitrogen does only from 3.3.1 on."""
    return row.get("tracer") != "N2" or row.get("crosstalk") not in ("legacy", "unknown")


def too_small_for_age(frc_ml: float, age_years: float) -> bool:
    """Whether a lung is an infant's, though its age would give it z-scores."""
    return bool(frc_ml < np.interp(age_years, *_LEAST_FRC_ML, left=0))


def z_scores(
    lci: float, frc_ml: float, age_years: float, sex: str, height_cm: float
) -> dict[str, float]:
    """``lci_z``, which needs only age, and ``frc_z``. NaN outside the ages 2 to 80."""
    if not YOUNGEST_YEARS <= age_years <= OLDEST_YEARS:
        return {"lci_z": math.nan, "frc_z": math.nan}
    intercept = _FRC_INTERCEPT.get(sex, math.nan) + np.interp(age_years, _AGES_YEARS, _FRC_M)
    return {
        "lci_z": _z(lci, *_lci_curve(age_years)),
        "frc_z": _z(
            frc_ml / 1000,
            0.6471,
            intercept + 0.006038 * age_years + 0.01957 * height_cm,
            -1.392 - 0.001590 * height_cm,
        ),
    }


def lci_upper_limit(age_years: float) -> float:
    """The LCI whose z-score is 1.96, at an age from 2 to 80."""
    skew, log_median, log_cv = _lci_curve(age_years)
    return math.exp(log_median) * (1 + 1.96 * skew * math.exp(log_cv)) ** (1 / skew)


def _lci_curve(age_years: float) -> tuple[float, float, float]:
    """L, and the logs of M and S."""
    a, b = (float(np.interp(age_years, _AGES_YEARS, spline)) for spline in (_LCI_M, _LCI_S))
    return -0.3964, 1.817 + 0.001308 * age_years + a, -2.540 - 0.0002242 * age_years + b


def _z(value: float, skew: float, log_median: float, log_cv: float) -> float:
    if not value > 0:
        return math.nan
    return ((value / math.exp(log_median)) ** skew - 1) / (skew * math.exp(log_cv))
