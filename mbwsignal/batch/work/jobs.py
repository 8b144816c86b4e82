"""The work on one test, as it is sent to a worker."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from mbwsignal.batch.inputs.identity import rhythm
from mbwsignal.batch.inputs.pseudonyms import disguise_reason
from mbwsignal.batch.inputs.sources import Source, printable
from mbwsignal.batch.inputs.trials import derive_trial
from mbwsignal.batch.reviews.review import review_columns
from mbwsignal.batch.work.sensors import sensor_columns
from mbwsignal.core.derivation import Decision, Derivation, Flag
from mbwsignal.core.series import Series
from mbwsignal.derive import derive_series
from mbwsignal.quality.verdict import rejected
from mbwsignal.settings import Settings
from mbwsignal.study import Fitted, Part, Row, pack_test
from mbwsignal.study.layout import MBW_VERSION
from mbwsignal.support import archive

Fitter = Callable[[tuple[str, Series]], Fitted | None]  # Given a test's id and series.

_NO_TEST_FLAGS = {"no_breaths", "no_washout"}


@dataclass(frozen=True)
class Job:
    """Everything that a test's derivation depends on. ``row`` holds the columns known before."""

    test_id: str
    source: Source
    settings: Settings
    decision: Decision
    duplicate_of: str
    row: Row

    @property
    def fingerprint(self) -> str:
        """Equal for two jobs that give the same result. A file's name can state its format."""
        parts = [MBW_VERSION, self.source.content, self.duplicate_of, asdict(self.decision)]
        parts += [_used(self.settings), "" if self.source.entry else self.source.path.name]
        parts += [self.dead_space] if self.dead_space else []
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    @property
    def dead_space(self) -> dict[str, float]:
        """The volumes that a manifest gives this file. They overrule the settings."""
        given = {n: float(self.row.get(f"manifest_{n}", math.nan)) for n in ("pre_ml", "post_ml")}
        return {name: volume for name, volume in given.items() if not math.isnan(volume)}


def run_job(job: Job, fit: Fitter | None = None) -> Part:
    """Derive a test without the reviewer's decision and, if there is one, with it. Then ``fit``."""
    automatic = _derive(job, Decision())
    derivation = automatic if job.decision == Decision() else _derive(job, job.decision)
    if job.settings.study.pseudonyms:
        derivation = _disguised(derivation, job)
    flow = automatic.signals.get("flow_l_s")
    row: Row = {
        "test_id": job.test_id,
        "status": derivation.status,
        "flags": ";".join(dict.fromkeys(flag.name for flag in derivation.flags)),
        "reason": derivation.reason,
        **derivation.outcomes,
        **job.row,
        "auto_status": automatic.status,
        **review_columns(job.decision),
        "duplicate_of": job.duplicate_of,
        **{name: derivation.processing.get(name, "") for name in ("format", "tracer", "crosstalk")},
        **{name: derivation.processing.get(name, math.nan) for name in ("pre_ml", "post_ml")},
        **sensor_columns(derivation.processing),
        "consensus_unmet": derivation.processing.get("consensus_unmet", "")
        if derivation.series
        else "",
        "duration_s": math.nan if flow is None else flow.size / (automatic.rate_hz or math.nan),
        "trials": automatic.processing.get("trials", 1),
        "rhythm_fingerprint": rhythm(automatic),
        "washout_fingerprint": _washout_digest(automatic),
        "content_fingerprint": job.source.content,
        # A file that was locked, or out of a worker's reach, is tried again by the next run.
        "fingerprint": job.fingerprint if automatic.status != "error" or _opens(job.source) else "",
    }
    fitted = fit((job.test_id, derivation.series)) if fit and derivation.series else None
    return pack_test(derivation, row, _used(job.settings), fitted)


def would_lose(old: Row, new: Row) -> bool:
    """Whether a stored washout would give way to a file that has since been damaged."""
    if old["status"] == "error":
        return False
    emptied = (
        old["content_fingerprint"] != new["content_fingerprint"]
        and old["washout_fingerprint"]
        and not _NO_TEST_FLAGS.isdisjoint(str(new["flags"]).split(";"))
    )
    return new["status"] == "error" or bool(emptied)


@cache
def _used(settings: Settings) -> dict[str, Any]:
    """The settings that a test's own result depends on."""
    return settings.model_dump(mode="json", include={"input", "signal", "quality"})


def _derive(job: Job, decision: Decision) -> Derivation:
    source = job.source
    try:
        if source.entry is None:
            signal = job.settings.signal.model_copy(update=job.dead_space)
            settings = job.settings.model_copy(update={"signal": signal})
            derivation = derive_trial(source.path, source.trial, settings, decision)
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
    if derivation.status == "error":
        return replace(derivation, reason=printable(derivation.reason))
    return _as_duplicate(derivation, job.duplicate_of, decision) if job.duplicate_of else derivation


def _as_duplicate(derivation: Derivation, original: str, decision: Decision) -> Derivation:
    reason = f"This is the same recording as {original}, which is the one that counts."
    if decision.action == "accept":
        flag = Flag("duplicate", f"This is the same recording as {original}.")
        return replace(derivation, flags=(flag, *derivation.flags))
    verdict = rejected([Flag("duplicate", reason, "reject"), *derivation.flags])
    fields = ("status", "reason", "flags", "series", "outcomes")
    return replace(derivation, **{name: getattr(verdict, name) for name in fields})


def _disguised(derivation: Derivation, job: Job) -> Derivation:
    """Only an error's reason speaks of the file; the time of recording comes from its name."""
    if derivation.status == "error":
        return replace(
            derivation, reason=disguise_reason(derivation.reason, job.source, job.test_id)
        )
    kept = {name: value for name, value in derivation.processing.items() if name != "recorded"}
    return replace(derivation, processing=kept)


def _washout_digest(derivation: Derivation) -> str:
    """The same for one washout however its file was saved; empty if there is none."""
    gas, cevgm = (derivation.breaths.get(name, np.empty(0)) for name in ("gas", "cevgm"))
    known = np.isfinite(gas)
    if known.sum() < 2:
        return ""
    rounded = np.rint([1e5 * gas[known], 100 * cevgm[known]]) + 0.0  # No negative zero.
    return hashlib.sha256(rounded.tobytes()).hexdigest()


def _opens(source: Source) -> bool:
    try:
        archive.on_disk(source.path).open("rb").close()
    except OSError:
        return False
    return True
