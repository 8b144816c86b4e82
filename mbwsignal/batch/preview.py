"""What reading a recording shows before a run: whether it can be read, and its dead space."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from mbwsignal.batch.inputs.sources import printable
from mbwsignal.batch.jobs import Job
from mbwsignal.core.recording import Recording
from mbwsignal.core.rows import Row
from mbwsignal.formats.registry import read_file, read_joined
from mbwsignal.formats.sheet import candidate_headers
from mbwsignal.settings import InputSettings, Settings
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import message_of
from mbwsignal.support.spreadsheet.workbook import read_pages

_MOST_REMEMBERED = 20_000  # Files. A preview is made again at each change of a setting.
_FEWEST_COLUMNS = 3  # Time, flow and a gas.


def preview(job: Job) -> Row:
    """The test's dead space and where that comes from, or the ``problem`` with its file."""
    source, settings = job.source, job.settings
    if source.entry:
        return {"problem": printable(source.entry.error)}
    stated = _stated(source.path, source.stamp, settings.input, settings.study.date_order)
    if "problem" in stated:
        return stated
    row: Row = {}
    for side in ("pre", "post"):
        name = f"{side}_ml"
        offered = {  # In the order of `Job.dead_space` and `quality.inputs.dead_space`.
            "manifest": job.dead_space.get(name),
            "settings": getattr(settings.signal, name),
            "header": stated.get(f"header_{name}"),
            "default": stated.get(name),
            "unknown": 0.0,
        }
        origin, volume = next(item for item in offered.items() if item[1] is not None)
        row |= {name: volume, f"{side}_from": origin}
        row |= {} if offered["settings"] is None else {f"settings_{name}": offered["settings"]}
    return stated | row


@lru_cache(maxsize=_MOST_REMEMBERED)
def _stated(path: Path, _stamp: str, reading: InputSettings, date_order: str | None) -> Row:
    """The volumes that a file gives. A table of breaths has none, and no problem either."""
    settings = Settings(input=reading, study={"date_order": date_order})
    try:
        try:
            content = read_file(path, settings)
        except InputError:
            if not (joined := read_joined(path, settings)):
                raise
            content = joined[0]()
    except InputError as error:
        said = message_of(error)
        headings = _headings(path) if said.control else ""
        return {"problem": printable(said.plain), "control": said.control, "headings": headings}
    except Exception:  # Whatever one file provokes, the others are still listed.
        return {"problem": f"{printable(str(path))} could not be read."}
    if not isinstance(content, Recording):
        return {"problem": ""}
    volumes = {"pre_ml": content.pre_ml, "post_ml": content.post_ml}
    headers = {f"header_{name}": content.processing.get(f"header_{name}") for name in volumes}
    return {name: volume for name, volume in (volumes | headers).items() if volume is not None}


def _headings(path: Path) -> str:
    """The cells of the last row above the numbers, with a tab between them."""
    above: dict[str, tuple[str, ...]] = {}
    with suppress(InputError):
        for page in read_pages(path):
            for row in candidate_headers(page.text):
                if row.is_data and len(above.get(row.separator, ())) >= _FEWEST_COLUMNS:
                    return "\t".join(above[row.separator])
                above[row.separator] = row.cells
    return ""
