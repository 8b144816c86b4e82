"""The change in LCI since a subject's previous visit, and whether it is more than usual.

Between two visits of a stable subject, the change in log LCI has the variance 2τ² + s₁² + s₂².
Here s is each visit's own error, and τ is the SD between visits. The method is our own.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import numpy as np
from scipy.special import logsumexp, softmax

from mbwsignal.core.rows import Row, flag_names, number
from mbwsignal.settings.learnt_visits import VisitScatter
from mbwsignal.support.arrays import Floats
from mbwsignal.visits.pooling import t_quantile

NO_CHANGE: Row = {
    "previous_visit": "",
    **dict.fromkeys(("lci_change_percent", "lci_change_percent_lo"), math.nan),
    **dict.fromkeys(("lci_change_percent_hi", "lci_change_limit_percent"), math.nan),
    "lci_change_verdict": "",
    "lci_change_basis": "",
}
_Z = 1.96
# The published rise that is beyond usual variation. Neither figure is for infants.
_PRESCHOOL = (0.15, "Oude Engberink 2017")  # Healthy children: Eur Respir J 50:1700433.
_SCHOOL_AGE = (0.19, "Frauchiger 2023")  # Cystic fibrosis: Pediatr Pulmonol 58:197.
_SCHOOL_AGE_YEARS = 6
_USUAL_ERROR = 0.03  # Of a visit of three complete trials. The published figures include it.

FEWEST_PAIRS, _FEWEST_SUBJECTS = 20, 5
_CANDIDATE_SDS = np.geomspace(0.005, 0.3, 100)
# The prior of τ is log-normal. The published figures put τ at 4 to 8%.
_PRIOR_SD, _PRIOR_SPREAD = 0.055, 0.5
_MOST_DEGREES = 30  # However many pairs fix the study's τ, subjects differ in theirs.
# Some subjects truly change, and must not pass for usual variation. So a share of the changes may
# be real rises and a share real falls, of about one of these sizes in logs.
_REAL_CHANGES = (0.25, 0.35, 0.5)
_REAL_SHARES = {0.0: 0.8, 0.03: 0.04, 0.08: 0.04, 0.15: 0.04, 0.3: 0.04, 0.5: 0.04}  # With priors.
_MOST_REAL_SHARE = 0.7


def has_sound_result(visit: Row) -> bool:
    """Whether a visit has an LCI that is more than a rough guess, which can read a fifth low."""
    return number(visit, "lci_visit") > 0 and "uncalibrated" not in flag_names(visit)


def add_changes(visits: Sequence[Row], learnt: VisitScatter | None) -> None:
    """Fill the columns of `NO_CHANGE` in visits that are in order of subject, and then of time."""
    for earlier, later in _pairs(visits):
        change, variance = _change(earlier, later)
        if learnt:
            limit = t_quantile(learnt.degrees) * math.sqrt(2 * learnt.lci_sd**2 + variance)
            basis = "this study"
        else:
            limit, basis = _published_limit(number(later, "age_years"), variance)
        reach = _Z * math.sqrt(variance)
        later |= {
            "previous_visit": earlier["visit"],
            "lci_change_percent": 100 * math.expm1(change),
            "lci_change_percent_lo": 100 * math.expm1(change - reach),
            "lci_change_percent_hi": 100 * math.expm1(change + reach),
            "lci_change_limit_percent": 100 * math.expm1(limit),
            "lci_change_verdict": "rise"
            if change > limit
            else "fall"
            if change < -limit
            else "usual",
            "lci_change_basis": basis,
        }


def learn_variation(visits: Sequence[Row]) -> VisitScatter | None:
    """The SD between the visits of stable subjects, or None if too few have come back."""
    pairs = list(_pairs(visits))
    if len(pairs) < FEWEST_PAIRS or len({v["subject"] for v, _ in pairs}) < _FEWEST_SUBJECTS:
        return None
    change, own = np.array([_change(*pair) for pair in pairs]).T
    variance = 2 * _CANDIDATE_SDS[:, None] ** 2 + own
    log_prior = -0.5 * (np.log(_CANDIDATE_SDS / _PRIOR_SD) / _PRIOR_SPREAD) ** 2
    below = np.cumsum(softmax(log_prior + _log_likelihood(change, variance)))
    lo, median, hi = np.interp([0.16, 0.5, 0.84], below, _CANDIDATE_SDS)
    # The log of a variance that is known with ν degrees of freedom has an SD of √(2 / ν).
    doubt = math.log((2 * hi**2 + own.mean()) / (2 * lo**2 + own.mean())) / 2
    counted = {id(visit): number(visit, "n_pooled") for pair in pairs for visit in pair}
    return VisitScatter(
        n_tests=int(sum(counted.values())),
        lci_sd=round(float(median), 4),
        degrees=int(np.clip(2 / max(doubt, 0.01) ** 2, 3, _MOST_DEGREES)),
    )


def _pairs(visits: Sequence[Row]) -> Iterator[tuple[Row, Row]]:
    """Each visit with a sound result, after the last such visit of the same subject."""
    sound = [visit for visit in visits if has_sound_result(visit)]
    for earlier, later in pairwise(sound):
        if earlier["subject"] == later["subject"]:
            yield earlier, later


def _change(earlier: Row, later: Row) -> tuple[float, float]:
    """The change in log LCI, and the variance that the two visits' errors give it."""
    change = math.log(number(later, "lci_visit") / number(earlier, "lci_visit"))
    return change, sum(number(visit, "lci_visit_log_sd") ** 2 for visit in (earlier, later))


def _published_limit(age_years: float, variance: float) -> tuple[float, str]:
    """The published limit in logs, widened if these visits are less precise than usual ones."""
    rise, source = _SCHOOL_AGE if age_years >= _SCHOOL_AGE_YEARS else _PRESCHOOL
    excess = max(variance - 2 * _USUAL_ERROR**2, 0)
    return math.sqrt(math.log1p(rise) ** 2 + _Z**2 * excess), source


def _log_likelihood(change: Floats, variance: Floats) -> Floats:
    """For each row of stable variances, averaged over the shares and sizes of real changes."""

    def density(mean: float, sd: float) -> Floats:
        return np.exp(-0.5 * (change - mean) ** 2 / (variance + sd**2)) / np.sqrt(variance + sd**2)

    stable, any_size, terms = density(0, 0), density(0, 0.5), []
    for size in _REAL_CHANGES:
        risen, fallen = (0.9 * density(mean, 0) + 0.1 * any_size for mean in (size, -size))
        for up, down in product(_REAL_SHARES, repeat=2):
            if up + down < _MOST_REAL_SHARE:
                mixed = (1 - up - down) * stable + up * risen + down * fallen + 1e-300
                terms.append(np.log(mixed).sum(1) + math.log(_REAL_SHARES[up] * _REAL_SHARES[down]))
    return logsumexp(terms, axis=0)
