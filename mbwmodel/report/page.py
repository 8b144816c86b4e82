"""The saved report."""

from pathlib import Path

from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.report.checks import describe_checks
from mbwmodel.report.encoding import script_json
from mbwmodel.report.overview import describe_study
from mbwmodel.report.shell import Edition, render_shell
from mbwmodel.report.summary import describe_summary
from mbwmodel.report.traces import (
    FOLDER,
    MOST_INLINE,
    Entry,
    details,
    list_entries,
    remove_stale,
    write_missing,
)
from mbwmodel.study.mending import mends_study
from mbwsignal.study import Study
from mbwsignal.support.files import guarded_write
from mbwsignal.support.parallel import Progress


@checks_arguments
@mends_study
def write_report(
    source: Path | str,
    out: Path | str | None = None,
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write ``report.html`` for a study file or its folder.

    With more than 60 tests, their traces go into the folder ``report-traces`` beside the page.
    Only those that have changed are written again.

    Parameters
    ----------
    source
        A ``study.h5``, or the folder that holds one.
    out
        The report's folder; unset, the study's.
    jobs
        How many processes write the traces of a large study. Unset, every core.
    progress
        Called with the step's name, the number of tests done, and the number due.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> import mbwsignal
    >>> _ = mbwsignal.simulate_study("recordings", subjects=1, trials=1)
    >>> _ = mbwsignal.derive_study("recordings", "out")
    >>> write_report("out").name
    'report.html'
    """
    with Study(Path(source).expanduser()) as study:
        folder = study.path.parent if out is None else Path(out).expanduser()
        entries = list_entries(study)
        beside = list(entries.values()) if len(entries) > MOST_INLINE else []
        page = _render(study, entries, inline=not beside)
    write_missing(study.path, beside, folder / FOLDER, jobs, progress)
    with guarded_write(folder / "report.html") as scratch:
        scratch.write_bytes(page.encode("utf-8", errors="replace"))
    remove_stale(folder / FOLDER, beside)
    return folder / "report.html"


def _render(study: Study, entries: dict[str, Entry], inline: bool) -> str:
    keys = {test_id: entry.key for test_id, entry in entries.items()}
    parcels = {
        "summary": script_json(describe_summary(study)),
        "checks": script_json(describe_checks(study)),
    }
    if inline:
        parcels |= {f"detail-{key}": detail for key, detail in details(study, entries.values())}
    rows = describe_study(study, keys) | {"folder": FOLDER}
    return render_shell(Edition("mbw/saved"), study.path.resolve().parent.name, rows, parcels)
