"""How far the programs agree over all tests: Bland and Altman's limits, and the model's."""

import numpy as np
import pandas as pd
from scipy import stats

from mbwmodel.analyses.agreement.components import fit_agreement
from mbwmodel.analyses.compare.causes import AGREE, share_apart
from mbwmodel.engines.names import StanEngine
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.engines.runtimes.interface import ToolchainError
from mbwsignal.support.parallel import Progress

OUTCOMES = ("lci", "frc_ml")
_FEWEST_FOR_LIMITS, _FEWEST_ITEMS, _FEWEST_REPLICATED = 3, 5, 3
# Of the outcome's mean. Differences that scatter less have a residual SD of 0, which the sampler
# would chase without end.
_LEAST_SCATTER = 5e-4
_STAGE = "Fitting the agreement model"
_NORMAL_95 = stats.norm.ppf(0.975)


def summarise_differences(tests: pd.DataFrame) -> pd.DataFrame:
    """A row for each outcome, mbw less the table. The limits take the tests as independent."""
    rows = []
    for outcome in OUTCOMES:
        difference = (tests[outcome] - tests[f"table_{outcome}"]).dropna()
        percent = tests[f"{outcome}_difference_percent"].dropna()
        apart = share_apart(
            *(tests[c] for c in (outcome, f"table_{outcome}", f"{outcome}_rounding"))
        )
        reach = _NORMAL_95 * difference.std() if len(difference) >= _FEWEST_FOR_LIMITS else np.nan
        rows.append(
            {
                "outcome": outcome,
                "n": len(difference),
                "bias": difference.mean(),
                "loa_lower": difference.mean() - reach,
                "loa_upper": difference.mean() + reach,
                "bias_percent": percent.mean(),
                "largest_percent": percent.abs().max(),
                "n_agree": int((apart <= AGREE).sum()),
            }
        )
    return pd.DataFrame(rows)


def fit_model(
    tests: pd.DataFrame, engine: StanEngine, seed: int, jobs: int | None, progress: Progress
) -> tuple[pd.DataFrame, str]:
    """The agreement model with linked replicates, since both programs read the same trials.

    Also what its reader must know, such as why an outcome was left out.
    """
    visits = tests["subject"] + "\n" + tests["visit"]
    trials = tests.assign(item=visits.where(tests["subject"] != "", tests["test_id"]))
    sizes = trials.groupby("item").size()
    if len(sizes) < _FEWEST_ITEMS or (sizes > 1).sum() < _FEWEST_REPLICATED:
        return pd.DataFrame(), (
            f"The agreement model needs {_FEWEST_ITEMS} visits of known subjects, "
            f"{_FEWEST_REPLICATED} of them with several trials."
        )
    try:
        runtime = choose_runtime(engine)[0]
    except ToolchainError:
        return pd.DataFrame(), "The agreement model needs Stan, which this computer lacks."
    fitted, why = [], ""
    for done, outcome in enumerate(OUTCOMES):
        progress(_STAGE, done, len(OUTCOMES))
        difference = trials[outcome] - trials[f"table_{outcome}"]
        within_sd = np.sqrt(difference.groupby(trials["item"]).var().mean())
        if within_sd < _LEAST_SCATTER * trials[outcome].mean():
            why = "An outcome that differs alike in all of a visit's trials is not modelled."
            continue
        wide = trials.rename(
            columns={outcome: "mbw", f"table_{outcome}": "table", "test_id": "repl"}
        )
        long = wide.melt(["item", "repl"], ["mbw", "table"], "meth", "y")
        fitted.append(fit_agreement(long, "linked", runtime, seed, jobs))
        fitted[-1].insert(0, "outcome", outcome)
    progress(_STAGE, len(OUTCOMES), len(OUTCOMES))
    if not all(table["converged"].all() for table in fitted):
        why = f"The agreement model has NOT converged: do not rely on its numbers. {why}".strip()
    return pd.concat(fitted, ignore_index=True) if fitted else pd.DataFrame(), why
