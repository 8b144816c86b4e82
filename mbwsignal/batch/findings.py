"""What a run has to say of the study as a whole."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from mbwsignal.batch.changes import moved
from mbwsignal.batch.inputs.identity import USABLE
from mbwsignal.batch.inputs.sources import printable
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.people.reference import too_small_for_age
from mbwsignal.batch.people.subjects import NOBODY
from mbwsignal.batch.reviews.review import stored_decision
from mbwsignal.batch.work.plan import Plan
from mbwsignal.core.derivation import Decision
from mbwsignal.formats.documents import LIKE_MANIFEST, LIKE_REVIEW
from mbwsignal.study import MBW_VERSION, Row, Study, filled
from mbwsignal.support.tables import write_csv

Kept = dict[str, tuple[str, str]]  # By test id: the flag, and why it was not derived again.


def list_others(plan: Plan, path: Path) -> None:
    """List the files that are no tests; without their names, if the study has pseudonyms."""
    rows = [(p.suffix if plan.key else str(p), why) for p, why in sorted(plan.others.items())]
    if rows or path.exists():
        write_csv(pd.DataFrame(rows, columns=["file", "reason"]).map(printable), path)


def why_changed(before: Study, plan: Plan, old: Row, new: Row) -> str:
    """What changed a test's result."""
    test_id = str(old["test_id"])
    causes = {
        "its file changed": old["content_fingerprint"] != new["content_fingerprint"],
        "its review changed": stored_decision(old) != stored_decision(new),
        "the copy that counts changed": old["duplicate_of"] != new["duplicate_of"],
        "its subject's details changed": any(
            filled(old).get(name) != filled(new).get(name) for name in NOBODY
        ),
    }
    found = [cause for cause, holds in causes.items() if holds]
    if old["fingerprint"] not in ("", new["fingerprint"]):
        now = plan.jobs[test_id].settings.model_dump(mode="json")
        for section, table in before.settings(test_id).items():
            pairs = ((k, was, now[section].get(k, was)) for k, was in table.items())
            found += [moved(name, was, value) for name, was, value in pairs if was != value]
        if before.version(test_id) != MBW_VERSION:
            found.append(moved("mbw", before.version(test_id), MBW_VERSION))
    return " and ".join(found) or "this copy of mbw derives it differently"


def _warn_of_unused(plan: Plan) -> None:
    """A table of subjects is worth a word only in a study that has no manifest."""
    described = plan.memory.manifests or any(j.settings.study.manifest for j in plan.jobs.values())
    for hint in (LIKE_REVIEW,) if described else (LIKE_REVIEW, LIKE_MANIFEST):
        if paths := sorted(path for path, why in plan.others.items() if why == hint):
            warn(f"{listed(paths)} {'is' if len(paths) == 1 else 'are'} among the inputs. {hint}")


def warn_of(
    plan: Plan, rows: Mapping[str, Row], kept: Kept, decisions: Mapping[str, Decision]
) -> None:
    """Warn of what no single test's flags show."""
    _warn_of_unused(plan)
    if kept:
        warn(
            f"The files of {listed(sorted(kept))} are missing or unreadable. Their earlier results "
            "are kept, with the settings that they were made with. If the files have moved, run "
            "again with their new folder."
        )
    if unheeded := [
        t for t in sorted(kept) if decisions.get(t, Decision()) != stored_decision(rows[t])
    ]:
        warn(f"The review of {listed(unheeded)} was NOT applied. Restore the files and run again.")
    if outdated := [t for t, row in rows.items() if "review_outdated" in str(row["flags"])]:
        warn(f"The files of {listed(outdated)} have changed since their review, which still holds.")
    usable = {test_id: row for test_id, row in rows.items() if row["status"] in USABLE}
    if unknown := [test_id for test_id in plan.undescribed if test_id in usable]:
        warn(f"Neither manifest nor subject_pattern gives a subject for {listed(sorted(unknown))}.")
    sizes = {t: (float(r.get("frc_ml", "nan")), float(r["age_years"])) for t, r in usable.items()}
    if small := [test_id for test_id, size in sizes.items() if too_small_for_age(*size)]:
        warn(
            f"The FRC of {listed(sorted(small))} is far too small for the age, so do not trust the "
            "z-scores. If ages are not in years, name the manifest's column as in 'Age (weeks)'."
        )
    corrections = [row["crosstalk"] for row in usable.values() if row["tracer"] == "N2"]
    if {"legacy", "current"} <= set(corrections):
        warn(
            f"Nitrogen results from before ({corrections.count('legacy')}) and after "
            f"({corrections.count('current')}) Spiroware 3.3.1's cross-talk correction are pooled. "
            "The older ones read about 10% higher in FRC and LCI. Derive all from A-files, or "
            "analyse them apart by the column crosstalk."
        )
