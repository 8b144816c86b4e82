"""Both engines against the reference posteriors and each other, and the fast one's calibration.

python -m tools.validate_engines [reference] [sbc] [engines] [volume]
"""

import sys
from itertools import product

import numpy as np
from joblib import Parallel, delayed

from mbwmodel import fit_series
from mbwsignal import simulate_series
from tests.generative import reference
from tools import sbc
from tools.bench_volume import simulated_groups

PRIORS = ("diffuse", "paper")
OUTCOMES = ("lci_model", "frc_model_ml")


def _errors(series, points, prior, engine, seeds):
    fits = [fit_series(series, prior=prior, engine=engine, seed=seed) for seed in range(seeds)]
    ratios = [
        [fit.interval(name) / points.loc[name].to_numpy() for name in OUTCOMES] for fit in fits
    ]
    return 100 * (np.array(ratios) - 1), sum(not fit.converged for fit in fits)


def against_reference():
    tests, points = reference()
    for engine, seeds in (("stan", 10), ("fast", 20)):
        found = Parallel(-1)(
            delayed(_errors)(series, points.loc[name, prior], prior, engine, seeds)
            for (name, series), prior in product(tests.items(), PRIORS)
        )
        errors = np.array([error for error, _ in found])  # Series, seed, outcome, point.
        for label, e in (("any seed", np.abs(errors)), ("mean", np.abs(errors.mean(axis=1)))):
            print(
                f"{engine}, {label}: medians {e[..., 1].max():.2f}%, ends {e[..., ::2].max():.2f}%"
            )
        print(f"{engine}: {sum(n for _, n in found)} of {len(found) * seeds} fits marked")


def calibration():
    cases = list(product(PRIORS, (40, 10, 3)))
    found = Parallel(-1)(delayed(sbc.ranks)(p, 1 / t, 1000, [t, len(p)]) for p, t in cases)
    for (prior, threshold), (ranks, unconverged) in zip(cases, found, strict=True):
        p = sbc.uniformity(ranks)
        print(
            f"SBC {prior} 1/{threshold}: p for LCI {p[-1]:.3f}, least of {p.size} {p.min():.3f} "
            f"({sbc.NAMES[p.argmin()]}), unconverged {unconverged:.1%}"
        )


def _difference(series, prior):
    """The share of Stan's draws under the fast engine's points, off in standard errors."""
    stan, fast = (fit_series(series, prior=prior, engine=engine) for engine in ("stanli", "fast"))
    level, scores = np.array([0.025, 0.5, 0.975]), []
    for name in OUTCOMES:
        under = np.mean(stan.draws[name][:, None] < fast.interval(name), axis=0)
        inverse_ess = sum(1 / fit.summary().loc[name, "ess"] for fit in (stan, fast))
        scores += list((under - level) / np.sqrt(level * (1 - level) * inverse_ess))
    # Stan's own diagnostics decide, not its check against the fast engine.
    own = stan.converged or stan.flags["not_converged"].startswith("The fit did not converge: Stan")
    return own, stan.converged, scores, stan.interval()[1] / fast.interval()[1] - 1


def between_engines():
    tests = simulate_series("infant", 220, seed=7)
    found = Parallel(-1)(
        delayed(_difference)(test.series.cut(1 / (40, 10)[i % 2]), PRIORS[i // 2 % 2])
        for i, test in enumerate(tests)
    )
    scores = np.array([scores for own, _, scores, _ in found if own])
    worst = max(abs(ratio) for own, *_, ratio in found if own)
    print(
        f"Stan converged on {len(scores)} of {len(found)}, marked {sum(not f[1] for f in found)}; "
        f"differences in Monte Carlo errors: mean {scores.mean():.2f}, SD {scores.std():.2f}, "
        f"largest {np.abs(scores).max():.1f}; LCI medians within {worst:.2%}"
    )


def _attempts(series):
    fit = fit_series(series, model="volume", engine="stanli")
    return fit.provenance["attempts"], fit.converged


def volume_model_in_stan():
    for name, tests in simulated_groups(40, seed=2).items():
        attempts, converged = np.transpose(Parallel(-1)(map(delayed(_attempts), tests)))
        print(
            f"Volume model, {name}: {converged.sum()} of {len(tests)} converged; fits that took "
            f"one to four attempts: {np.bincount(attempts, minlength=5)[1:]}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {
        "reference": against_reference,
        "sbc": calibration,
        "engines": between_engines,
        "volume": volume_model_in_stan,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
