"""Which review files a run reads, and what they add to the log of decisions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from mbwsignal.batch.inputs.drive import REVIEW_NAME
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.reviews.decisions import from_file
from mbwsignal.batch.reviews.review import read_review
from mbwsignal.batch.work.memory import Memory
from mbwsignal.batch.work.plan import Plan
from mbwsignal.batch.work.request import Request
from mbwsignal.core.derivation import Decision
from mbwsignal.study import Row
from mbwsignal.support import archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.text import digest_of


def take_reviews(
    request: Request, plan: Plan, rows: Mapping[str, Row], log: Sequence[Row]
) -> tuple[list[Row], Memory]:
    """New entries for the log, and the memory of the files that they came from.

    A file that was given earlier, or lies among the inputs or the results, is read when it is new
    or has changed. Later files prevail, and the one given now comes last.
    """
    seen = dict(plan.memory.reviews)
    decisions: dict[str, Decision] = {}
    beside = [path for path in request.out.iterdir() if REVIEW_NAME.fullmatch(path.name)]
    others = {*map(Path, seen), *request.found.reviews, *beside} - {request.review}
    paths = sorted((p for p in others if p and archive.is_file(p)), key=_age)
    for path in [*paths, request.review] if request.review else paths:
        digest = digest_of(path)
        if digest not in plan.memory.reviews.values() or path == request.review:
            try:
                decisions |= read_review(path, plan.jobs, rows)
            except InputError as error:
                if path == request.review:
                    raise
                warn(f"A review was NOT applied. {error}")
                continue
        seen[str(path)] = digest
    if key := plan.key:
        decisions = {t: replace(d, note=key.disguise(d.note)) for t, d in decisions.items()}
    entries, overruled = from_file(decisions, log)
    if overruled:
        warn(f"For {listed(overruled)}, a later decision holds in place of the review file's.")
    return entries, replace(plan.memory, reviews=seen)


def _age(path: Path) -> tuple[float, Path]:
    return archive.on_disk(path).stat().st_mtime, path
