"""One test's own facts: the work on it, as it is sent to a worker."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from mbwsignal.batch.corrections import correction_columns, day_of, evidence_text
from mbwsignal.batch.duplicates import likeness
from mbwsignal.batch.inputs.pseudonyms import disguise_reason
from mbwsignal.batch.inputs.sources import Source, printable
from mbwsignal.batch.inputs.trials import derive_trial
from mbwsignal.core.derivation import Decision, Derivation, Flag
from mbwsignal.core.rows import Row, flag_names, number
from mbwsignal.core.series import Series
from mbwsignal.derive import Measured, derive_series
from mbwsignal.settings import Settings
from mbwsignal.study.cache import open_test_file
from mbwsignal.study.layout import MBW_VERSION, Facts, fingerprint
from mbwsignal.study.packing import (
    DERIVED,
    TEST_GROUP,
    Fitted,
    Packed,
    pack_test,
    repack,
    series_digest,
)
from mbwsignal.study.reader import read_fits, read_series
from mbwsignal.support import archive
from mbwsignal.support.errors import DamagedError

_NO_TEST_FLAGS = {"no_breaths", "no_washout"}
_USUAL_CAUSE = {"ok": "", "incomplete": "stopped_early", "rejected": "other", "error": "unreadable"}
# What a test's row takes from how it was processed.
_TEXTS, _NUMBERS = ("format", "tracer", "crosstalk"), ("pre_ml", "post_ml")
_TIMES = ("washout_start_s", "washout_s")


class Fitter(Protocol):
    """Fits one series, given its test's own row. It is sent to workers."""

    def __call__(self, series: Series, row: Row) -> Fitted:
        """The fit. Its row has `fingerprint` as ``fit_fingerprint``, or it is tried again."""

    def fingerprint(self, row: Row) -> str:
        """Of all but the series that decides the numbers of this test's fit."""

    def suits_threads(self, n_fits: int) -> bool:
        """Whether so many fits are done sooner in threads than in processes."""


@dataclass(frozen=True)
class Job:
    """Everything that a test's own facts depend on. ``about`` says whose it is, and from where."""

    test_id: str
    source: Source
    settings: Settings
    about: Row
    decision: Decision = Decision()  # noqa: RUF009

    @property
    def fingerprint(self) -> str:
        """Equal for two jobs that give the same result. A file's name can state its format."""
        name = "" if self.source.entry else self.source.path.name
        made_from = [self.test_id, self.source.content, name, self.dead_space]
        made_from += [str(self.day)] if self.day else []
        return fingerprint([*made_from, decision_mark(self.decision), _used(self.settings)[1]])

    @property
    def error_fingerprint(self) -> str:
        """An error's reason names the file's whole path, so it depends on that too."""
        return fingerprint([self.fingerprint, self.source.origin])

    @property
    def day(self) -> date | None:
        """The test's day, if its device depends on that."""
        devices = self.settings.learnt.devices
        return day_of(self.about) if devices and any(d.since for d in devices.device) else None

    @property
    def own_settings(self) -> Settings:
        """The settings, with this test's `dead_space`."""
        signal = self.settings.signal.model_copy(update=self.dead_space)
        return self.settings.model_copy(update={"signal": signal})

    @property
    def dead_space(self) -> dict[str, float]:
        """The volumes that a manifest gives this file. They overrule the settings."""
        given = {name: number(self.about, f"manifest_{name}") for name in ("pre_ml", "post_ml")}
        return {name: volume for name, volume in given.items() if not math.isnan(volume)}


@cache
def decision_mark(decision: Decision) -> str:
    """A decision's fingerprint."""
    return fingerprint(asdict(decision))


def to_derive(decision: Decision) -> Decision:
    """The part of a decision that needs the recording. A rejection or a bare note does not."""
    return (
        decision if decision.action in ("accept", "cut") else replace(decision, action="", note="")
    )


def cause_of(status: str, flags: Sequence[Flag]) -> str:
    """The name of the flag that cost a test, or cut it short."""
    effect = {"rejected": "reject", "incomplete": "cut"}.get(status)
    deciding = [flag for flag in flags if flag.effect == effect]
    first = min(deciding, key=lambda flag: (effect == "cut" and flag.breath) or 0, default=None)
    return first.name if first else _USUAL_CAUSE[status]


def run_job(
    out: Path, fit: Fitter | None, work: tuple[Job, Facts | None, Measured | None]
) -> Packed:
    """Derive a test. It keeps its earlier fit if its series is the same, or else gets a ``fit``."""
    job, earlier, measured = work
    automatic = _derive(job, Decision(), measured)
    derivation = automatic if job.decision == Decision() else _derive(job, job.decision)
    row = _row(job, derivation, automatic)
    if job.settings.study.pseudonyms:
        derivation = _disguised(derivation, job)
    fitted = None
    if earlier and earlier.fit and earlier.row["series_sha256"] == row["series_sha256"]:
        with suppress(DamagedError), open_test_file(out, earlier.file) as file:
            test = file[TEST_GROUP]
            fitted = Fitted(earlier.fit, read_fits(test, [n for n in test if n not in DERIVED]))
    # An incomplete test's fit must wait for what the study learns from its complete ones.
    if fit and not fitted and derivation.series and derivation.status == "ok":
        fitted = _fitted(fit, derivation.series, row)
    return pack_test(
        derivation, row | {"reason": derivation.reason}, _used(job.settings)[0], fitted
    )


def run_fit(out: Path, fit: Fitter, facts: Facts) -> Packed:
    """Fit a stored test, in place of any earlier fit."""
    with open_test_file(out, facts.file) as file:
        series = read_series(file[TEST_GROUP])
        assert series is not None
        row, groups = _fitted(fit, series, facts.row)
        return repack(file[TEST_GROUP], DERIVED, Facts(facts.row, row), groups)


def _fitted(fit: Fitter, series: Series, test: Row) -> Fitted:
    row, groups = fit(series, test)
    return Fitted({name: test[name] for name in ("test_id", "series_sha256")} | row, groups)


def _row(job: Job, derivation: Derivation, automatic: Derivation) -> Row:
    processing, flow = derivation.processing, automatic.signals.get("flow_l_s")
    made_from = job.fingerprint
    if derivation.status == "error":  # A file that was locked or out of reach is tried again.
        made_from = job.error_fingerprint if _opens(job.source) else ""
    row: Row = {
        "test_id": job.test_id,
        "status": derivation.status,
        "flags": ";".join(dict.fromkeys(flag.name for flag in derivation.flags)),
        "reason": derivation.reason,
        "cause": cause_of(derivation.status, derivation.flags),
        **derivation.outcomes,
        **job.about,
        "auto_status": automatic.status,
        **{name: processing.get(name, "") for name in _TEXTS},
        **{name: processing.get(name, math.nan) for name in _NUMBERS},
        **correction_columns(processing),
        "_evidence": evidence_text(automatic.processing),
        "consensus_unmet": processing.get("consensus_unmet", "") if derivation.series else "",
        "duration_s": math.nan if flow is None else flow.size / (automatic.rate_hz or math.nan),
        "trials": automatic.processing.get("trials", 1.0),
        "series_sha256": series_digest(derivation.series),
        "fingerprint": made_from,
        **likeness(automatic, job.source),
        **{f"_{name}": processing[name] for name in _TIMES if name in processing},
        "_outcomes": " ".join(derivation.outcomes),
        "_decision": decision_mark(job.decision),
        "_version": MBW_VERSION,
    }
    if recorded := processing.get("recorded"):
        moment = datetime.fromisoformat(str(recorded))
        row["_clock_s"] = 3600 * moment.hour + 60 * moment.minute + moment.second
        row["_day"] = "" if job.settings.study.pseudonyms else moment.date().isoformat()
    return row


def would_lose(old: Row, new: Row) -> bool:
    """Whether a stored washout would give way to a file that has since been damaged."""
    if old["status"] == "error":
        return False
    changed = old["_content"] != new["_content"] and old.get("_washout")
    return new["status"] == "error" or bool(changed and _NO_TEST_FLAGS & set(flag_names(new)))


@cache
def _used(settings: Settings) -> tuple[dict[str, Any], str]:
    """The settings that a test's own facts depend on, and their fingerprint with the version."""
    used = settings.model_dump(mode="json", include={"input", "signal", "quality"})
    if devices := settings.learnt.devices:
        used["learnt"] = {"devices": devices.model_dump(mode="json", include={"device"})}
    return used, fingerprint([MBW_VERSION, used])


def _derive(job: Job, decision: Decision, measured: Measured | None = None) -> Derivation:
    source = job.source
    try:
        if source.entry is None:
            derivation = derive_trial(
                source.path, source.trial, job.own_settings, decision, job.day, measured
            )
        elif source.entry.series is None:
            derivation = Derivation("error", source.entry.error)
        else:
            derivation = derive_series(source.entry.series, job.settings, decision)
    except Exception as error:  # Whatever one file provokes, the batch goes on.
        reason = (
            f"{source.path} could not be analysed ({type(error).__name__}: {error}). This is a "
            "fault in mbw; please report it."
        )
        derivation = Derivation("error", reason)
    return _reworded(derivation, printable)


def _reworded(derivation: Derivation, reword: Callable[[str], str]) -> Derivation:
    flags = tuple(replace(flag, reason=reword(flag.reason)) for flag in derivation.flags)
    return replace(derivation, reason=reword(derivation.reason), flags=flags)


def _disguised(derivation: Derivation, job: Job) -> Derivation:
    """Only an error's reason speaks of the file; the time of recording comes from its name."""
    if derivation.status == "error":
        return _reworded(derivation, lambda text: disguise_reason(text, job.source, job.test_id))
    kept = {name: value for name, value in derivation.processing.items() if name != "recorded"}
    return replace(derivation, processing=kept)


def _opens(source: Source) -> bool:
    try:
        archive.on_disk(source.path).open("rb").close()
    except OSError:
        return False
    return True
