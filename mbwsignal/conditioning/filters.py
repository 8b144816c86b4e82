"""The few linear filters that the corrections are made of."""

import numpy as np

from mbwsignal.support.arrays import Floats
from mbwsignal.support.kernel import kernel

_FIR_HALF_S = 0.125  # Spiroware's 51 taps at 200 Hz.


def low_pass(signal: Floats, cutoff_hz: float, rate_hz: float) -> Floats:
    """A Hamming-window filter of unit gain.

    Spiroware's is causal, which delays every signal alike. This one is centred, so times stay true.
    """
    half = round(_FIR_HALF_S * rate_hz)
    taps = np.sinc(2 * cutoff_hz / rate_hz * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    padded = np.concatenate([np.full(half, signal[0]), signal, np.full(half, signal[-1])])
    return np.convolve(padded, taps / taps.sum(), "valid")


def lead_lag(signal: Floats, lead_s: float, lag_s: float, rate_hz: float, rest: float) -> Floats:
    """(1 + lead·s)/(1 + lag·s) by the bilinear transform, from a steady state at ``rest``."""
    return _lead_lag(signal, 2.0 * rate_hz * lead_s, 2.0 * rate_hz * lag_s, float(rest))


@kernel()
def _lead_lag(signal: Floats, lead: float, lag: float, rest: float) -> Floats:
    now, before, memory = (1 + lead) / (1 + lag), (1 - lead) / (1 + lag), (lag - 1) / (1 + lag)
    out = np.empty(signal.size)
    previous = level = rest
    for i in range(signal.size):
        level = (now * signal[i] + before * previous) + memory * level
        previous = signal[i]
        out[i] = level
    return out


def advance(signal: Floats, samples: float) -> Floats:
    """Move a signal earlier by any number of samples, holding its value at the ends."""
    whole = int(np.floor(samples))
    return _advance(signal, whole, float(samples - whole))


@kernel()
def _advance(signal: Floats, whole: int, share: float) -> Floats:
    moved, last = np.empty(signal.size), signal.size - 1
    for i in range(signal.size):
        here, after = min(max(i + whole, 0), last), min(max(i + whole + 1, 0), last)
        moved[i] = (1 - share) * signal[here] + share * signal[after]
    return moved
