"""Arguments and options, each described once. One left at None yields to the settings file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from mbwmodel.engines import names
from mbwmodel.models import registry
from mbwsignal.support.errors import InputError

if TYPE_CHECKING:
    from mbwmodel.settings import Settings

Inputs = Annotated[
    list[Path] | None, Argument(help="Recordings, or folders of them. Unset, the study's own.")
]
Source = Annotated[Path, Argument(exists=True, help="A study file, its folder, or a series CSV.")]
StudyFile = Annotated[Path, Argument(exists=True, help="A study file, or its folder.")]
Out = Annotated[Path, Option("--out", "-o", file_okay=False, help="The folder for results.")]

SettingsFile = Annotated[
    Path | None, Option("--settings", exists=True, help="A TOML file. Options override it.")
]
PreMl = Annotated[float | None, Option(help="Dead space from airway opening to sensor (mL).")]
PostMl = Annotated[float | None, Option(help="Dead space from sensor to bias flow (mL).")]
Crosstalk = Annotated[
    Literal["current", "legacy"] | None, Option(help="O2/CO2 cross-talk correction of A-files.")
]
SubjectPattern = Annotated[
    str | None, Option(help="A regular expression on file names, with groups subject and visit.")
]
Manifest = Annotated[Path | None, Option(exists=True, help="A CSV or workbook of subjects.")]
Pseudonyms = Annotated[
    bool | None,
    Option(
        help="Keep names, paths and dates out of the results, from a study's first run. "
        "The key is written beside their folder."
    ),
]
Review = Annotated[Path | None, Option(exists=True, help="A review.csv of decisions to apply.")]
OwnSettings = Annotated[
    bool, Option("--own-settings", help="Keep these settings for these inputs alone.")
]
Remove = Annotated[
    list[Path] | None, Option(help="A folder or file to take out of the study. It is not deleted.")
]
Relearn = Annotated[
    bool, Option("--relearn", help="Learn from the study's tests again now, and say what moved.")
]
Freeze = Annotated[
    bool | None, Option(help="Keep what the study has learnt as it is, as for publication.")
]
Carry = Annotated[
    list[str] | None, Option(help="With pseudonyms: a manifest's column to carry to the visits.")
]
Controls = Annotated[
    str | None,
    Option(metavar="COLUMN=VALUE", help="The manifest's group that gives infants' normal limits."),
]
Limits = Annotated[
    Path | None,
    Option(exists=True, dir_okay=False, help="Another study's limits-of-normal.toml, to use here."),
]
Reset = Annotated[
    list[str] | None, Option(help="A remembered setting to return to its default, or all.")
]

Model = Annotated[
    registry.Model | None,
    Option(
        help="paper goes by breath number, and ar1 and cumulative vary its errors. volume goes by "
        "expired volume, and can use the wash-in.  [default: paper]"
    ),
]
Prior = Annotated[
    str | None,
    Option(
        help="diffuse, paper (its infants'), or a prior.json from `mbw prior`.  [default: diffuse]"
    ),
]
Calibration = Annotated[
    Path | None, Option(exists=True, help="A calibration from `mbw shorten`, for incomplete tests.")
]
Engine = Annotated[
    names.Engine | None,
    Option(help="stan takes CmdStan if installed, else stanli.  [default: stan]"),
]
StanEngine = Annotated[
    names.StanEngine, Option(help="stan takes CmdStan if installed, else stanli.")
]
FitSeed = Annotated[int | None, Option("--seed", help="Fixes every random number.  [default: 1]")]
Seed = Annotated[int, Option(min=0, max=2**31 - 1, help="Fixes every random number.")]
Jobs = Annotated[
    int | None,
    Option(min=1, help="Processor cores to use. Results do not depend on it.  [default: all]"),
]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to send work to.")]


def settings_from(path: Path | None, given: dict[str, Any]) -> "Settings":
    """The settings file, overridden by each of a command's arguments that names a setting."""
    from mbwmodel.settings import DEFAULTS, Settings
    from mbwsignal.batch import read_limits

    tables = [(name, table) for name, table in DEFAULTS if name not in ("recordings", "learnt")]
    overrides = {section: {name: given.get(name) for name, _ in table} for section, table in tables}
    if given.get("limits"):
        overrides["learnt"] = {"normal": read_limits(given["limits"])}
    chosen = Settings.load(path, overrides).model_dump(exclude_unset=True)
    reset = {name.replace("-", "_") for name in given.get("reset") or ()}
    if unknown := reset - {"all", *(name for _, table in tables for name, _ in table)}:
        raise InputError(f"--reset {min(unknown)} names no setting. Give one such as pre_ml.")
    for section, table in tables:
        defaults = {k: v for k, v in table if k in reset or ("all" in reset and k != "pseudonyms")}
        chosen[section] = defaults | chosen.get(section, {})
    return Settings(**chosen)
