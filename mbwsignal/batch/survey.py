"""What a study's settings are, and what a run would find, before anything is derived or stored."""

import tempfile
from pathlib import Path

import pandas as pd

from mbwsignal.batch.config import Config, read_config
from mbwsignal.batch.finding import find_tests, no_recordings
from mbwsignal.batch.migration import earlier_config
from mbwsignal.batch.request import Paths, make_request
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.study import STUDY_NAME, Row
from mbwsignal.study.earlier_formats import EarlierFile
from mbwsignal.study.layout import Facts
from mbwsignal.study.reader import open_file
from mbwsignal.support.errors import DamagedError

_COLUMNS = ("file", "kind", "test_id", "state", "subject", "visit")


def recall(out: Path) -> Config:
    """The settings of the study in a folder; the defaults if there is no study."""
    return _as_stored(out)[0]


def survey_study(
    inputs: Paths,
    out: Path | str | None = None,
    settings: Settings = DEFAULTS,
) -> pd.DataFrame:
    """List what `derive_study` would find, without deriving or writing anything.

    Parameters
    ----------
    inputs, settings
        As for `derive_study`.
    out
        The study's folder, if one has been chosen.

    Returns
    -------
    pandas.DataFrame
        A row for each test or ``file``, whose ``kind`` is recording, manifest, review or other. A
        recording has its ``test_id``, ``subject`` and ``visit``, and a ``state``: new, changed,
        stored or missing.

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
            return survey_study(inputs, nowhere, settings)
    request = make_request(inputs, out, settings)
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
    return pd.DataFrame(listing, columns=list(_COLUMNS)).fillna("")


def _as_stored(out: Path) -> tuple[Config, dict[str, Facts]]:
    try:
        file = open_file(out) if (out / STUDY_NAME).exists() else None
    except DamagedError:
        file = None
    if isinstance(file, EarlierFile):
        rows = file.rows["results"].items()
        facts = {t: Facts(row | {"_content": row["content_fingerprint"]}) for t, row in rows}
        return earlier_config(file), facts
    facts = file.facts() if file else {}
    return read_config(
        out, file.memory() if file else {}, {t: f.row for t, f in facts.items()}
    ), facts
