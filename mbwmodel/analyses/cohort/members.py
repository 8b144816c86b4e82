"""The tests that a cohort analysis works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mbwmodel.fitting.priors import Prior
from mbwmodel.models.observations import Observations
from mbwmodel.study.mending import mends_study
from mbwmodel.study.source import is_study
from mbwsignal import derive_series
from mbwsignal.batch import warn
from mbwsignal.core.series import Series
from mbwsignal.formats.series_csv import read_series
from mbwsignal.study import Study, series_digest
from mbwsignal.support.errors import InputError, TooLittleDataError
from mbwsignal.visits.order import natural, sorted_labels


@dataclass(frozen=True, eq=False)
class Member:
    """A test that the model can fit. One with no subject counts as a subject of its own."""

    test_id: str
    subject: str
    visit: str
    series: Series

    @property
    def complete(self) -> bool:
        """Whether the washout reached 1/40."""
        return self.series.end_breath() is not None

    @property
    def occasion(self) -> str:
        """Names the subject's visit. Trials are replicates only within one."""
        return f"{self.subject} / {self.visit}" if self.visit else self.subject


def read_members(source: Path | str) -> list[Member]:
    """The usable tests of a study file or series CSV, each subject's first test first.

    Rejected tests, duplicates, and tests too short for the model are left out.
    """
    source = Path(source)
    members = _of_study(source) if is_study(source) else _of_table(source)
    distinct: dict[str, Member] = {}
    for member in _in_order(members):
        if _fittable(member.series):
            distinct.setdefault(series_digest(member.series), member)
    if nameless := sum(member.subject == member.test_id for member in distinct.values()):
        warn(
            f"{nameless} tests have no subject, and count as different people. If some are trials "
            "of one person, the results will look surer than they are: derive with "
            "--subject-pattern or --manifest, or add the column subject."
        )
    return list(distinct.values())


def by_trial(members: Sequence[Member]) -> list[list[Member]]:
    """Everyone's first test, then second tests, and so on; those with the most tests first."""
    occasions: dict[str, list[Member]] = {}
    for member in members:
        occasions.setdefault(member.occasion, []).append(member)
    ranked = sorted(occasions.values(), key=len, reverse=True)
    return [
        [tests[j] for tests in ranked if j < len(tests)]
        for j in range(max(map(len, ranked), default=0))
    ]


def unseen_by(prior: Prior | None, members: Sequence[Member]) -> list[Member]:
    """The tests of subjects that had no part in making the prior."""
    seen = {m.subject for m in members if prior and prior.was_learnt_from(m.series)}
    return [member for member in members if member.subject not in seen]


def require(source: Path | str, analysis: str, what: str, found: int, needed: int) -> None:
    """Refuse too little data, saying how much would do."""
    if found < needed:
        raise TooLittleDataError(
            f"{source}: {analysis} needs at least {needed} {what}; there are {found}."
        )


@mends_study
def _of_study(source: Path) -> list[Member]:
    with Study(source) as study:
        return [
            Member(test_id, str(row.get("subject") or test_id), str(row.get("visit", "")), series)
            for row in study.rows("results").values()
            if (series := study.series(test_id := str(row["test_id"]))) is not None
        ]


def _in_order(members: Sequence[Member]) -> list[Member]:
    """By visit and then by name, with numbers in order of size and dates in order of time."""
    places = {visit: at for at, visit in enumerate(sorted_labels({m.visit for m in members}))}
    return sorted(members, key=lambda member: (places[member.visit], natural(member.test_id)))


def _of_table(source: Path) -> list[Member]:
    entries = read_series(source)
    if errors := [entry.error for entry in entries if entry.error]:
        warn(f"{len(errors)} of {len(entries)} tests cannot be read, and are left out. {errors[0]}")
    return [
        Member(entry.test_id, entry.subject or entry.test_id, entry.visit, series)
        for entry in entries
        if entry.series is not None and (series := derive_series(entry.series).series) is not None
    ]


def _fittable(series: Series) -> bool:
    try:
        Observations.of(series)
    except InputError:
        return False
    return True
