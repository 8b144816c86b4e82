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
    state = np.zeros((5, out.size))
    wander, zero = state[0], state[1]
    var_wander, covariance, var_zero = state[2], state[3], state[4]
    var_wander.fill(lasting)
    var_zero.fill(doubt[2] ** 2)
    with_wander, with_zero = np.empty(out.size), np.empty(out.size)
    felt, surprise, precision = np.empty(out.size), np.empty(out.size), np.empty(out.size)
    for k in range(gas.size):
        curve, level = curves[k], gas[k]
        for i in range(out.size):
            felt[i] = 1 - washin * curve[i]
            with_wander[i] = var_wander[i] + felt[i] * covariance[i]
        for i in range(out.size):
            with_zero[i] = covariance[i] + felt[i] * var_zero[i]
        for i in range(out.size):
            carried = with_wander[i] + felt[i] * with_zero[i]
            precision[i] = 1 / (carried + (sigma[i] * curve[i]) ** 2 + white)
        for i in range(out.size):
            surprise[i] = level - curve[i] - wander[i] - felt[i] * zero[i]
        for i in range(out.size):
            heavy = 1 + surprise[i] ** 2 * precision[i] / DEGREES
            out[i] += 0.5 * log(precision[i] / heavy ** (DEGREES + 1))
        for i in range(out.size):
            gain = with_wander[i] * precision[i]
            wander[i] = memory * (wander[i] + gain * surprise[i])
            var_wander[i] = memory**2 * (var_wander[i] - gain * with_wander[i]) + renewal
        for i in range(out.size):
            gain = with_zero[i] * precision[i]
            zero[i] += gain * surprise[i]
            covariance[i] = memory * (covariance[i] - gain * with_wander[i])
            var_zero[i] -= gain * with_zero[i]
    return state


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
