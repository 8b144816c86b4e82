"""The lasting errors of a molar-mass sensor, as ``sensor_lpdf`` in ``stan/include/`` has them.

GAS is the curve, plus the lung's own scatter, plus a wander that lasts for several breaths, plus
an error in the baseline. A Kalman filter carries the last two, so neither is a parameter.
"""

import numpy as np

from mbwmodel.sampler import vectormath
from mbwmodel.sampler.vectormath import SUMS, log
from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel

DEGREES = 4  # Of the Student t errors: a sigh or an odd breath barely moves the curve.
WHITE_SHARE = 0.1  # Of the wander's variance: what does not last beyond one breath.
FACTORS = 16  # Breaths whose densities are multiplied before a log is taken. More could overflow.

# The filter takes a block of particles at a time. With rows of a fixed length, the compiler can see
# that they do not overlap, and vectorises the whole step.
_BLOCK = 128
_WANDER, _ZERO, _VAR_WANDER, _COVARIANCE, _VAR_ZERO, _SIGMA, _VARIANCES, _TAILS = range(8)


@kernel(uses=[vectormath], fastmath=SUMS)
def log_likelihood(
    gas: Floats, curves: Floats, sigma: Floats, doubt: Floats, washin: float, out: Floats
) -> Floats:
    """Add the log density of GAS to ``out``. ``curves`` has a row for each breath.

    ``doubt`` is the wander's SD, its memory and the baseline's SD. In a ``washin`` (1, else 0)
    the baseline's error is one of gain, which grows as the lung fills. Returns the filter's last
    state: the means of wander and baseline, the wander's variance, the covariance, the other's.
    """
    lasting, memory = (1 - WHITE_SHARE) * doubt[0] ** 2, doubt[1]
    white, renewal = WHITE_SHARE * doubt[0] ** 2 + 1e-12, lasting * (1 - memory**2)
    last, state = np.empty((5, out.size)), np.empty((8, _BLOCK))
    for start in range(0, out.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        total, scatter = out[block], sigma[block]
        for i in range(total.size):
            state[_WANDER, i] = state[_ZERO, i] = state[_COVARIANCE, i] = 0.0
            state[_VAR_WANDER, i], state[_VAR_ZERO, i] = lasting, doubt[2] ** 2
            state[_VARIANCES, i], state[_TAILS, i], state[_SIGMA, i] = 1.0, 1.0, scatter[i]
        for k in range(gas.size):
            curve, level = curves[k, block], gas[k]
            for i in range(total.size):
                felt = 1 - washin * curve[i]
                with_wander = state[_VAR_WANDER, i] + felt * state[_COVARIANCE, i]
                with_zero = state[_COVARIANCE, i] + felt * state[_VAR_ZERO, i]
                own = (state[_SIGMA, i] * curve[i]) ** 2 + white
                variance = with_wander + felt * with_zero + own
                surprise = level - curve[i] - state[_WANDER, i] - felt * state[_ZERO, i]
                precision = 1 / variance
                to_wander, to_zero = with_wander * precision, with_zero * precision
                state[_WANDER, i] = memory * (state[_WANDER, i] + to_wander * surprise)
                state[_ZERO, i] += to_zero * surprise
                left = state[_VAR_WANDER, i] - to_wander * with_wander
                state[_VAR_WANDER, i] = memory**2 * left + renewal
                state[_COVARIANCE, i] = memory * (state[_COVARIANCE, i] - to_zero * with_wander)
                state[_VAR_ZERO, i] -= to_zero * with_zero
                state[_VARIANCES, i] *= variance
                state[_TAILS, i] *= 1 + surprise**2 * precision / DEGREES
            if (k + 1) % FACTORS == 0 or k + 1 == gas.size:
                for i in range(total.size):
                    variances, tails = log(state[_VARIANCES, i]), log(state[_TAILS, i])
                    total[i] -= (variances + (DEGREES + 1) * tails) / 2
                    state[_VARIANCES, i] = state[_TAILS, i] = 1.0
        for row in range(last.shape[0]):
            for i in range(total.size):
                last[row, start + i] = state[row, i]
    return last


@kernel(uses=[vectormath], fastmath=SUMS)
def draw_errors(
    gas: Floats, curves: Floats, sigma: Floats, doubt: Floats, rng: np.random.Generator
) -> Floats:
    """For each column of ``curves``, one draw of the sensor's lasting error in every breath."""
    count, n = curves.shape
    state = log_likelihood(gas, curves, sigma, doubt, 0.0, np.zeros(n))
    zero = state[1] + np.sqrt(np.maximum(state[4], 0.0)) * rng.standard_normal(n)
    lasting, memory = (1 - WHITE_SHARE) * doubt[0] ** 2 + 1e-14, doubt[1]
    white, renewal = WHITE_SHARE * doubt[0] ** 2 + 1e-12, lasting * (1 - memory**2)
    mean, variance = np.empty((count, n)), np.empty((count, n))
    ahead, var_ahead = np.zeros(n), np.full(n, lasting)
    for k in range(count):  # Given the baseline, filter the wander forwards,
        for i in range(n):
            gain = var_ahead[i] / (var_ahead[i] + (sigma[i] * curves[k, i]) ** 2 + white)
            mean[k, i] = ahead[i] + gain * (gas[k] - curves[k, i] - zero[i] - ahead[i])
            variance[k, i] = var_ahead[i] * (1 - gain)
            ahead[i], var_ahead[i] = memory * mean[k, i], memory**2 * variance[k, i] + renewal
    errors = np.asarray(rng.standard_normal((count, n)))
    for k in range(count - 1, -1, -1):  # and draw it backwards.
        pull = memory if k < count - 1 else 0.0
        for i in range(n):
            gain = pull * variance[k, i] / (memory**2 * variance[k, i] + renewal)
            centre = mean[k, i] + gain * (ahead[i] - memory * mean[k, i])
            ahead[i] = centre + np.sqrt(variance[k, i] * (1 - gain * memory)) * errors[k, i]
            errors[k, i] = ahead[i] + zero[i]
    return errors
