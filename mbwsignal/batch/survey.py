"""What a study's settings are, and what a run would find, before anything is derived or stored."""

import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd

from mbwsignal.batch.config import Config, read_config
from mbwsignal.batch.finding import find_tests, no_recordings
from mbwsignal.batch.inputs.drive import find_files
from mbwsignal.batch.migration import earlier_config
from mbwsignal.batch.notices import warn
from mbwsignal.batch.preview import preview
from mbwsignal.batch.request import Paths, make_request
from mbwsignal.formats.documents import HEAD_BYTES, why_other
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.study import SETTINGS_NAME, STUDY_NAME, Row
from mbwsignal.study.earlier_formats import EarlierFile
from mbwsignal.study.file import StudyFile
from mbwsignal.study.layout import Facts
from mbwsignal.study.reader import open_file
from mbwsignal.support.errors import DamagedError, InputError

_COLUMNS = ("file", "kind", "test_id", "state", "subject", "visit")
_DETAILS = (
    *("age_years", "sex", "problem", "control", "headings"),
    *("pre_ml", "pre_from", "header_pre_ml", "settings_pre_ml"),
    *("post_ml", "post_from", "header_post_ml", "settings_post_ml"),
)


def recall(out: Path) -> Config:
    """The settings of the study in a folder; the defaults if there is no study."""
    return _as_stored(out)[0]


def is_unfinished(out: Path) -> bool:
    """Whether ``study.toml`` asks for a run that has not been made, or was cut short."""
    if not (out / SETTINGS_NAME).exists():
        return False
    if (file := _opened(out)) is None or isinstance(file, EarlierFile):
        return file is None
    rows = {test_id: test.row for test_id, test in file.facts().items()}
    asked, made = read_config(out, {}, rows), Config(out, file.memory(), rows)
    return asked.as_written() != made.as_written()


def warn_if_unfinished(out: Path) -> None:
    """Say so, if tables are about to be written that do not follow from ``study.toml``."""
    with suppress(InputError):  # The next run will say what is wrong with it.
        if not is_unfinished(out):
            return
    warn(
        f"{out / SETTINGS_NAME} has changes that no run has applied, so these are the earlier "
        "results. Run the study to apply them."
    )


def is_recording(path: Path, settings: Settings) -> bool:
    """Whether a run would take this file for a test, and not for a manifest or other document."""
    if not find_files([path], path.parent, (), None).recordings:
        return False
    with path.open("rb") as file:
        return not why_other(path, file.read(HEAD_BYTES), [settings.input])


def survey_study(
    inputs: Paths,
    out: Path | str | None = None,
    settings: Settings = DEFAULTS,
    *,
    remove: Paths = (),
    details: bool = False,
) -> pd.DataFrame:
    """List what `derive_study` would find, without deriving or writing anything.

    Parameters
    ----------
    inputs, settings, remove
        As for `derive_study`.
    out
        The study's folder, if one has been chosen.
    details
        Whether to read each recording too, which takes longer.

    Returns
    -------
    pandas.DataFrame
        A row for each test or ``file``, whose ``kind`` is recording, manifest, review or other. A
        recording has its ``test_id``, ``subject`` and ``visit``, and a ``state``: new, changed,
        stored or missing. With ``details`` it also has ``age_years``, ``sex``, and the ``problem``
        that keeps it from being read. ``pre_from`` and ``post_from`` say where its dead space
        (``pre_ml``, ``post_ml``) comes from: manifest, settings, header, default or unknown.

    Examples
    --------
    >>> from mbwsignal import simulate_study
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = simulate_study(folder, subjects=1, trials=1)
    ...     survey_study(folder)[["kind", "test_id", "state"]].to_numpy().tolist()
    [['recording', 'S001_T1', 'new'], ['manifest', '', '']]
    """
    if out is None:
        with tempfile.TemporaryDirectory() as nowhere:
            return survey_study(inputs, nowhere, settings, remove=remove, details=details)
    request = make_request(inputs, out, settings, remove=remove)
    config, facts = _as_stored(request.out)
    request.apply(config)
    found = find_tests(config, facts, config.origins())
    if not (facts or found.files.recordings):
        raise no_recordings(config, found)
    origins, listing = config.origins(), list[Row]()
    for test_id in sorted(found.jobs.keys() | found.lost.keys()):
        if job := found.jobs.get(test_id):
            stored = facts[test_id].row["_content"] if test_id in facts else None
            state = (
                "new" if stored is None else "stored" if stored == job.source.content else "changed"
            )
            row = job.about | {"file": job.source.origin[0], "state": state}
            row |= preview(job) if details else {}
        else:
            row = found.lost[test_id] | {"file": origins[test_id][0], "state": "missing"}
        listing.append(row | {"kind": "recording", "test_id": test_id})
    named = config.settings.study.manifest
    kinds = {
        "manifest": [named] if named else found.files.manifests,
        "review": found.files.reviews,
        "other": sorted(found.others),
    }
    listing += [{"file": str(p), "kind": kind} for kind, paths in kinds.items() for p in paths]
    return pd.DataFrame(listing, columns=[*_COLUMNS, *_DETAILS * details], dtype=object).fillna("")


def _opened(out: Path) -> StudyFile | None:
    try:
        return open_file(out) if (out / STUDY_NAME).exists() else None
    except DamagedError:
        return None


def _as_stored(out: Path) -> tuple[Config, dict[str, Facts]]:
    file = _opened(out)
    if isinstance(file, EarlierFile):
        rows = file.rows["results"].items()
        facts = {t: Facts(row | {"_content": row["content_fingerprint"]}) for t, row in rows}
        return earlier_config(file), facts
    facts = file.facts() if file else {}
    return read_config(
        out, file.memory() if file else {}, {t: f.row for t, f in facts.items()}
    ), facts
