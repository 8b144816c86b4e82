"""What a run would find, before anything is derived or stored."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mbwsignal.batch.work.plan import make_plan
from mbwsignal.batch.work.request import make_request
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.study import STUDY_NAME, Row, Study

_COLUMNS = ("file", "kind", "test_id", "state", "subject", "visit")


def survey_study(
    inputs: Sequence[Path | str] | Path | str,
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
    request, rows = make_request(inputs, out, settings), {}
    if (request.out / STUDY_NAME).exists():
        with Study(request.out) as study:
            rows = study.rows("results")
    plan = make_plan(request, rows)
    listing: list[Row] = []
    for test_id, job in plan.jobs.items():
        stored = rows.get(test_id, {}).get("content_fingerprint")
        state = "new" if stored is None else "stored" if stored == job.source.content else "changed"
        found: Row = {"file": job.source.origin[0], "kind": "recording", "test_id": test_id}
        listing.append(job.row | found | {"state": "missing" if test_id in plan.missing else state})
    named = plan.memory.settings_of().study.manifest
    kinds = {
        "manifest": [named] if named else request.found.manifests,
        "review": request.found.reviews,
        "other": sorted(plan.others),
    }
    listing += [{"file": str(p), "kind": kind} for kind, paths in kinds.items() for p in paths]
    return pd.DataFrame(listing, columns=list(_COLUMNS)).fillna("")
