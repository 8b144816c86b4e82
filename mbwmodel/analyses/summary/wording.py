"""Names and phrases that the summary's figures, methods and terminal share."""

from collections.abc import Iterable

import pandas as pd

from mbwmodel.analyses.summary.flow import count

FOLDER = "summary"  # Within the study's folder, unless another is named.
NAMES = {"lci": "LCI", "frc_ml": "FRC"}


def counted(n: int, noun: str) -> str:
    """As in "1 visit" and "1,197 trials"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def joined(items: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def gain_sentence(flow: pd.DataFrame) -> str:
    """What rescue has gained, in visits that may be reported."""
    tested, strict, rescued = (
        count(flow, "visits", step)
        for step in ("tested", "reportable_by_consensus", "reportable_with_rescue")
    )
    return (
        f"Rescue gained {counted(rescued - strict, 'visit')}: {rescued:,} of the {tested:,} tested "
        f"may be reported, against {strict:,} by the consensus alone."
    )
