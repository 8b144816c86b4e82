"""The tables of repeatability and of effects, from the cohort model's draws."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.analyses.summary.model import OUTCOMES, VISIT, Shape
from mbwmodel.analyses.summary.terms import Term
from mbwmodel.engines.draws import quantiles
from mbwmodel.engines.joint import JointFit
from mbwsignal.support.arrays import Floats

_Z = 1.959964
_ENDS = ("", "_lo", "_hi")
_FIT = ("n_subjects", "n_visits", "n_trials", "converged", "rhat", "ess")
_PROVENANCE = ("engine", "engine_version", "seed")
REPEATABILITY_COLUMNS = (
    *("outcome", "level"),
    *(name + end for name in ("sd_percent", "icc", "smallest_change_percent") for end in _ENDS),
    *("includes", "trials_per_result", *_FIT, *_PROVENANCE),
)
EFFECTS_COLUMNS = (
    *("outcome", "term", "ratio", "ratio_lo", "ratio_hi", "trials", "column", "group", "reference"),
    *("rescued_percent", "reference_rescued_percent", *_FIT, *_PROVENANCE),
)


def repeatability_rows(
    fit: JointFit, trials: pd.DataFrame, outcome: str
) -> Iterator[dict[str, Any]]:
    """A row for each level whose SD the study can tell.

    The ICC and the smallest change are those of two trials of one visit or, at the level of visits,
    of two visits with the study's usual number of trials. Both count the trials' own errors.
    """
    reported = Shape.of(trials).reported
    variance = {level: fit.draws[f"sd_{level}"] ** 2 for level in reported}
    error = float(np.mean(trials[OUTCOMES[outcome][1]] ** 2))
    usual = int(trials.groupby(VISIT).size().median())
    for place, (level, included) in enumerate(reported.items()):
        row: dict[str, Any] = {"outcome": outcome, "level": level, "includes": ";".join(included)}
        row |= _interval("sd_percent", 100 * np.sqrt(variance[level]))
        if level != "subject":
            averaged = usual if level == "visit" and "trial" in variance else 1
            lowest, *higher = variance.values()
            noise = (lowest + error) / averaged + sum(higher[:place])
            signal = sum(higher[place:])
            row |= _interval("icc", signal / (signal + noise))
            row |= _interval("smallest_change_percent", 100 * np.expm1(_Z * np.sqrt(2 * noise)))
            row["trials_per_result"] = averaged
        yield row | _about(fit, trials)


def effect_rows(
    fit: JointFit, trials: pd.DataFrame, values: pd.DataFrame, terms: Sequence[Term], outcome: str
) -> Iterator[dict[str, Any]]:
    """A row for each term. ``values`` has the terms' columns, indexed by subject and visit."""
    of_trial = values.loc[pd.MultiIndex.from_frame(trials[VISIT])]
    rescued = (trials["trial_use"] == "rescued").to_numpy()
    for i, term in enumerate(terms, start=1):
        row: dict[str, Any] = {"outcome": outcome, "term": term.name, **vars(term)}
        row |= _interval("ratio", np.exp(fit.draws[f"beta_{i}"]))
        if term.group:
            for start, group in (("", term.group), ("reference_", term.reference)):
                own = (of_trial[term.column] == group).to_numpy()
                row[f"{start}rescued_percent"] = 100 * rescued[own].mean()
        yield row | _about(fit, trials)


def _interval(name: str, draws: Floats) -> dict[str, float]:
    lo, median, hi = quantiles(draws).tolist()
    return {name: median, f"{name}_lo": lo, f"{name}_hi": hi}


def _about(fit: JointFit, trials: pd.DataFrame) -> dict[str, Any]:
    checks = fit.checks
    verdict = {"converged": not checks.problems, "rhat": checks.rhat.max()}
    return vars(Shape.of(trials)) | verdict | {"ess": checks.ess.min().round()} | fit.provenance
