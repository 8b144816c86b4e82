"""`exp` and `log` as plain arithmetic, good to 1e-12, so that loops over particles vectorise.

A call to the C library's versions keeps a loop scalar. Each series is summed in pairs of terms
(Estrin's scheme), which the processor can work on side by side.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mbwsignal.support.kernel import kernel

# Reordering is safe for sums over particles. NaN and infinity keep their meaning.
SUMS = {"contract", "reassoc", "nsz"}

_LOG_2 = 0.6931471805599453
_TWO_52 = 2.0**52  # Adding this puts a whole number in the low bits of a double.
_TWO_52_BITS = 0x4330000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000


def _bitcast(source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _context, _value: (target(source), emit))


_bits = _bitcast(types.float64, types.int64)
_float = _bitcast(types.int64, types.float64)


@kernel(fastmath={"contract"}, forceinline=True)
def exp(x: float) -> float:
    """e**x, with x held within ±700: 2**n times a Taylor series in the remainder."""
    x = -700.0 if x < -700.0 else (700.0 if x > 700.0 else x)
    n = np.floor(x * (1 / _LOG_2) + 0.5)
    r = x - n * _LOG_2
    r2 = r * r
    r4 = r2 * r2
    low = (1 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800)
    series = low + r4 * (middle + r4 * high)
    return series * _float(_bits(n + (_TWO_52 + 1023)) << 52)


@kernel(fastmath={"contract"}, forceinline=True)
def log(x: float) -> float:
    """log x for positive x, else NaN: n log 2 plus the atanh series of the mantissa."""
    shifted = _bits(x) + (_ONE_BITS - _SQRT_HALF_BITS)
    n = _float((shifted >> 52) | _TWO_52_BITS) - (_TWO_52 + 1023)
    mantissa = _float((shifted & (2**52 - 1)) + _SQRT_HALF_BITS)
    s = (mantissa - 1) / (mantissa + 1)
    t = s * s
    t2 = t * t
    low = (2 + t * (2 / 3)) + t2 * (2 / 5 + t * (2 / 7))
    high = (2 / 9 + t * (2 / 11)) + t2 * (2 / 13)
    series = low + t2 * t2 * high
    return n * _LOG_2 + s * series if 0 < x < np.inf else np.nan
