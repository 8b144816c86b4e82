"""Checking the arguments of public functions. A name means the same in all of them."""

import inspect
from collections.abc import Callable
from functools import wraps
from math import inf
from numbers import Integral, Real
from os import PathLike
from typing import Any, ParamSpec, TypeVar

from mbwmodel.fitting.calibration import Calibration
from mbwmodel.fitting.priors import Prior
from mbwmodel.settings import Settings
from mbwsignal.core.series import Series
from mbwsignal.support.errors import InputError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Rule = tuple[Callable[[Any], bool], str]  # What must hold, and what to give instead.


def _one_of(*kinds: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kinds)


def _whole(least: int, most: float = inf) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, Integral) and least <= int(value) <= most


def _number(holds: Callable[[float], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, Real) and holds(float(value))


def _listed(value: Any) -> bool:
    return hasattr(value, "__iter__") and not isinstance(value, str | Prior)


_PATH: _Rule = (_one_of(str, PathLike), "a path")
_PERCENT: _Rule = (_number(lambda x: x > 0), "a positive percentage")
_RULES: dict[str, _Rule] = {
    **dict.fromkeys(("source", "out", "path", "review", "table"), _PATH),
    **dict.fromkeys(("precision_percent", "error_percent"), _PERCENT),
    **dict.fromkeys(("models", "priors", "columns", "adjust"), (_listed, "a list")),
    "series": (_one_of(Series), "a mbwsignal.Series"),
    "settings": (_one_of(Settings), "a mbwmodel.Settings"),
    "model": (_one_of(str), "the name of a model"),
    "by": (_one_of(str), "the name of one column"),
    "engine": (_one_of(str), "the name of an engine"),
    "calibration": (_one_of(str, PathLike, Calibration), "a Calibration, or the path of one"),
    "seed": (_whole(0, 2**31 - 1), "a whole number from 0 to 2147483647"),
    "jobs": (_whole(1), "1 or more, or leave it out to use every core"),
    "n": (_whole(1), "a whole number, 1 or more"),
    "holdout": (_number(lambda x: 0 < x <= 1), "a share above 0 and up to 1"),
    "share": (_number(lambda x: 0 < x < 1), "a share of tests between 0 and 1"),
    "follow_s": (_number(lambda x: x >= 0), "a number of seconds, 0 or more"),
    "date_order": (lambda value: value in ("dmy", "mdy"), "'dmy' or 'mdy'"),
    "scheduler": (_one_of(str), "the address of a Dask scheduler"),
    "progress": (callable, "a function of three arguments"),
}


def checks_arguments(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function raise `InputError` for an argument that breaks its name's rule."""
    signature = inspect.signature(function)

    @wraps(function)
    def checking(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        for name, value in signature.bind(*args, **kwargs).arguments.items():
            if name in _RULES and value is not signature.parameters[name].default:
                holds, wanted = _RULES[name]
                if not holds(value):
                    plain = value is None or isinstance(value, Real | str)
                    found = repr(value) if plain else f"of type {type(value).__name__}"
                    raise InputError(f"{name} is {found}. Give {wanted}.")
        return function(*args, **kwargs)

    return checking
