"""What the place Checks shows: what the study has learnt, and the paper's analyses."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from itertools import groupby
from typing import Any

import pandas as pd

from mbwmodel.fitting.result import LearntCalibration
from mbwmodel.report.analyses import find_exhibits
from mbwmodel.report.comparison import describe_comparison
from mbwmodel.report.encoding import records
from mbwmodel.report.phases import describe_phases
from mbwsignal.batch import Devices, describe_devices
from mbwsignal.study import Study
from mbwsignal.visits.pooling import t_quantile

_CONSTANTS = {
    "step_share": "Slow share of a step",
    "step_tau_s": "Its time constant (s)",
    "expired_gain": "Gain in expired gas",
    "co2_wander_g_mol": "CO₂ wander (g/mol)",
    "gas_shift_s": "Delay of the gas signal (s)",
    "flow_offset_ml_s": "Offset in flow (mL/s)",
}
# An axis holds these, or else 0. A narrower one would make a steady device look unsteady.
_LEAST_SPANS = {"expired_gain": [0.9, 1], "gas_shift_s": [0, 0.02], "flow_offset_ml_s": [-1, 1]}


def describe_checks(study: Study) -> dict[str, Any]:
    """Each topic's data. What the study has not learnt is empty."""
    tests, learnt = study.results(), study.memory().get("learnt", {})
    test_ids = dict(zip(tests["series_sha256"], tests["test_id"], strict=True))
    bases = tests["trial_basis"].value_counts()
    exhibits, comparison = find_exhibits(study.path), describe_comparison(study) or {}
    return {
        "outdated": {
            "software": comparison.get("outdated", False),
            "paper": any(exhibit.outdated for exhibit in exhibits),
        },
        "comparison": comparison or None,
        "n_complete": int((tests["status"] == "ok").sum()),
        "device": _device(tests, learnt.get("devices", {})),
        "washin": describe_phases(learnt.get("phases", {}), test_ids)
        | {"n_results": int(bases.get("washin", 0))},
        "calibration": _calibration(learnt.get("calibration", {}))
        | {"n_results": int(bases.get("calibrated", 0))}
        | {"n_without": int(bases.get("uncalibrated", 0))},
        "exhibits": [asdict(exhibit) for exhibit in exhibits],
    }


def _device(tests: pd.DataFrame, table: Mapping[str, Any]) -> dict[str, Any]:
    """What was learnt, and each recording's own constants, by date where there are dates."""
    tests = tests[tests["duplicate_of"] == ""]
    shown = tests.reindex(columns=["test_id", "test_date", *_CONSTANTS])
    shown["unusual"] = tests["flags"].map(lambda flags: "sensor_unusual" in flags.split(";"))
    titles = {name: title for name, title in _CONSTANTS.items() if shown[name].fillna(0).any()}
    shown = shown[shown[list(titles)].notna().any(axis=1) | shown["unusual"]]
    return {
        "words": describe_devices(Devices(**table)),
        "titles": titles,
        "spans": {name: _LEAST_SPANS.get(name, [0]) for name in titles},
        "tests": records(shown.sort_values("test_date", kind="stable").round(5)),
    }


def _calibration(table: Mapping[str, Any]) -> dict[str, Any]:
    """For each kind of test and each depth, how far 95% of predictions for new subjects miss."""
    learnt = LearntCalibration(**table)
    kinds = [
        {
            "kind": kind,
            "cuts": [
                {"threshold": cut.threshold, "n_tests": cut.n_tests, "n_subjects": cut.n_subjects}
                | {
                    name: 100 * math.expm1(t_quantile(fit.degrees) * fit.scale)
                    for name, fit in (("lci", cut.lci), ("frc_ml", cut.frc_ml))
                }
                for cut in cuts
            ],
        }
        for kind, cuts in groupby(learnt.cuts, lambda cut: cut.kind)
    ]
    return {"n_tests": learnt.n_tests, "kinds": kinds}
