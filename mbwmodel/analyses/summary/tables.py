"""A study's tests and visits to the summary's estimates: which trials, which terms, which fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.analyses.summary.estimates import (
    EFFECTS_COLUMNS,
    REPEATABILITY_COLUMNS,
    effect_rows,
    repeatability_rows,
)
from mbwmodel.analyses.summary.model import OUTCOMES, VISIT, fit_cohort, is_used
from mbwmodel.analyses.summary.terms import (
    Term,
    as_groups,
    as_numbers_or_groups,
    check_filled,
    design,
    terms_of,
)
from mbwmodel.analyses.summary.wording import NAMES, counted
from mbwmodel.engines.names import StanEngine
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwsignal.batch import listed, warn
from mbwsignal.support.errors import TooLittleDataError
from mbwsignal.support.parallel import Progress

_LEAST_SCATTER = 1e-6  # In logs. With less, the lowest SD has no lower bound.


def estimate(
    tests: pd.DataFrame,
    visits: pd.DataFrame,
    by: str | None = None,
    adjust: Sequence[str] = (),
    *,
    engine: StanEngine = "stan",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of repeatability and of effects.

    If columns are named and cannot be fitted, that is an error. If none is named, a study that is
    too small gets a warning and empty tables, since its flow is still worth having.
    """
    trials = tests[is_used(tests)]
    values = _values(visits.merge(trials[VISIT].drop_duplicates()), by, adjust)
    trials, terms = trials.merge(values.index.to_frame(index=False)), terms_of(values)
    sets = _supported_sets(trials, values, terms)
    repeatability: list[dict[str, Any]] = []
    effects: list[dict[str, Any]] = []
    progress, steps = progress or (lambda *_: None), len(sets) * len(OUTCOMES)
    for done, (outcome, kind) in enumerate((o, kind) for o in OUTCOMES for kind in sets):
        progress("Fitting the cohort", done, steps)
        own, matrix = sets[kind]
        if kind == "all" or len(own) < len(trials):  # Otherwise the last fit is this one too.
            fit = fit_cohort(own, matrix, outcome, choose_runtime(engine)[0], seed, jobs)
        if problems := fit.checks.problems:
            warn(
                f"The fit of {NAMES[outcome]} to {kind} trials did not converge: "
                f"{'; '.join(problems)}. Do not rely on it. Try another seed, or fewer columns."
            )
        effects += [row | {"trials": kind} for row in effect_rows(fit, own, values, terms, outcome)]
        repeatability += repeatability_rows(fit, own, outcome) if kind == "all" else ()
        progress("Fitting the cohort", done + 1, steps)
    return (
        pd.DataFrame(repeatability, columns=REPEATABILITY_COLUMNS),
        pd.DataFrame(effects, columns=EFFECTS_COLUMNS),
    )


def _values(visits: pd.DataFrame, by: str | None, adjust: Sequence[str]) -> pd.DataFrame:
    """The named columns, as groups or numbers, for the visits that have them all."""
    visits = visits.set_index(VISIT, drop=False)
    columns = {by: as_groups(visits[by])} if by else {}
    columns |= {name: as_numbers_or_groups(visits[name]) for name in adjust if name != by}
    values = pd.DataFrame(columns, index=visits.index)
    for name in columns:
        check_filled(values[name])
    if len(empty := values.index[values.isna().any(axis=1)]):
        lacking = " or ".join(values.columns[values.isna().any()])
        warn(
            f"The model leaves out {counted(len(empty), 'visit')} with no {lacking}: "
            f"{listed(' '.join(who).strip() for who in empty)}."
        )
    return values.drop(empty)


def _supported_sets(
    trials: pd.DataFrame, values: pd.DataFrame, terms: Sequence[Term]
) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """All trials and, if there are terms, the complete ones alone, each set with its design."""

    def with_design(own: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        matrix = design(values[values.index.isin(pd.MultiIndex.from_frame(own[VISIT]))], terms)
        _check_scatter(own)
        return own, matrix

    sets = {}
    try:
        sets["all"] = with_design(trials)
        if terms:
            sets["complete"] = with_design(trials[trials["trial_use"] == "complete"])
    except TooLittleDataError as error:
        if len(values.columns) and not sets:
            raise
        missing = "Complete trials alone give no effects" if sets else "There is no repeatability"
        warn(f"{missing}. {error}")
    return sets


def _check_scatter(trials: pd.DataFrame) -> None:
    """Refuse repeats that are all copies, as when one recording is saved under several names."""
    trials = trials.assign(study="")
    holder = next(keys for keys in (VISIT, "subject", "study") if trials.duplicated(keys).any())
    for outcome, (column, _) in OUTCOMES.items():
        logs = trials.assign(log=np.log(trials[column])).groupby(holder)["log"]
        if logs.std().max() < _LEAST_SCATTER:
            raise TooLittleDataError(
                f"Repeated trials all have the very same {NAMES[outcome]}, so nothing shows how "
                "much they vary. Check whether they are copies of one recording."
            )
