"""All tables together, and reading them from a TOML file."""

import difflib
import re
import tomllib
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from mbwsignal.settings.input import InputSettings
from mbwsignal.settings.learnt import Learnt
from mbwsignal.settings.quality import QualitySettings
from mbwsignal.settings.recordings import RecordingsSettings
from mbwsignal.settings.section import Section
from mbwsignal.settings.signal import SignalSettings
from mbwsignal.settings.study import StudySettings
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError
from mbwsignal.support.text import read_text

Tables = dict[str, dict[str, Any]]  # Settings as a file holds them, by section and name.
UNSET = "unset"  # TOML has no empty value.


class Settings(Section):
    """All settings. The defaults suit Exhalyzer files.

    Parameters
    ----------
    input, signal, quality, study
        Each a dictionary with the names and values of that table of the settings file. Names
        carry their unit, as ``pre_ml`` and ``delay_s`` do.
    recordings, learnt
        The tables in which a study's ``study.toml`` keeps its inputs and what it has learnt.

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
    recordings: RecordingsSettings = RecordingsSettings()
    """Where the study's files are."""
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
        tables = {}
        if path is not None:
            path = Path(path).expanduser()
            tables = with_paths(
                read_toml(path), lambda to: str(path.parent / Path(to).expanduser())
            )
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


def with_paths(
    tables: Tables, path: Callable[[str], str], pattern: Callable[[str], str] = str
) -> Tables:
    """The tables with each path, and each pattern of subjects' names, passed through a function."""

    def each(value: Any, function: Callable[[str], Any]) -> Any:
        if isinstance(value, list | tuple):
            return [each(item, function) for item in value]
        return function(value) if isinstance(value, str) and value not in ("", UNSET) else value

    def mapped(section: str, name: str, value: Any) -> Any:
        match section, name, value:
            case "recordings", "folders", dict():
                return {path(to): with_paths(own, path, pattern) for to, own in value.items()}
            case "recordings", "ids", dict():
                pins = value.items()
                return {
                    t: [each(v[0], path), *v[1:]] if isinstance(v, list | tuple) and v else v
                    for t, v in pins
                }
            case ("recordings", "inputs" | "excluded" | "reviews", _) | ("study", "manifest", _):
                return each(value, path)
            case "study", "subject_pattern", _:
                return each(value, pattern)
        return value

    if not isinstance(tables, dict):  # Checking the settings will say what is wrong.
        return tables
    return {
        section: {name: mapped(section, name, value) for name, value in table.items()}
        if isinstance(table, dict)
        else table
        for section, table in tables.items()
    }


def toml_text(path: Path) -> str:
    """A TOML file's text, however an editor saved it."""
    if path.is_file() and path.stat().st_size == 0:
        return ""
    text = re.sub(r"\r+\n?", "\n", read_text(path))
    # Text that is copied from a web page has no-break spaces. Within quotes they are kept.
    return re.sub(r"(?m)^[^'\"\n]+", lambda start: start[0].replace("\xa0", " "), text)


def read_toml(path: Path) -> Tables:
    """A TOML file's tables, unchecked."""
    try:
        return tomllib.loads(toml_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write decimals with a point, true and false in "
            "lower case, and put text, paths and patterns in 'single quotes'."
        ) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    name = ".".join(str(part) for part in problem["loc"][:2])
    known = list(model.model_fields)
    for section, field in model.model_fields.items():
        known += [f"{section}.{key}" for key in getattr(field.annotation, "model_fields", ())]
    if problem["type"] != "extra_forbidden":
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if problem["type"] == "tuple_type":
            cause = "it is a list, so put it in [brackets]"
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
