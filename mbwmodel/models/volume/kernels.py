"""``stan/volume.stan`` over many particles at once, and the test that each draw foretells."""

from typing import NamedTuple

import numpy as np

from mbwmodel.models.volume import sensor
from mbwmodel.models.volume.sensor import DEGREES, FACTORS
from mbwmodel.sampler import mixture, smc, vectormath
from mbwmodel.sampler.vectormath import SUMS, exp, log
from mbwsignal.core import series
from mbwsignal.core.series import END_FRACTION, END_RUN
from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel

_LOG_TENTH = np.log(0.1)
MOST_BACKGROUND = 0.02  # Under 1/40, so that every washout ends.
_MOST_BREATHS = 500  # A draw that has not ended by then is read there, at an LCI far over 50.


class Observed(NamedTuple):
    """The data block of the Stan programs. With no wash-in, its arrays are empty."""

    volume: Floats
    gas: Floats
    doubt: Floats
    washin_volume: Floats
    washin_gas: Floats
    washin_doubt: Floats
    balance: float
    balance_se: float
    prior_mean: Floats
    prior_whitener: Floats


@kernel(uses=[vectormath], fastmath=SUMS)
def unbounded(z: Floats) -> Floats:
    """The coordinates that the prior is on, from those that are sampled.

    They differ in rows 3 and 4, as ``stan/include/volume_shape.stan`` says.
    """
    out, n = z.copy(), z.shape[1]
    depth, share, gap = np.empty(n), np.empty(n), np.empty(n)
    log_unevenness, logit_from_slow, logit_ratio = z[3], z[4], z[5]
    log_spread, logit_share = out[3], out[4]
    for i in range(n):
        gap[i] = 1 / (1 + exp(logit_ratio[i]))  # 1 - slow_ratio
    for i in range(n):
        log_spread[i] = log_unevenness[i] - log(1 + exp(logit_from_slow[i]))
    for i in range(n):
        depth[i] = 2 * exp(log_spread[i] + logit_from_slow[i]) / gap[i]
    for i in range(n):
        share[i] = 1 - exp(-depth[i])
        logit_share[i] = log(share[i]) + depth[i]
    for i in range(n):
        log_spread[i] -= log(1 - share[i] * exp(_LOG_TENTH * gap[i]))
    return out


def sampled(u: Floats) -> Floats:
    """The inverse of `unbounded`."""
    depth, gap = np.logaddexp(0, u[4]), 1 / (1 + np.exp(u[5]))
    main, slow = np.exp(u[3]) * (1 + np.expm1(-depth) * 0.1**gap), depth * gap / 2
    return np.vstack([u[:3], np.log(main + slow), np.log(slow / main), u[5:]])


@kernel(uses=[vectormath], fastmath=SUMS)
def parameters(u: Floats) -> Floats:
    """The model's parameters as rows, from their `unbounded` coordinates."""
    out = np.empty(u.shape)
    for a in range(u.shape[0]):
        row, source = out[a], u[a]
        for i in range(row.size):
            row[i] = exp(source[i])
    for i in range(u.shape[1]):
        out[4, i] /= 1 + out[4, i]
        out[5, i] /= 1 + out[5, i]
        out[6, i] = MOST_BACKGROUND * (1 - 2 / (1 + out[6, i] ** 2))
    return out


@kernel(uses=[vectormath], fastmath=SUMS)
def terms(p: Floats) -> Floats:
    """What `curve` needs of parameters ``p``: each part's height and rate, and the background."""
    out = np.empty((6, p.shape[1]))
    tenth_ml, spread, share, ratio, background, start = p[0], p[3], p[4], p[5], p[6], p[7]
    for i in range(p.shape[1]):
        out[3, i] = share[i] * exp(_LOG_TENTH * (1 - ratio[i]))
    for i in range(p.shape[1]):
        out[1, i] = exp(-spread[i] * (_LOG_TENTH + log((1 - share[i]) / (1 - out[3, i])))) - 1
    for i in range(p.shape[1]):
        height = start[i] * (1 - background[i])
        out[0, i], out[3, i] = height * (1 - out[3, i]), height * out[3, i]
        out[1, i], out[2, i] = out[1, i] / tenth_ml[i], -1 / spread[i]
        out[4, i], out[5, i] = _LOG_TENTH * ratio[i] / tenth_ml[i], start[i] * background[i]
    return out


@kernel(uses=[vectormath], fastmath=SUMS)
def curve(volume: Floats, t: Floats, out: Floats) -> None:
    """GAS for each column of `terms` ``t``, each after its own expired volume."""
    main, reach, power, slow, rate, floor = t[0], t[1], t[2], t[3], t[4], t[5]
    for i in range(out.size):
        out[i] = power[i] * log(1 + reach[i] * volume[i])
    for i in range(out.size):
        out[i] = main[i] * exp(out[i])
    for i in range(out.size):
        out[i] += slow[i] * exp(rate[i] * volume[i]) + floor[i]


@kernel(uses=[vectormath], fastmath=SUMS)
def curves(volumes: Floats, p: Floats) -> Floats:
    """GAS after each of ``volumes`` (rows), for each column of parameters ``p``."""
    out, volume, t = np.empty((volumes.size, p.shape[1])), np.empty(p.shape[1]), terms(p)
    for k in range(volumes.size):
        volume.fill(volumes[k])
        curve(volume, t, out[k])
    return out


@kernel(uses=[vectormath], fastmath=SUMS)
def washin_curves(volumes: Floats, p: Floats) -> Floats:
    """As `curves`, for what the wash-in still lacks."""
    stretched = p.copy()
    for i in range(p.shape[1]):
        stretched[0, i] *= p[8, i]
    return curves(volumes, stretched)


@kernel(uses=[vectormath, sensor], fastmath=SUMS)
def _add_student_t(gas: Floats, fitted: Floats, sigma: Floats, out: Floats) -> None:
    """Add the log density of GAS from a gas analyser, whose errors are independent."""
    precision, tails = np.empty(out.size), np.ones(out.size)
    for i in range(out.size):
        precision[i] = 1 / (DEGREES * sigma[i] ** 2)
        out[i] -= gas.size * log(sigma[i])
    for k in range(gas.size):
        level, row = np.log(gas[k]), fitted[k]
        for i in range(out.size):
            tails[i] *= 1 + (level - log(row[i])) ** 2 * precision[i]
        if (k + 1) % FACTORS == 0 or k + 1 == gas.size:
            for i in range(out.size):
                out[i] -= (DEGREES + 1) / 2 * log(tails[i])
                tails[i] = 1.0


@kernel(uses=[vectormath, smc, sensor], fastmath=SUMS)
def log_density(z: Floats, seen: Observed, out: Floats) -> None:
    """The log posterior, up to a constant."""
    u = unbounded(z)
    p, n = parameters(u), out.size
    fitted, sigma = curves(seen.volume, p), p[1]
    for i in range(n):
        out[i] = log(log(1 + exp(u[4, i])) / p[4, i])  # The Jacobian of `unbounded`.
        out[i] -= 0.5 * ((z[2, i] - seen.balance) / seen.balance_se) ** 2
    if seen.doubt.size:
        sensor.log_likelihood(seen.gas, fitted, sigma, seen.doubt, 0.0, out)
    else:
        _add_student_t(seen.gas, fitted, sigma, out)
    if seen.washin_gas.size:
        fitted = washin_curves(seen.washin_volume, p)
        sensor.log_likelihood(seen.washin_gas, fitted, sigma, seen.washin_doubt, 1.0, out)
    smc.add_normal_prior(u, seen.prior_mean, seen.prior_whitener, out)


@kernel(uses=[vectormath, mixture, smc, sensor])
def sample(
    seen: Observed, reference: smc.Reference, effort: smc.Effort, rng: np.random.Generator
) -> tuple[Floats, float]:
    """One run of the sampler."""
    return smc.run(log_density, seen, reference, effort, rng)


@kernel(uses=[vectormath, series])
def finish(
    p: Floats, gas: Floats, cevgm: Floats, cevtg: Floats, sizes: Floats, rng: np.random.Generator
) -> Floats:
    """The consensus end breath, CEV and FRC of the test as each draw would complete it.

    ``gas`` and ``cevtg`` have a row for each measured breath and a column for each draw.
    A breath that was measured lies between its reading and the curve, since its residual is
    part sensor and part lung. Later breaths have ``sizes``, in random order.
    """
    n, measured, t = p.shape[1], cevgm.size - 1, terms(p)
    real, level, out = np.asarray(rng.random(n)), np.empty(n), np.empty((3, n))
    volume, tracer, size, run = np.zeros(n), np.zeros(n), np.empty(n), np.zeros(n)
    for k in range(1, max(_MOST_BREATHS, measured + END_RUN)):
        if k < measured and gas[k].min() > 3 * END_FRACTION and not run.any():
            continue
        for i in range(n):
            if k <= measured:
                volume[i] = cevgm[k]
            else:
                size[i] = sizes[int(rng.random() * sizes.size)]
                volume[i] += size[i]
        curve(volume, t, level)
        unfinished = 0
        for i in range(n):
            if run[i] == END_RUN:
                continue
            if k <= measured:
                level[i] += real[i] * (gas[k, i] - level[i])
                tracer[i] = cevtg[k, i]
            else:
                level[i] *= exp(p[1, i] * rng.standard_normal())
                tracer[i] += p[2, i] * level[i] * size[i]
            if run[i] == 0:
                out[0, i], out[1, i], out[2, i] = k, volume[i], tracer[i] / (1 - level[i])
            run[i] = run[i] + 1 if level[i] <= END_FRACTION else 0
            unfinished += run[i] < END_RUN
        if unfinished == 0:
            break
    return out
