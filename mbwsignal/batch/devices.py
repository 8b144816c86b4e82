"""When and from which tests a study learns its devices.

Every test is derived with the devices, and the devices are learnt from the tests. So that no test
is derived twice, a sample is measured ahead of the rest. Its devices stand if all tests agree.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

from mbwsignal.batch.config import Config
from mbwsignal.batch.corrections import day_of, evidence_of
from mbwsignal.batch.jobs import Job
from mbwsignal.batch.learning import Topic
from mbwsignal.conditioning.device.description import describe_devices
from mbwsignal.conditioning.device.evidence import Evidence
from mbwsignal.conditioning.device.groups import FEWEST_TESTS
from mbwsignal.conditioning.device.learning import agree, learn_devices
from mbwsignal.conditioning.device.matching import find_device
from mbwsignal.core.rows import Row, number
from mbwsignal.derive import Measured, measure_file
from mbwsignal.settings import Settings
from mbwsignal.settings.device import Devices
from mbwsignal.study.layout import fingerprint

_LEAST = 5  # Tests, from which a study learns.
_SAMPLE = 48  # Files. They fix the gain to about 0.001.
_KEPT_SAMPLES = 2_000_000  # Of the signals that wait in memory to be derived: about 150 MB.
_UNPLACED_SHARE = 0.2  # With so many tests that fit no device, the study learns again.


@dataclass(frozen=True)
class Ahead:
    """The devices that the sample shows, and its recordings as far as they are derived."""

    devices: Devices | None
    measured: dict[str, Measured] = field(default_factory=dict)

    def applied(self, jobs: Mapping[str, Job]) -> dict[str, Job]:
        """The jobs, with these devices in their settings."""
        return {
            t: replace(job, settings=_with(job.settings, self.devices)) for t, job in jobs.items()
        }


def look_ahead(config: Config, jobs: Mapping[str, Job], derived: Callable[[Job], object]) -> Ahead:
    """The devices to derive with: the study's own, unless it is to learn them from new tests."""
    settings, known = config.settings, config.settings.learnt.devices
    if settings.study.freeze or (known and not is_outdated(settings)):
        return Ahead(known)
    files = {
        j.source.sha256: j for j in jobs.values() if j.source.trial == 1 and not j.source.entry
    }
    sample = [files[digest] for digest in sorted(files)[:_SAMPLE]]
    if len(sample) < _LEAST or any(map(derived, sample)):
        return Ahead(known)
    shown, kept, size = [], {}, 0
    for job in sample:
        if (measured := _measure(job)) is None:
            continue
        shown += [replace(own, day=day_of(job.about))] if (own := measured.evidence) else []
        if (size := size + measured.as_read.flow_l_s.size) <= _KEPT_SAMPLES:
            kept[job.test_id] = measured
    return Ahead(_table(learn_devices(shown), settings), kept)


def is_outdated(settings: Settings) -> bool:
    """Whether the devices were learnt from tests that were read with other settings."""
    known = settings.learnt.devices
    return bool(known and known.made_with not in ("", _made_with(settings)))


def devices_topic(settings: Settings) -> Topic:
    """The study's devices, as something that it learns under these settings."""
    return Topic(
        "devices",
        "devices",
        _LEAST,
        lambda rows: len(_showing(rows)),
        lambda study: _learn(study.rows.values(), settings),
        lambda table: describe_devices(Devices(**table)),
        _lacks,
    )


def _learn(rows: Collection[Row], settings: Settings) -> Devices | None:
    files = {str(row["sha256"]) for row in rows if not row["source_test_id"]}
    sample, showing = set(sorted(files)[:_SAMPLE]), _showing(rows)
    first = [row for row in showing if row["sha256"] in sample and not _is_later_trial(row)]
    every = learn_devices(_evidence(showing))
    some = learn_devices(_evidence(first)) if len(first) < len(showing) else every
    return _table(some if agree(some, every) else every, settings)


def _lacks(table: dict, rows: Collection[Row]) -> bool:
    """Whether enough tests fit no device, and learning again would give most of them one."""
    showing = _showing(rows)
    unplaced = _evidence(row for row in showing if not number(row, "device") > 0)
    exports = {device.export for device in Devices(**table).device}
    new_kinds = [own for own in unplaced if own.export not in exports]
    if len(unplaced) < max(FEWEST_TESTS, _UNPLACED_SHARE * len(showing)):
        return bool(learn_devices(new_kinds).device)
    again = learn_devices(_evidence(showing))
    return sum(bool(find_device(own, again).constants) for own in unplaced) > len(unplaced) / 2


def _showing(rows: Iterable[Row]) -> list[Row]:
    """The tests that show their device. Copies of a file count once, as the last by name."""
    ordered = sorted(rows, key=lambda row: str(row["test_id"]))
    return list({row["_content"]: row for row in ordered if row.get("_evidence")}.values())


def _is_later_trial(row: Row) -> bool:
    return row["_content"] != row["sha256"]


def _evidence(rows: Iterable[Row]) -> list[Evidence]:
    return [own for row in rows if (own := evidence_of(row))]


def _table(devices: Devices, settings: Settings) -> Devices | None:
    return (
        devices.model_copy(update={"made_with": _made_with(settings)}) if devices.device else None
    )


def _made_with(settings: Settings) -> str:
    given = settings.model_dump(mode="json", include={"input", "signal"}, exclude_defaults=True)
    return fingerprint(given)[:8]


@cache
def _with(settings: Settings, devices: Devices | None) -> Settings:
    learnt = settings.learnt.model_copy(update={"devices": devices})
    return settings.model_copy(update={"learnt": learnt})


def _measure(job: Job) -> Measured | None:
    try:
        return measure_file(job.source.path, job.own_settings)
    except Exception:  # Deriving it will report the fault, and the batch goes on.
        logging.getLogger(__name__).debug("%s could not be measured.", job.test_id, exc_info=True)
        return None
