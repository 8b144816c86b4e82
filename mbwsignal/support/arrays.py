"""Names for the array types, and a quick median."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def median(values: Floats | Ints) -> np.float64:
    """`numpy.median` of a vector, whose overhead would be a tenth of deriving a test."""
    ordered, n = np.sort(values), values.size
    if n == 0 or ordered[-1] != ordered[-1]:
        return np.float64(np.nan)
    return np.float64(ordered[(n - 1) // 2] + ordered[n // 2]) / 2
