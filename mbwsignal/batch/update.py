"""Bringing a study up to date. A run and a decision take the same three steps:

1. find the tests and their settings;
2. bring each test's own facts up to date, from the cache where it has them;
3. compute all that spans tests, and write it at once.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from mbwsignal.batch.across import Outcome, across_tests, enrolled_table, is_applied, usable_tests
from mbwsignal.batch.config import Config
from mbwsignal.batch.devices import Ahead, devices_topic, is_outdated, look_ahead
from mbwsignal.batch.finding import Found, find_tests, job_of, stored_files
from mbwsignal.batch.inputs.sources import Origin, Source, printable
from mbwsignal.batch.jobs import Fitter, Job, run_fit, run_job, to_derive, would_lose
from mbwsignal.batch.learning import TOPICS, Evidence, Stage, Topic, learn
from mbwsignal.batch.limits import limits_topics
from mbwsignal.batch.migration import clear_earlier, migrated
from mbwsignal.batch.reviews.log import Log
from mbwsignal.batch.views import publish
from mbwsignal.core.derivation import Decision
from mbwsignal.core.rows import Row
from mbwsignal.core.series import Series
from mbwsignal.derive import Measured
from mbwsignal.settings.whole import Tables
from mbwsignal.study import STUDY_NAME, Study
from mbwsignal.study.cache import Cache, open_test_file
from mbwsignal.study.earlier_formats import EarlierFile
from mbwsignal.study.file import StudyFile
from mbwsignal.study.hdf5 import as_rows, open_image
from mbwsignal.study.layout import Facts
from mbwsignal.study.packing import TEST_GROUP
from mbwsignal.study.reader import read_series
from mbwsignal.study.writer import Contents, shown_file, study_image
from mbwsignal.support.parallel import Workers
from mbwsignal.visits.table import BLANK_VISIT, FitColumns

_WORTH_WORKERS = 100  # Fewer tests than this are derived before new processes would have started.
_MISSING = "source_missing", "its file is gone, or no longer gives this test."
_LISTS = {"enrolled": {"subject": "", "visit": ""}, "other_files": {"file": "", "reason": ""}}


@dataclass(frozen=True)
class Modelling:
    """What a package that fits models adds to an update. Without one, stored fits merely last.

    ``blank`` has the fitted columns that the tables always have. ``settle`` checks and completes
    the ``[fit]`` table of a study in a folder. ``fitter`` is given all tables of the settings.
    """

    blank: Row = field(default_factory=dict)
    visit_columns: FitColumns | None = None
    settle: Callable[[dict, Path], dict] | None = None
    fitter: Callable[[Tables], Fitter] | None = None
    topics: Sequence[Topic] = ()


class Update:
    """A study on its way from what its file holds to what it should hold.

    ``stored`` is its study file, or None if it has none that can be read. Nothing that a reader
    sees changes before `publish`. Finished work waits in the cache.
    """

    def __init__(
        self, out: Path, stored: StudyFile | None, modelling: Modelling, workers: Workers
    ) -> None:
        self.out, self.stored, self.modelling, self.workers = out, stored, modelling, workers
        self.cache = Cache(out)
        self.found: Found | None = None
        self.origins: dict[str, Origin] = {}
        self._lists: dict[str, list[Row]] = {name: [] for name in _LISTS}
        self._derived: set[str] = set()
        if isinstance(stored, EarlierFile):
            self.facts, self.config, self.log = migrated(stored, self.cache)
            self._locate()
            self.log.attach(self.rows)
            self.publish(pending := self.study(with_views=False), with_views=False)
            self.cache.keep_only(pending.in_use)
            clear_earlier(stored)
            return
        self.facts = stored.facts() if stored else self.cache.recall_all()
        self.config = Config(out, stored.memory() if stored else {}, self.rows)
        self._locate()
        self.read_decisions()
        if stored:
            self._lists = {name: as_rows(stored.table(name)) for name in _LISTS}

    @property
    def rows(self) -> dict[str, Row]:
        """Each test's own row."""
        return {test_id: test.row for test_id, test in self.facts.items()}

    def read_decisions(self) -> None:
        """Read the folder of decisions, which may have gained some."""
        self.log = Log(self.out, self.stored.records() if self.stored else {})
        self.log.attach(self.rows)

    def find(self, relearn: bool = False) -> Found:
        """Look through the inputs, and derive what is new.

        How many trials a file holds shows only on deriving it, so this may take a second round.
        So may learning the devices, which every test is derived with.
        """
        ahead = None
        while True:
            found = find_tests(self.config, self.facts, self.origins)
            trials = stored_files(self.facts, self.origins).trials
            self.config.save()
            self._follow(found)
            ahead = ahead or look_ahead(self.config, found.jobs, self._cached)
            self.found = found = replace(found, jobs=ahead.applied(found.jobs))
            self._derive(found.jobs, ahead.measured)
            if stored_files(self.facts, self.origins).trials != trials:
                continue
            self._learn_devices(relearn)
            if (devices := self.config.settings.learnt.devices) == ahead.devices:
                break
            ahead, relearn = Ahead(devices), False
        self._lists["enrolled"] = enrolled_table(found.enrolled)
        self._lists["other_files"] = [
            {
                "file": printable(path.suffix if self.config.key else str(path)),
                "reason": printable(why),
            }
            for path, why in sorted(found.others.items())
        ]
        return found

    def derive(self) -> None:
        """Derive the tests whose decision has changed, or whose stored file is lost."""
        self.log.attach(self.rows)
        decisions, jobs = self.log.in_force(), {}
        for test_id, test in self.facts.items():
            if not self.cache.has(test.file):
                self.facts[test_id] = test = replace(test, file="")
            if test.file and is_applied(test.row, decisions.get(test_id, Decision())):
                continue
            if self.found:
                job = self.found.jobs.get(test_id)
            else:
                job = job_of(self.config, test, self.origins.get(test_id))
            if job:
                jobs[test_id] = job
            else:
                self.facts[test_id] = replace(test, kept=_MISSING)
        self._derive(jobs)

    def fit(self, only: Collection[str] | None = None) -> None:
        """Fit the usable tests whose fit is missing or out of date.

        With ``only``, just those tests, their repeats, and any that were derived now.
        """
        if (fitter := self._fitter()) is None:
            return
        due, among = [], None if only is None else {*only, *self._derived}
        for test_id in usable_tests(self.facts, self.log, among):
            test = self.facts[test_id]
            mark = fitter.fingerprint(test.row)
            if test.file and test.fit.get("fit_fingerprint") != mark:
                cached = self.cache.recall(test.made_from, but=test.file)
                if done := next((c for c in cached if c.fit.get("fit_fingerprint") == mark), None):
                    self.facts[test_id] = replace(test, fit=done.fit, file=done.file)
                else:
                    due.append(test)
        work = partial(run_fit, self.out, fitter)
        for packed in self.workers.each(work, due, "Fitting", fitter.suits_threads(len(due))):
            test = self.facts[test_id := str(packed.facts.row["test_id"])]
            self.facts[test_id] = replace(self.cache.store(test.made_from, packed), kept=test.kept)

    def learn(self, stage: Stage, again: bool) -> None:
        """Learn what is due at this stage. A fitted study learns only where it can be fitted."""
        if not self._can_learn():
            return
        is_fitted = "fit" in self.config.tables
        of_models = self.modelling.topics if is_fitted else ()
        for topic in (*of_models, *TOPICS, *limits_topics(self.config)):
            if topic.stage == stage:
                learn(topic, self.config, self.rows.values(), again, self._evidence)

    def outcome(self) -> Outcome:
        """All that spans tests."""
        is_fitted, columns = "fit" in self.config.tables, self.modelling.visit_columns
        return across_tests(self.facts, self.log, self.config.settings, is_fitted, columns)

    def study(self, with_views: bool) -> "Pending":
        """The study as it is to be. Only the files of rejected tests are written."""
        outcome = self.outcome()
        flags: list[Row] = [
            {"test_id": test_id, "name": flag.name, "reason": flag.reason}
            for test_id, added in outcome.flags.items()
            for flag in added
            if flag.effect == "note"
        ]
        tables: dict[str, tuple[Row, list[Row]]] = {
            "results": ({"test_id": ""}, list(outcome.rows.values())),
            "fits": ({"test_id": ""} | self._blank_fit(), list(outcome.fits.values())),
            "visits": (BLANK_VISIT | dict.fromkeys(self._carried(), ""), outcome.visits),
            "flags": (dict.fromkeys(("test_id", "name", "reason"), ""), flags),
            "decisions": ({}, self.log.table()),
            **{name: (dict(_LISTS[name]), rows) for name, rows in self._lists.items()},
        }
        files = {
            test_id: shown_file(self.cache, self.facts[test_id], row, outcome.flags[test_id])
            for test_id, row in outcome.rows.items()
        }
        contents = Contents(tables, files, self.facts, self.config.as_written(), self.log.texts)
        in_use = {*files.values(), *(test.file for test in self.facts.values())}
        saved = self.stored.attribute("saved_moment") if self.stored else ""
        image = study_image(contents, None if with_views else saved)
        file = StudyFile(self.out / STUDY_NAME, open_image(image), 0)
        file.tables |= contents.columns
        return Pending(file, image, outcome, in_use)

    def publish(self, pending: "Pending", with_views: bool) -> None:
        """Write the study file if it has changed, with the views. Call it while `publishing`."""
        same = self.stored and self.stored.attribute("seal") == pending.file.attribute("seal")
        if self.config.key:
            self.config.key.save()
        publish(Study(pending.file), None if same else pending.image, with_views)
        self.stored = pending.file

    def _locate(self) -> None:
        """Note where the stored tests' recordings are, now that the study may have moved."""
        self.origins = self.config.origins()
        if key := self.config.key:
            key.name_tests({t: Source.at(origin) for t, origin in self.origins.items()}, [])
            return
        for test_id, (path, _) in self.origins.items():
            if (test := self.facts[test_id]).row["source_path"] != path:
                self.facts[test_id] = replace(test, row=test.row | {"source_path": path})

    def _follow(self, found: Found) -> None:
        """Keep the facts of the tests that were found, and of those whose recordings are lost."""
        self.origins = {test_id: self.origins[test_id] for test_id in found.lost}
        self.origins |= {test_id: job.source.origin for test_id, job in found.jobs.items()}
        earlier = self.facts
        self.facts = {test_id: earlier[test_id] for test_id in found.jobs if test_id in earlier}
        for test_id, about in found.lost.items():
            test = earlier[test_id]
            self.facts[test_id] = replace(test, row=test.row | about, kept=_MISSING)
        contents: dict[str, Row] = {
            t: {"_content": j.source.content} for t, j in found.jobs.items()
        }
        self.log.attach(self.rows | contents)

    def _learn_devices(self, again: bool) -> None:
        settings = self.config.settings
        again = again or is_outdated(settings)
        if self._can_learn() or again or settings.learnt.devices is None:
            rows = self.rows
            evidence = Evidence(rows, {}, [], self.config.tables, lambda _: None, self.workers)
            learn(devices_topic(settings), self.config, rows.values(), again, lambda: evidence)

    def _can_learn(self) -> bool:
        return "fit" not in self.config.tables or self.modelling.fitter is not None

    def _derive(self, jobs: Mapping[str, Job], measured: dict[str, Measured] | None = None) -> None:
        decisions, due = self.log.in_force(), {}
        for test_id, job in jobs.items():
            job = replace(job, decision=to_derive(decisions.get(test_id, Decision())))
            if known := self._cached(job):
                self._take(job, known)
            else:
                due[test_id] = job
        many = len(due) >= _WORTH_WORKERS  # Then a complete test is fitted in the same journey.
        workers = self.workers if many or self.workers.jobs else replace(self.workers, jobs=1)
        work = partial(run_job, self.out, self._fitter() if many else None)
        items = [(job, self.facts.get(t), (measured or {}).pop(t, None)) for t, job in due.items()]
        for packed in workers.each(work, items, "Deriving"):
            job = due[str(packed.facts.row["test_id"])]
            self._take(job, self.cache.store(job.fingerprint, packed))

    def _cached(self, job: Job) -> Facts | None:
        def holds(test: Facts) -> bool:
            is_error = test.row["status"] == "error"
            return test.row["fingerprint"] == (job.error_fingerprint if is_error else made_from)

        made_from, stored = job.fingerprint, self.facts.get(job.test_id)
        if stored and holds(stored) and self.cache.has(stored.file):
            return stored
        cached = filter(holds, self.cache.recall(made_from))
        return max(cached, key=lambda test: bool(test.fit), default=None)

    def _take(self, job: Job, test: Facts) -> None:
        """A result is never given up for a file that can no longer be read."""
        earlier = self.facts.get(job.test_id)
        if earlier and would_lose(earlier.row, test.row):
            about = {k: v for k, v in job.about.items() if k not in ("sha256", "_stamp")}
            kept = "source_unreadable", str(test.row["reason"])
            self.facts[job.test_id] = replace(earlier, row=earlier.row | about, kept=kept)
        else:
            if test is not earlier:
                self._derived.add(job.test_id)
            self.facts[job.test_id] = replace(test, row=test.row | job.about, kept=())

    def _fitter(self) -> Fitter | None:
        fitter, tables = self.modelling.fitter, self.config.tables
        return fitter(tables) if fitter and "fit" in tables else None

    def _blank_fit(self) -> Row:
        """The fitted columns that the tables have for every test: the models', or as they were."""
        is_fitted, blank = "fit" in self.config.tables, self.modelling.blank
        is_told = bool(blank) if is_fitted else self.found is not None
        return blank if is_told or not self.stored else self.stored.blank("fits")

    def _carried(self) -> list[str]:
        names = dict.fromkeys(name for row in self._lists["enrolled"] for name in row)
        return [name for name in names if name not in BLANK_VISIT]

    def _evidence(self) -> Evidence:
        def series(test_id: str) -> Series | None:
            if not (name := self.facts[test_id].file) or not outcome.rows[test_id]["series_sha256"]:
                return None
            with open_test_file(self.out, name) as file:
                return read_series(file[TEST_GROUP])

        outcome = self.outcome()
        return Evidence(
            outcome.rows, outcome.fits, outcome.visits, self.config.tables, series, self.workers
        )


@dataclass(frozen=True)
class Pending:
    """A study file that is not yet written, what it was made from, and the files that it needs."""

    file: StudyFile
    image: bytes
    outcome: Outcome
    in_use: set[str]
