"""A normal likelihood with its half-Cauchy noise SD integrated out, and that SD drawn back.

With n residuals whose squares sum to S, put σ² = S/χ² on n − 1 degrees of freedom. Then

    ∫ σ^-n exp(−S/2σ²) / (1 + σ²/A²) dσ  ∝  S^-(n−1)/2 · E[1 / (1 + S/(A²χ²))].
"""

from functools import cache

import numpy as np

from mbwmodel.sampler import vectormath
from mbwmodel.sampler.vectormath import log
from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel

NOISE_SCALE = 2.5  # A, of the paper's half-Cauchy priors.
_FIRST, _SPACING, _POINTS = -16.0, 1 / 32, 1152  # The grid in log S; straight lines beyond it.


@cache
def marginal_table(n: int) -> Floats:
    """The log of the integral on the grid, to within 1e-4 when interpolated."""
    log_squares = _FIRST + _SPACING * np.arange(_POINTS)
    log_chi = np.log(n - 1) + np.linspace(-30, 6, 160) / np.sqrt(n - 1)
    log_mass = (n - 1) / 2 * log_chi - np.exp(log_chi) / 2
    mass = np.exp(log_mass - log_mass.max())
    damping = 1 / (1 + np.exp(log_squares[:, None] - log_chi) / NOISE_SCALE**2)
    return np.log((damping * mass).sum(axis=1) / mass.sum()) - (n - 1) / 2 * log_squares


@kernel(uses=[vectormath])
def add_marginals(tables: Floats, squares: Floats, out: Floats) -> None:
    """Add to ``out`` the log likelihood of each series, a row of ``tables`` and of ``squares``."""
    place = np.empty(out.size)
    for s in range(tables.shape[0]):
        table, row = tables[s], squares[s]
        for i in range(out.size):
            place[i] = (log(row[i]) - _FIRST) * (1 / _SPACING)
        for i in range(out.size):
            j = np.uint32(min(place[i], _POINTS - 2.0) if place[i] > 0 else 0.0)
            out[i] += table[j] + (place[i] - j) * (table[j + np.uint32(1)] - table[j])


@kernel(uses=[vectormath])
def draw_log_sd(n: int, squares: Floats, rng: np.random.Generator) -> Floats:
    """Draw log σ for each sum of squares, by rejection from whichever envelope fits it better."""
    out = np.empty(squares.size)
    for i in range(out.size):
        # Above A the prior falls as 1/σ², which is two more degrees of freedom.
        wide = squares[i] > n * NOISE_SCALE**2
        while True:
            variance = squares[i] / (2 * rng.standard_gamma((n - 1) / 2 + wide))
            damping = 1 / (1 + variance / NOISE_SCALE**2)
            if not rng.random() > (1 - damping if wide else damping):  # NaN ends the loop too.
                break
        out[i] = log(variance) / 2
    return out
