"""The agreement between wash-in and washout, as the page plots it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.fitting.result.phases import DIGEST_LENGTH, LearntPhases
from mbwmodel.report.encoding import records

_OUTCOMES = ("lci", "frc_ml")
_BAND_SDS = np.array([0, -1.96, 1.96])


def describe_phases(table: dict[str, Any], test_ids: Mapping[str, str]) -> dict[str, Any]:
    """Each test's difference in percent, and for each outcome the bias and the ends of its band.

    ``table`` is ``[learnt.phases]``, and ``test_ids`` are by the digests of their series.
    """
    learnt = LearntPhases(**table)
    known = {digest[:DIGEST_LENGTH]: test_id for digest, test_id in test_ids.items()}
    tests = [
        {"test_id": known[pair.series]}
        | {name: washout for name, (_, washout) in both.items()}
        | {f"{name}_percent": 100 * (a / b - 1) for name, (a, b) in both.items()}
        for pair in learnt.pairs
        if pair.series in known
        for both in [{name: getattr(pair, name) for name in _OUTCOMES}]
    ]
    bands = {
        name: (100 * np.expm1(difference.bias + difference.sd * _BAND_SDS)).tolist()
        for name, difference in (("lci", learnt.agreement.lci), ("frc_ml", learnt.agreement.frc))
    }
    return {"tests": records(pd.DataFrame(tests)), **bands}
