"""The columns of a test's row that need no new derivation."""

import math

from mbwsignal.batch.people.reference import reference_applies, z_scores
from mbwsignal.batch.people.subjects import NOBODY
from mbwsignal.batch.work.jobs import Job
from mbwsignal.study import Row

_KEPT = "The result of an earlier run is kept:"
_RUN_FLAGS = (
    "source_missing",
    "source_unreadable",
    "review_outdated",
    "no_z_scores",
    "sensor_unusual",
)
_UNUSUAL = "Its sensor is unlike that of the study's other recordings:"
_NO_Z_SCORES = (
    "There are no z-scores: this test is not known to have the cross-talk correction of Spiroware "
    "3.3.1, without which nitrogen LCI reads about 12% higher. Derive it from its A-file, with the "
    "current correction."
)


def annotate(row: Row, job: Job, kept: tuple[str, str] | None, unusual: str | None) -> None:
    """Refresh them. ``kept`` is the flag and the reason of a test that was not derived again."""
    row |= {name: job.row[name] for name in NOBODY} if kept else job.row
    flags = [name for name in str(row["flags"]).split(";") if name and name not in _RUN_FLAGS]
    reason = str(row["reason"]).partition(_KEPT)[0].partition(_UNUSUAL)[0]
    reason = reason.replace(_NO_Z_SCORES, "").strip()
    lci, frc_ml, age_years, height_cm = (
        float(row.get(name, math.nan)) for name in ("lci", "frc_ml", "age_years", "height_cm")
    )
    scores = z_scores(lci, frc_ml, age_years, str(row["sex"]), height_cm)
    if not (reference_applies(row) or math.isnan(scores["lci_z"])):
        scores = dict.fromkeys(scores, math.nan)
        flags.append("no_z_scores")
        reason = f"{reason} {_NO_Z_SCORES}".strip()
    if unusual:
        flags.append("sensor_unusual")
        reason = f"{reason} {_UNUSUAL} {unusual}. Check the flow head and the export.".strip()
    if kept:
        flags.append(kept[0])
        reason = f"{reason} {_KEPT} {kept[1]}".strip()
    if row["review_fingerprint"] not in ("", row["content_fingerprint"]):
        flags.append("review_outdated")
    row |= {"flags": ";".join(flags), "reason": reason, **scores}
