"""The agreement between wash-in and washout, as the page plots it."""

from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.report.encoding import records
from mbwmodel.study.phases import Compared, agreement

_OUTCOMES = ("lci", "frc_ml")
_BAND_SDS = np.array([0, -1.96, 1.96])


def describe_phases(compared: Compared) -> dict[str, Any]:
    """Each test's difference in percent, and for each outcome the bias and the ends of its band."""
    tests = [
        {"test_id": test_id}
        | {name: pair["washout"][name] for name in _OUTCOMES}
        | {f"{n}_percent": 100 * (pair["washin"][n] / pair["washout"][n] - 1) for n in _OUTCOMES}
        for test_id, pair in compared.items()
        if "washin" in pair
    ]
    found = agreement(compared)
    bands = {
        name: (100 * np.expm1(difference.bias + difference.sd * _BAND_SDS)).tolist()
        for name, difference in zip(_OUTCOMES, (found.lci, found.frc), strict=True)
    }
    return {"tests": records(pd.DataFrame(tests)), **bands}
