"""Making a study's damaged or missing files again, on the way to reading it."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from mbwmodel.study.fit import FITTING
from mbwsignal.batch import Request, update_study, warn
from mbwsignal.study import SETTINGS_NAME, TESTS_FOLDER
from mbwsignal.support.errors import DamagedError
from mbwsignal.support.parallel import Workers

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def mends_study(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function try once more after the study that it found damaged has been mended."""

    @wraps(function)
    def mending(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        try:
            return function(*args, **kwargs)
        except DamagedError as error:
            folder = error.folder.resolve()
            if not any((folder / name).exists() for name in (SETTINGS_NAME, TESTS_FOLDER)):
                raise  # It is a lone copy of a study file.
        warn(f"Files of the study in {folder} are missing or damaged, so they are made again.")
        update_study(Request(folder), FITTING, Workers(), search=False)
        return function(*args, **kwargs)

    return mending
