"""Which breaths of a series suit a model that works on logarithms."""

import numpy as np

from mbwsignal.core.series import Series


def count_to_fit(series: Series) -> int:
    """How many leading elements of ``series`` to fit, breath 0 included.

    They run through the end of the test, which is the third breath in a row at or under 1/40. They
    stop sooner at a breath whose GAS, or whose increment of CEVGM or CEVTG, has no logarithm.
    """
    test = series.cut()
    has_logs = test.gas > 0
    has_logs[1:] &= (np.diff(test.cevgm) > 0) & (np.diff(test.cevtg) > 0)
    return has_logs.size if has_logs.all() else int(np.argmin(has_logs))
