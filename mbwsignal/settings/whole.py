"""All tables together, and reading them from a TOML file."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from mbwsignal.settings.input import InputSettings
from mbwsignal.settings.learnt import Learnt
from mbwsignal.settings.quality import QualitySettings
from mbwsignal.settings.section import Section
from mbwsignal.settings.signal import SignalSettings
from mbwsignal.settings.study import StudySettings
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError
from mbwsignal.support.text import read_text


class Settings(Section):
    """All settings. The defaults suit Exhalyzer files.

    Parameters
    ----------
    input, signal, quality, study
        Each a dictionary with the names and values of that table of the settings file. Names
        carry their unit, as ``pre_ml`` and ``delay_s`` do.

    Raises
    ------
    InputError
        For an unknown name, or a value that it cannot have.

    Examples
    --------
    >>> Settings(signal={"pre_ml": 24, "post_ml": 22}).signal.pre_ml
    24.0
    """

    input: InputSettings = InputSettings()
    """How to read a file that does not describe itself."""
    signal: SignalSettings = SignalSettings()
    """Dead space and sensor corrections."""
    quality: QualitySettings = QualitySettings()
    """Thresholds of the quality rules."""
    study: StudySettings = StudySettings()
    """Subjects, visits and repeatability."""
    learnt: Learnt = Learnt()
    """What the study has learnt from its own tests."""

    def __init__(self, /, **tables: Any) -> None:
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError("\n".join(_explain(type(self), e) for e in error.errors())) from error

    @classmethod
    def load(
        cls, path: Path | str | None, overrides: Mapping[str, Mapping[str, Any]] | None = None
    ) -> Self:
        """Read a TOML file, if any, and lay over it the ``overrides`` that are not None.

        ``overrides`` holds a dictionary for each table. A fault in either is an `InputError`.

        Examples
        --------
        >>> Settings.load(None, {"quality": {"sigh_ratio": 2}}).quality.sigh_ratio
        2.0
        """
        if path is not None:
            expect("path", path, str, PathLike)
        tables = {} if path is None else _read_toml(Path(path))
        given = set()
        for section, options in (overrides or {}).items():
            for name, value in options.items():
                if value is not None and isinstance(tables.setdefault(section, {}), dict):
                    tables[section][name] = value
                    given.add((section, name))
        try:
            return cls(**tables)
        except InputError as error:
            assert isinstance(error.__cause__, ValidationError)
            problems = (
                f"{'Options' if path is None or e['loc'][:2] in given else path}: "
                f"{_explain(cls, e)}"
                for e in error.__cause__.errors()
            )
            raise InputError("\n".join(problems)) from None


DEFAULTS = Settings()


def _read_toml(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size == 0:
        return {}
    text = re.sub(r"\r+\n?", "\n", read_text(path))
    # Text that is copied from a web page has no-break spaces. Within quotes they are kept.
    text = re.sub(r"(?m)^[^'\"\n]+", lambda start: start[0].replace("\xa0", " "), text)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write decimals with a point, true and false in "
            "lower case, and put text, paths and patterns in 'single quotes'."
        ) from None
    study = tables.get("study")
    if isinstance(study, dict) and isinstance(study.get("manifest"), str):
        study["manifest"] = path.parent / Path(study["manifest"]).expanduser()
    return tables


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    name = ".".join(str(part) for part in problem["loc"][:2])
    known = list(model.model_fields)
    for section, field in model.model_fields.items():
        known += [f"{section}.{key}" for key in getattr(field.annotation, "model_fields", ())]
    if problem["type"] != "extra_forbidden":
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if problem["type"] == "model_type":
            cause = f"it is a section, so write [{name}] on a line of its own"
        return f"{name} cannot be {problem['input']!r}: {cause}."
    leaf = name.rpartition(".")[2].lower()
    leaves = {key.rpartition(".")[2]: key for key in known}
    close = difflib.get_close_matches(leaf, leaves, n=1, cutoff=0.7)
    if close:
        section, _, key = leaves[close[0]].partition(".")
        place = f"{key} under [{section}]" if key else f"[{section}]"
        return f"{name} is not a setting. Did you mean {place}?"
    siblings = [key for key in known if key.rpartition(".")[0] == name.rpartition(".")[0]]
    return f"{name} is not a setting. Choose from {', '.join(siblings)}."
