"""Breaths within tests within subjects: one LCI and FRC for each subject, from all its trials."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mbwmodel.analyses.cohort.members import Member, by_trial
from mbwmodel.analyses.cohort.pooled import noise_start, pilot_draws, pooled_data
from mbwmodel.engines.draws import RUNS
from mbwmodel.engines.joint import JointFit, sample_jointly
from mbwmodel.engines.runtimes.interface import Chains, Runtime, Sampling
from mbwmodel.models.observations import Observations
from mbwmodel.models.paper.kernels import Observed, curve_parameters
from mbwmodel.models.paper.model import SIGMA, PaperTarget, gas_curve, outcomes
from mbwmodel.models.target import Draws
from mbwsignal.support.arrays import Floats
from mbwsignal.support.parallel import Progress

# The coordinates of `three_level.stan`, those that a test fixes best first.
_ORDER = [0, 5, 3, 4, 1, 2]
_NAMES = ("gas_rate", "breath_size", "frc", "tracer_rate", "slow_ratio", "fast_ratio")
_VARIABLES = ("mu", "between_sd", "within_sd", "between_factor", "within_factor", *SIGMA, "test")
_OUTCOMES = ("lci_model", "frc_model_ml")
_WARMUP, _DRAWS, _MAX_DEPTH = 250, 1000, 7


def fit_three_level(
    members: Sequence[Member],
    runtime: Runtime,
    seed: int,
    jobs: int | None,
    progress: Progress | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each subject's visit, and a row for each hyperparameter."""
    trials = by_trial(members)
    common, data, inits = prepare(trials, seed, jobs)
    sizes = [len(trial) for trial in trials]
    spread = np.asarray(inits[0]["between_sd"]) ** 2
    shared = np.concatenate([spread, np.ones(6 + 6 + 15 + 15), np.full(3, 0.02)]) / sizes[0]
    variance = np.append(shared, np.ones(6 * len(members)))
    run = Sampling(seed, inits, _WARMUP, _DRAWS, 0.85, variance, max_depth=_MAX_DEPTH)

    def report(chains: Chains) -> Draws:
        z = _subject_coordinates(chains, sizes, np.random.default_rng(seed))
        each = [outcomes(_beta(own, common)) for own in z]
        return {
            f"{name} {i}": subject[name] for name in _OUTCOMES for i, subject in enumerate(each)
        } | _hyperparameters(chains)

    fit = sample_jointly(runtime, "three_level", data, _VARIABLES, run, report, jobs, progress)
    return _tables(fit, trials)


def prepare(
    trials: Sequence[Sequence[Member]], seed: int, jobs: int | None
) -> tuple[Observed, dict[str, object], list[dict[str, object]]]:
    """A test's summary in the cohort's common coordinates, the program's data, and starts."""
    tests = [Observations.of(member.series) for trial in trials for member in trial]
    targets = [PaperTarget(test, None) for test in tests]
    data = pooled_data(targets)
    pivot = float(np.median([target.seen.pivot for target in targets]))
    pilots = pilot_draws(targets, seed, jobs)
    z = np.stack([_coordinates(t.beta(own), pivot) for t, own in zip(targets, pilots, strict=True)])
    mean, variance = z.mean(axis=2), z.var(axis=2)
    data |= {
        "pivot": np.full(len(tests), pivot),
        "n_trials": len(trials),
        "trial_start": np.cumsum([1, *map(len, trials)]),
        "centre": mean.mean(axis=0),
        "pilot_mean": mean,
        "pilot_variance": variance,
    }
    rng, sd = np.random.default_rng(seed), mean.std(axis=0) + 0.01
    start = noise_start(pilots) | {
        "mu": mean.mean(axis=0),
        "between_sd": 0.8 * sd,
        "within_sd": 0.6 * sd,
    }
    start |= {"between_factor": np.eye(6), "within_factor": np.eye(6)}
    inits: list[dict[str, object]] = [
        dict(start, test_raw=rng.normal(0, 0.3, mean.shape)) for _ in range(RUNS)
    ]
    return targets[0].seen._replace(pivot=pivot), data, inits


def _beta(z: Floats, common: Observed) -> Floats:
    own = z[np.argsort(_ORDER)]
    beta = curve_parameters(own, common, np.empty(z.shape[1]))
    beta[3] = np.exp(own[3])
    return beta


def _coordinates(beta: Floats, pivot: float) -> Floats:
    """The inverse of `_beta`."""
    rate = -np.log(gas_curve(beta, np.array([pivot]))[:, 0]) / pivot
    ratios = np.log([beta[1] / np.maximum(rate - beta[1], 1e-12), beta[2] / rate - 1])
    return np.vstack([np.log(rate), ratios, np.log(beta[3:])])[_ORDER]


def _subject_coordinates(chains: Chains, sizes: Sequence[int], rng: np.random.Generator) -> Floats:
    """Draw the subjects that the program integrated out, as (subject, coordinate, draw)."""
    flat = {name: v.reshape(-1, *v.shape[2:]) for name, v in chains.variables.items()}
    between, within = (
        np.linalg.inv(factor @ factor.swapaxes(1, 2))
        for level in ("between", "within")
        for factor in [flat[f"{level}_sd"][:, :, None] * flat[f"{level}_factor"]]
    )
    starts, subjects = np.cumsum([0, *sizes[:-1]]), []
    for subject in range(sizes[0]):
        own = flat["test"][:, starts[np.array(sizes) > subject] + subject]
        covariance = np.linalg.inv(between + own.shape[1] * within)
        pull = between @ flat["mu"][:, :, None] + within @ own.sum(axis=1)[:, :, None]
        noise = np.linalg.cholesky(covariance) @ rng.standard_normal(pull.shape)
        subjects.append((covariance @ pull + noise)[:, :, 0].T)
    return np.stack(subjects)


def _hyperparameters(chains: Chains) -> Draws:
    named = {"mu": _NAMES, "between_sd": _NAMES, "within_sd": _NAMES}
    return {
        f"{variable}_{name}": chains.variables[variable][..., i]
        for variable, names in named.items()
        for i, name in enumerate(names)
    } | {name: chains.variables[name] for name in SIGMA}


def _tables(fit: JointFit, trials: Sequence[Sequence[Member]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, n = fit.table(), len(trials[0])
    tests = [[trial[i] for trial in trials if i < len(trial)] for i in range(n)]
    subjects = pd.DataFrame(
        {
            "subject": [own[0].subject for own in tests],
            "visit": [own[0].visit for own in tests],
            "n_tests": [len(own) for own in tests],
            "n_incomplete": [sum(not member.complete for member in own) for own in tests],
        }
    )
    blocks = [table[i * n : (i + 1) * n].reset_index(drop=True) for i in range(len(_OUTCOMES))]
    for name, block in zip(_OUTCOMES, blocks, strict=True):
        subjects[[name, f"{name}_lo", f"{name}_hi"]] = block[["median", "lo", "hi"]].to_numpy()
    subjects["rhat"] = np.max([block["rhat"] for block in blocks], axis=0)
    subjects["ess"] = np.min([block["ess"] for block in blocks], axis=0)
    subjects["converged"] = not fit.checks.problems
    ordered = subjects.sort_values(["subject", "visit"], ignore_index=True)
    return ordered, table[len(_OUTCOMES) * n :].reset_index(drop=True)
