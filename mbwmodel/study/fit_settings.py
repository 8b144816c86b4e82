"""The ``[fit]`` table of a study, which holds its own copy of any prior and calibration."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.calibration import Calibration
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.settings import FitSettings, Settings
from mbwsignal.batch import recall
from mbwsignal.study import SETTINGS_NAME
from mbwsignal.support.errors import InputError

_DOCUMENTS: dict[str, Any] = {"prior": Prior, "calibration": Calibration}
_READERS: dict[str, Any] = {"prior": load_prior, "calibration": Calibration.read}
_NO_FILE = (None, "diffuse", "paper")
_ALWAYS_STATED = ("model", "prior", "engine", "seed")


def given_fit(settings: Settings) -> dict[str, Any]:
    """The fit settings that were given, with the whole path of each file that they name."""
    given = settings.fit.model_dump(mode="json", exclude_unset=True)
    for name in _DOCUMENTS:
        if (path := given.get(name)) not in (*_NO_FILE, *settings.fit.copies):
            given[name] = str(Path(str(path)).expanduser().absolute())
    return given


def settled_fit(table: dict[str, Any], out: Path) -> dict[str, Any]:
    """The table, checked, with its main choices stated and its files read."""
    try:
        fit = Settings.load(None, {"fit": table}).fit
    except InputError as error:
        raise InputError(f"{out / SETTINGS_NAME}: {error.__context__}") from None
    table, copies = fit.model_dump(mode="json", include={*_ALWAYS_STATED, *table} - {"copies"}), {}
    for name, read in _READERS.items():
        if (path := table.get(name)) not in _NO_FILE:
            table[name] = Path(path).name
            copies[table[name]] = fit.copies.get(path) or read(out / path).model_dump_json()
    table |= {"copies": copies} if copies else {}
    method_of(table)  # A prior that does not suit the model is refused before any work.
    return table


def method_of(table: dict[str, Any]) -> Method:
    """The method of a settled table, with its runtime chosen."""
    copies = table.get("copies", {})
    documents = {
        name: kind.model_validate_json(copies[table[name]])
        for name, kind in _DOCUMENTS.items()
        if table.get(name) in copies
    }
    plain = FitSettings(**{name: value for name, value in table.items() if name not in documents})
    return replace(Method.of(plain), **documents)


@checks_arguments
def study_settings(source: Path | str) -> Settings:
    """The settings that a study remembers, and that a run applies where it is given no others.

    Parameters
    ----------
    source
        The study's folder. One that holds no study gives the defaults.

    Returns
    -------
    Settings
        With what it has learnt, but without its inputs and a folder's own settings.
        A prior or calibration goes by its file's name;
        the study has its own copy.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=1)
    >>> _ = derive_study("recordings", "study", Settings(signal={"pre_ml": 6}))
    >>> study_settings("study").signal.pre_ml
    6.0
    """
    out = Path(source).expanduser().resolve()
    tables = recall(out.parent if out.is_file() else out).tables
    return Settings.model_validate({k: v for k, v in tables.items() if k != "recordings"})
