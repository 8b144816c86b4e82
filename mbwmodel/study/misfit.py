"""Whether the chosen model suits a study, as its complete tests show."""

import numpy as np
import pandas as pd

_TOLERATED = 0.05  # Of the standard outcome; and as much again for chance, in a single test.


def misfit_notice(results: pd.DataFrame) -> str:
    """A warning if the paper's curves are far from the standard outcomes, or else nothing."""
    if "model_definition" not in results:
        return ""
    usable = results["converged"].fillna(False) & (results["model_definition"] == "paper")
    both, found = results[usable & (results["status"] == "ok")], []
    for label, standard, model in (("LCI", "lci", "lci_model"), ("FRC", "frc_ml", "frc_model_ml")):
        bias = float(np.median(both[model] / both[standard])) - 1 if len(both) else 0.0
        if abs(bias) > _TOLERATED * (1 + max(len(both), 1) ** -0.5):
            found.append(f"{label} is {abs(bias):.0%} {'above' if bias > 0 else 'below'}")
    if not found:
        return ""
    return (
        f"The {both['model'].iloc[0]} model fits this study badly: its {' and its '.join(found)} "
        f"the standard one, in {len(both)} complete test{'s' * (len(both) > 1)}. That concerns "
        "only the model's own columns. The results of tests and visits do not rest on it."
    )
