"""Complete washouts by two methods: the standard one, and a model."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel.analyses.cohort.caveats import warn_unconverged
from mbwmodel.analyses.cohort.members import Member
from mbwmodel.fitting.method import Method
from mbwmodel.models.registry import Model
from mbwmodel.study.source import is_study
from mbwsignal.study import Study
from mbwsignal.support.parallel import Progress, each

OUTCOMES = {"lci": "lci_model", "cev_ml": "cev_model_ml", "frc_ml": "frc_model_ml"}
_MODELLED = list(OUTCOMES.values())


def usual_model(members: Sequence[Member]) -> Model:
    """The model behind these tests' results, or the paper's where those are the standard ones."""
    from_molar_mass = sum(member.series.doubt is not None for member in members)
    return "volume" if 2 * from_molar_mass > len(members) else "paper"


def stored_pairs(source: Path, members: Sequence[Member]) -> pd.DataFrame | None:
    """With the study's own results or, where those are the standard ones, with its own fits.

    None if the source holds neither.
    """
    if not is_study(source):
        return None
    with Study(source) as study:
        rows = study.results().set_index("test_id").loc[[member.test_id for member in members]]
    if usual_model(members) == "volume":
        if "trial_method" not in rows or not (fitted := rows["trial_method"].eq("volume")).any():
            return None
        lci, frc_ml = rows["trial_lci"], rows["trial_frc_ml"]
        values = np.column_stack([lci, lci * frc_ml, frc_ml])
        method, prior = "the study's result, by the volume model", "diffuse"
    else:
        if "converged" not in rows or not (fitted := rows["converged"].fillna(False)).any():
            return None
        values, first = rows[_MODELLED].to_numpy(), rows[fitted].iloc[0]
        method, prior = f"the study's own fits of the {first['model']} model", first["prior"]
    values = np.where(fitted.to_numpy(bool)[:, None], values, np.nan)
    return _paired(members, values.tolist(), method, prior)


def fitted_pairs(
    members: Sequence[Member], method: Method, jobs: int | None, progress: Progress | None
) -> pd.DataFrame:
    """With new fits. Their outcomes are missing where they did not converge."""

    def fit(member: Member) -> tuple[str, list[float]]:
        posterior = method.fit(member.series)
        medians = [posterior.interval(n)[1] if posterior.converged else np.nan for n in _MODELLED]
        return member.test_id, medians

    found = dict(each(fit, members, "Fitting", jobs=jobs, threads=True, progress=progress))
    values, prior = [found[member.test_id] for member in members], str(method.provenance["prior"])
    return _paired(members, values, f"the {method.model} model", prior)


def _paired(
    members: Sequence[Member], values: Sequence[Sequence[float]], method: str, prior: str
) -> pd.DataFrame:
    rows = [
        {"item": member.occasion, "repl": member.test_id, "compared_with": method, "prior": prior}
        | {name: getattr(member.series.standard(), name) for name in OUTCOMES}
        | dict(zip(_MODELLED, modelled, strict=True))
        for member, modelled in zip(members, values, strict=True)
    ]
    pairs = pd.DataFrame(rows).sort_values(["item", "repl"], ignore_index=True)
    warn_unconverged(pairs["lci_model"].notna(), pairs["repl"], "Their model results are left out.")
    return pairs
