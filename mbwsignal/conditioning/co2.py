"""How CO2, and with it end-tidal molar mass, moves from breath to breath.

A deep or quick breath lowers CO2 by enough to move the end of a test, and CO2 also wanders for
several breaths at a time. Both are learnt where tracer is known or nearly so, in the air breaths
and late in the wash-in, and never from the washout. All terms are Gaussian, so the fit is one
generalised least squares for each size and memory of the wander, weighted by its evidence.
"""

from dataclasses import dataclass

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.breaths.phases import Phases
from mbwsignal.support.arrays import Floats, Ints, median

_WANDERS_G_MOL = np.geomspace(0.0015, 0.09, 9)
_USUAL_WANDER_G_MOL, _WANDER_LOG_SD = 0.02, 1.2  # The one real sensor seen has 0.025.
_MEMORIES = np.array([0.4, 0.7, 0.9])  # The wander's correlation from one breath to the next.
_WHITE_SHARE = 0.1  # Of the wander's variance: the sensor's own noise.
# What breathing adds, in g/mol for each unit of log size, log earlier ventilation and log flow.
# CO2 reads 0.55 g/mol, and a breath replaces a fifth of the lung's gas; blood buffers half of that.
# Quick gas also reaches the sensor warmer, and 1 K reads as 0.1 g/mol less.
_SLOPES, _SLOPE_SD = np.array([-0.05, -0.05, -0.03]), 0.05
_EARLIER = 0.3 * 0.7 ** np.arange(8)  # The weight of each earlier breath.
_LARGEST_RATIO = 1.8  # The relation is not extrapolated to sighs and pauses.
_DEAD_SHARE = 0.35  # Of a breath, roughly.
# Shares of the step that the wash-in still lacks: where its rate is read, and where it is used.
_RISING_SHARE, _NEARLY_FULL_SHARE = 0.6, 0.12
# Tracer still creeps up, at these multiples of that rate and by about these shares of the step.
_CREEP_RATES, _CREEP_SDS = np.array([1.3, 0.9, 0.5, 0.25]), np.array([0.1, 0.1, 0.03, 0.006])
_LUNG_CV = 0.04  # The scatter of what a breath lacks.
_MOST_ROWS, _LEVEL_SD_G_MOL = 36, 1.0


@dataclass(frozen=True, eq=False)
class Co2:
    """What CO2 adds to each end-tidal level as far as breathing tells, and the doubt that is left.

    The doubt is a wander about zero, and an error in that zero. All but ``memory`` is in g/mol.
    """

    swing: Floats
    wander_sd: float
    memory: float
    zero_sd: float


def fit_co2(
    end_tidal: Floats,
    end_tidal_flow: Floats,
    breaths: Breaths,
    phases: Phases,
    air: Ints,
    washin: Ints,
    step_g_mol: float,
    wander_g_mol: float | None = None,
) -> Co2:
    """``end_tidal`` is molar mass above that of the ``air`` breaths, of which there may be none."""
    breathing = _breathing(breaths, end_tidal_flow, air)
    washin, creep, scatter = _late_washin(end_tidal, breaths, washin, step_g_mol)
    rows = np.append(air, washin)
    in_washin = np.arange(rows.size) >= air.size
    values = end_tidal[rows] - breathing[rows] @ _SLOPES
    values[in_washin] -= values[-1] if washin.size else 0
    # The terms, each scaled to a standard normal coefficient. The zero and the slopes come first.
    terms = np.zeros((rows.size, 5 + creep.shape[1]))
    terms[:, 0], terms[:, 1:4] = _LEVEL_SD_G_MOL * ~in_washin, _SLOPE_SD * breathing[rows]
    terms[:, 4], terms[in_washin, 5:] = _LEVEL_SD_G_MOL * in_washin, creep
    scatter = np.append(np.zeros(air.size), scatter)
    wanders = _WANDERS_G_MOL if wander_g_mol is None else np.array([wander_g_mol])
    sd, memory = (grid.ravel() for grid in np.meshgrid(wanders, _MEMORIES))
    weights, means, covariances = _posterior(rows, values, terms, scatter, sd, memory)
    mean = weights @ means
    covariance = np.tensordot(weights, covariances + means[:, None] * means[..., None], 1)
    covariance -= np.outer(mean, mean)
    effects = np.column_stack([np.full(len(breaths), _LEVEL_SD_G_MOL), _SLOPE_SD * breathing])
    if air.size == 0:
        effects[:, 0] = 0
    washout = effects[phases.washout or 0 : phases.stop or None]
    usual, unusual = washout.mean(axis=0), washout - washout.mean(axis=0)
    from_slopes = np.mean(np.sum(unusual @ covariance * unusual, axis=1))
    return Co2(
        effects @ mean + breathing @ _SLOPES,
        float(np.sqrt(weights @ sd**2 + from_slopes)),
        float(weights @ memory),
        float(np.sqrt(usual @ covariance @ usual)),
    )


def _breathing(breaths: Breaths, end_tidal_flow: Floats, air: Ints) -> Floats:
    """The logs of each breath's size, the ventilation before it, and its end-tidal flow."""
    size, duration, flow = (
        np.log(np.clip(values / median(values), 1 / _LARGEST_RATIO, _LARGEST_RATIO))
        for values in (breaths.inspired_ml, breaths.duration_s, end_tidal_flow)
    )
    ventilation = size / (1 - _DEAD_SHARE) - duration
    earlier = np.convolve(np.append(0, ventilation), _EARLIER)[: size.size]
    terms = np.column_stack([size, earlier, flow])
    return terms - terms[air if air.size else slice(None)].mean(axis=0)


def _late_washin(
    end_tidal: Floats, breaths: Breaths, washin: Ints, step_g_mol: float
) -> tuple[Ints, Floats, Floats]:
    """The breaths with a nearly full lung, the curves that tracer may still follow, its scatter."""
    none = np.arange(0), np.empty((0, 0)), np.empty(0)
    lacking = (end_tidal[washin[-3:]].mean() - end_tidal[washin]) / step_g_mol
    ventilation = np.cumsum(breaths.inspired_ml[washin] - _DEAD_SHARE * breaths.usual_ml)
    first = int(np.flatnonzero(np.abs(lacking) > _NEARLY_FULL_SHARE).max(initial=-1)) + 1
    rising = (lacking > _NEARLY_FULL_SHARE) & (lacking < _RISING_SHARE)
    if rising.sum() < 2 or first == washin.size:
        return none
    x, y = ventilation[rising] - ventilation[rising].mean(), np.log(lacking[rising])
    decay = min(x @ y / (x @ x), 0) * (ventilation[first:] - ventilation[first])[-_MOST_ROWS:]
    creep = step_g_mol * _CREEP_SDS * np.exp(np.outer(decay, _CREEP_RATES))
    scatter = _LUNG_CV * _NEARLY_FULL_SHARE * step_g_mol * np.exp(0.75 * decay)
    return washin[first:][-_MOST_ROWS:], creep, scatter


def _posterior(
    rows: Ints, values: Floats, terms: Floats, scatter: Floats, sd: Floats, memory: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each wander: its probability, and the first four coefficients' mean and covariance.

    One Cholesky factor of the joint covariance of readings, coefficients and values holds all.
    """
    n = rows.size
    joint = np.zeros((sd.size, n + 5, n + 5))
    apart = np.abs(rows[:, None] - rows)
    correlation = (memory[:, None] ** np.arange(apart.max(initial=0) + 1))[:, apart]
    joint[:, :n, :n] = (sd**2 * (1 - _WHITE_SHARE))[:, None, None] * correlation + terms @ terms.T
    joint[:, np.arange(n), np.arange(n)] += scatter**2 + _WHITE_SHARE * sd[:, None] ** 2
    joint[:, n:, :n] = np.vstack([terms[:, :4].T, values])
    joint[:, n:, n:] = 1e12 * np.eye(5)  # Any size that keeps it positive definite.
    factor = np.linalg.cholesky(joint)
    gains, white = factor[:, n:-1, :n], factor[:, -1, :n]
    log_weights = -np.log(np.diagonal(factor, axis1=1, axis2=2)[:, :n]).sum(axis=1)
    log_weights -= 0.5 * np.sum(white**2, axis=1)
    log_weights -= 0.5 * (np.log(sd / _USUAL_WANDER_G_MOL) / _WANDER_LOG_SD) ** 2
    weights = np.exp(log_weights - log_weights.max())
    covariances = np.eye(4) - gains @ gains.transpose(0, 2, 1)
    return weights / weights.sum(), (gains @ white[..., None])[..., 0], covariances
