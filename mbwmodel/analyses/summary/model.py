"""The cohort model of ``stan/cohort.stan``: log outcome = terms + subject + visit + trial."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.engines.draws import RUNS
from mbwmodel.engines.joint import JointFit, sample_jointly
from mbwmodel.engines.runtimes.interface import Chains, Runtime, Sampling
from mbwmodel.models.target import Draws
from mbwsignal.batch import shared_error
from mbwsignal.support.arrays import Floats

VISIT = ["subject", "visit"]
OUTCOMES = {  # The columns of a trial's result, and of the SD of its log.
    "lci": ("trial_lci", "trial_lci_log_sd"),
    "frc_ml": ("trial_frc_ml", "trial_frc_log_sd"),
}
LEVELS = ("trial", "visit", "subject")
_FEWEST_REPEATS = 3  # Trials or visits beyond the first, for the SD between them to be reported.
_WARMUP, _DRAWS, _ADAPT_DELTA = 300, 1000, 0.9


def is_used(tests: pd.DataFrame) -> pd.Series:
    """Which tests count in their visits, leaving out rough guesses, which can read a fifth low."""
    return (tests["pooled"] == 1) & (tests["trial_use"] != "rough")


@dataclass(frozen=True)
class Shape:
    """How many trials, visits and subjects there are, and so which SDs can be told apart."""

    n_trials: int
    n_visits: int
    n_subjects: int

    @classmethod
    def of(cls, trials: pd.DataFrame) -> "Shape":
        """The shape of a table with a row for each trial."""
        return cls(len(trials), len(trials[VISIT].drop_duplicates()), trials["subject"].nunique())

    @property
    def repeats(self) -> dict[str, int]:
        """For each level, the units beyond the first of the unit that holds them."""
        counts = self.n_trials, self.n_visits, self.n_subjects, 1
        return {level: counts[i] - counts[i + 1] for i, level in enumerate(LEVELS)}

    @property
    def sampled(self) -> dict[str, str]:
        """The program's SD for each level that has repeats. The lowest takes the residual's."""
        lowest, *higher = (level for level, n in self.repeats.items() if n)
        return {lowest: "sd_trial"} | {level: f"sd_{level}" for level in higher}

    @property
    def reported(self) -> dict[str, tuple[str, ...]]:
        """The levels with enough repeats, each with the lower levels that it must include."""
        reported: dict[str, tuple[str, ...]] = {}
        waiting: tuple[str, ...] = ()
        for level, n in self.repeats.items():
            if n >= _FEWEST_REPEATS:
                reported[level], waiting = waiting, ()
            else:
                waiting += (level,)
        return reported


def fit_cohort(
    trials: pd.DataFrame,
    terms: pd.DataFrame,
    outcome: str,
    runtime: Runtime,
    seed: int,
    jobs: int | None,
) -> JointFit:
    """Draws of ``beta_1`` onwards, one for each term, and of ``sd_LEVEL`` for each level reported.

    ``trials`` has rows of a study's results. ``terms`` has a row for each of their visits, indexed
    by subject and visit, and no column for the intercept.
    """
    data, shape = stan_data(trials, terms, outcome), Shape.of(trials)
    rng, spread = np.random.default_rng(seed), np.log(trials[OUTCOMES[outcome][0]]).std()
    sizes = {"sd_trial": (), "sd_visit": data["has_visit"], "sd_subject": data["has_subject"]}
    inits = [
        {"beta_scaled": rng.normal(size=data["n_terms"])}
        | {name: spread * rng.uniform(0.2, 0.8, size) for name, size in sizes.items()}
        for _ in range(RUNS)
    ]
    metric = np.ones(data["n_terms"] + len(shape.sampled))
    run = Sampling(seed, inits, _WARMUP, _DRAWS, _ADAPT_DELTA, metric)

    def report(chains: Chains) -> Draws:
        beta = chains.variables["beta"].reshape(-1, data["n_terms"])
        draws = {f"beta_{i}": beta[:, i] for i in range(1, data["n_terms"])}
        sds = {level: chains.variables[name].ravel() for level, name in shape.sampled.items()}
        for level, included in shape.reported.items():
            parts = [sds[part] for part in (*included, level) if part in sds]
            draws[f"sd_{level}"] = np.linalg.norm(parts, axis=0)
        return draws

    names = ["beta", *shape.sampled.values()]
    return sample_jointly(runtime, "cohort", data, names, run, report, jobs)


def stan_data(trials: pd.DataFrame, terms: pd.DataFrame, outcome: str) -> dict[str, Any]:
    """The program's data. The log outcomes are centred, which moves only the intercept."""
    trials, shape = trials.sort_values(VISIT, kind="stable"), Shape.of(trials)
    value, error = (trials[name].to_numpy(float) for name in OUTCOMES[outcome])
    y = np.log(value) - np.log(value).mean()
    ways = trials.filter(["trial_basis", "trial_method"]).to_dict("records")
    shared = error * np.sqrt([shared_error(way) for way in ways])
    first_trial = np.flatnonzero(~trials.duplicated(VISIT))
    visits = trials.iloc[first_trial][VISIT]
    own = [slice(*ends) for ends in zip(first_trial, [*first_trial[1:], len(y)], strict=True)]
    rotated = np.hstack([_rotated(y[rows], error[rows], shared[rows]) for rows in own])
    design = terms.loc[pd.MultiIndex.from_frame(visits)].to_numpy(float)
    design = np.column_stack([np.ones(len(design)), design - design.mean(axis=0)])
    means = np.array([y[rows].mean() for rows in own])
    centre = np.linalg.lstsq(design, means)[0]
    residual_sd = np.std(means - design @ centre) or y.std()
    return {
        "n_trials": shape.n_trials,
        "n_visits": shape.n_visits,
        "n_subjects": shape.n_subjects,
        "n_terms": design.shape[1],
        "first_trial": np.append(first_trial, len(y)) + 1,
        "first_visit": np.append(np.flatnonzero(~visits.duplicated("subject")), len(visits)) + 1,
        **dict(zip(("y", "ones", "error_variance"), rotated, strict=True)),
        "terms": design,
        "has_visit": int("sd_visit" in shape.sampled.values()),
        "has_subject": int("sd_subject" in shape.sampled.values()),
        "beta_centre": centre,
        "beta_scale": residual_sd * np.linalg.inv(np.linalg.qr(design).R),
    }


def _rotated(y: Floats, error: Floats, shared: Floats) -> Floats:
    """One visit's y, ones and error variances, on axes along which its errors are independent."""
    covariance = np.outer(shared, shared)
    np.fill_diagonal(covariance, error**2)
    variances, axes = np.linalg.eigh(covariance)
    return np.array([y @ axes, axes.sum(axis=0), np.maximum(variances, 0)])
