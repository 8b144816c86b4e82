"""The paper's hierarchical model, whose hyperparameters make an informative prior."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mbwmodel.analyses.cohort.pooled import noise_start, pilot_draws, pooled_data
from mbwmodel.engines.draws import RUNS
from mbwmodel.engines.joint import JointFit, sample_jointly
from mbwmodel.engines.runtimes.interface import Chains, Runtime, Sampling
from mbwmodel.fitting.priors import Prior
from mbwmodel.models.observations import Observations
from mbwmodel.models.paper.model import BETA, SIGMA, PaperTarget
from mbwmodel.models.target import Draws
from mbwsignal.support.arrays import Floats
from mbwsignal.support.parallel import Progress

_PILOT_ROUNDS = 8
_WARMUP, _DRAWS, _MAX_DEPTH = 200, 750, 6


def fit_two_level(
    tests: Sequence[Observations],
    runtime: Runtime,
    seed: int,
    jobs: int | None,
    progress: Progress | None,
) -> JointFit:
    """The posterior of the population's means, SDs and correlations of β, and the noise SDs."""
    data, inits = prepare(tests, seed, jobs)
    # Roughly the posterior variances: hyperparameters shrink as 1/n, and `test_raw` is whitened.
    shared = np.concatenate([np.ones(6 + 6 + 15), np.full(3, 0.02)])
    variance = np.append(shared / len(tests), np.ones(6 * len(tests)))
    run = Sampling(seed, inits, _WARMUP, _DRAWS, 0.85, variance, max_depth=_MAX_DEPTH)
    names = ["mu", "tau", "factor", *SIGMA]
    return sample_jointly(runtime, "two_level", data, names, run, _hyperparameters, jobs, progress)


def prepare(
    tests: Sequence[Observations], seed: int, jobs: int | None
) -> tuple[dict[str, object], list[dict[str, object]]]:
    """The program's data, and starts from pilot fits under a rough estimate of the population."""
    rough = None
    for _ in range(_PILOT_ROUNDS):
        targets = [PaperTarget(test, rough) for test in tests]
        z = pilot_draws(targets, seed, jobs)
        beta = np.hstack([t.beta(own) for t, own in zip(targets, z, strict=True)])
        rough = Prior.from_moments("pilot", "paper", beta.mean(axis=1), np.cov(beta))
    assert rough is not None
    mean = z[:, :6].mean(axis=2)
    factor = np.linalg.cholesky([np.cov(own[:6]) for own in z])
    raw = np.linalg.solve(factor, z[:, :6, :RUNS] - mean[:, :, None])
    start = noise_start(z) | {
        "mean_shift": np.zeros(6),
        "log_precision": np.zeros(6),
        "slope": np.zeros(15),
    }
    widest = np.max([target.diffuse_sd for target in targets], axis=0)
    data = pooled_data(targets) | {"diffuse_sd": widest}
    data |= {"pilot_mean": mean, "pilot_factor": factor.swapaxes(0, 1)}
    data |= {"rough_mean": np.array(rough.mean), "rough_whitener": rough.whitener}
    return data, [start | {"test_raw": raw[:, :, chain]} for chain in range(RUNS)]


def _correlation(chains: Chains) -> Floats:
    factor = chains.variables["factor"] / chains.variables["tau"][..., None]
    return factor @ factor.mT


def _hyperparameters(chains: Chains) -> Draws:
    mu, tau, *_ = chains.variables.values()
    correlation = _correlation(chains)
    return (
        {f"mean_{name}": mu[..., i] for i, name in enumerate(BETA)}
        | {f"sd_{name}": tau[..., i] for i, name in enumerate(BETA)}
        | {
            f"corr_{BETA[i]}_{BETA[j]}": correlation[..., i, j]
            for i, j in combinations(range(6), 2)
        }
        | {name: chains.variables[name] for name in SIGMA}
    )


def moments(fit: JointFit) -> tuple[Floats, Floats]:
    """The prior's mean and covariance, from posterior medians as in the paper.

    The correlations are posterior means: their medians need not be positive definite.
    """
    mu, tau, *_ = fit.chains.variables.values()
    sd = np.median(tau, axis=(0, 1))
    correlation = _correlation(fit.chains).mean(axis=(0, 1))
    return np.median(mu, axis=(0, 1)), correlation * np.outer(sd, sd)
