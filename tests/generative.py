"""Data drawn from the models themselves, written from the paper's equations and tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel.fitting.priors import PAPER_PRIOR
from mbwsignal import Series

REPLICATES = np.repeat(np.arange(1, 8), [89, 115, 98, 81, 35, 13, 1])
NOISE = (0.02, 0.1, 0.11)


def table1_beta(rng, n):
    """Rows of β from Table 1, truncated to their support."""
    beta = rng.multivariate_normal(PAPER_PRIOR.mean, PAPER_PRIOR.covariance, 2 * n + 20)
    return beta[(beta > 0).all(axis=1) & (beta[:, 0] < 1) & (beta[:, 1] < beta[:, 2])][:n]


def gas_curve(beta, k):
    return beta[0] * np.exp(-beta[1] * k) + (1 - beta[0]) * np.exp(-beta[2] * k)


def paper_series(rng, beta, sigma=NOISE, fraction=1 / 40, n=150):
    """One washout by equations 2 to 9, stopped by the three-breath rule."""
    k = np.arange(n + 1)
    gas = gas_curve(beta, k) * rng.lognormal(0, sigma[0], n + 1)
    volume = beta[5] * rng.lognormal(0, sigma[1], n)
    tracer = np.diff(beta[3] * -np.expm1(-beta[4] * k)) * rng.lognormal(0, sigma[2], n)
    return Series(gas, np.append(0, volume.cumsum()), np.append(0, tracer.cumsum())).cut(fraction)


def agreement_table(rng, alpha, gamma, omega, tau, sigma, replicates=REPLICATES):
    """Paired measurements by equation 16."""
    rows = []
    for item, count in enumerate(replicates):
        person = np.array(alpha) + rng.normal(0, gamma) + rng.normal(0, tau, 2)
        for replicate in range(count):
            y = person + rng.normal(0, omega) + rng.normal(0, sigma, 2)
            rows += [(item, m, replicate, v) for m, v in zip(("standard", "model"), y, strict=True)]
    return pd.DataFrame(rows, columns=["item", "meth", "repl", "y"])


def series_table(tests):
    """A series CSV's content, from (test_id, subject, series)."""
    return pd.concat(
        pd.DataFrame({"test_id": test_id, "subject": subject, "k": series.k, **series.columns})
        for test_id, subject, series in tests
    )


def series_file(folder, tests):
    series_table(tests).to_csv(folder / "series.csv", index=False)
    return folder / "series.csv"


def reference():
    """The reference series by id, and their posterior points by (test_id, prior, outcome)."""
    folder = Path(__file__).parents[1] / "fixtures" / "reference"
    tests = pd.read_csv(folder / "series.csv").groupby("test_id")
    series = {name: Series(rows.gas, rows.cevgm, rows.cevtg) for name, rows in tests}
    points = pd.read_csv(folder / "posteriors.csv").set_index(["test_id", "prior", "outcome"])
    return series, points.sort_index()
