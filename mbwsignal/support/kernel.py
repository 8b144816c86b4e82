"""How every Numba kernel is compiled.

Numba notices an edit only in a cached kernel's own file. So a kernel either keeps to the kernels
and constants of that file, or names the modules that it draws on in ``uses``.
"""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CONFIG = vars(numba.config)
_LONGEST_PATH = 259  # On Windows.
_NUMBA_ADDS = len("/.-9999.py313t.99.nbc.tmp.0123456789abcdef")  # To the two names.


def kernel(uses: Sequence[ModuleType] = (), **options: Any) -> Callable[[_Function], _Function]:
    """Compile without the GIL, cached beside the source or else in the user's cache folder."""

    def compile_(function: _Function) -> _Function:
        if uses:  # The cache's file name is made from the qualified name.
            sources = "".join(inspect.getsource(module) for module in uses)
            function.__qualname__ += f"_{hashlib.sha256(sources.encode()).hexdigest()[:8]}"
        jit = {"nogil": True, "error_model": "numpy", **options}
        compiled = (
            _cached(function, jit, _CONFIG["CACHE_DIR"])
            or _cached(function, jit, str(user_cache_path("mbw", appauthor=False)))
            or numba.njit(**jit)(function)  # Compiled anew in each process.
        )
        return cast(_Function, compiled)

    return compile_


def _cached(function: Callable[..., Any], jit: dict[str, Any], folder: str) -> Any:
    """The kernel, cached under ``folder`` or where Numba likes; None if that cannot be written."""
    usual, _CONFIG["CACHE_DIR"] = _CONFIG["CACHE_DIR"], folder
    try:
        compiled = numba.njit(cache=True, **jit)(function)
    except RuntimeError:
        return None
    finally:
        _CONFIG["CACHE_DIR"] = usual
    names = (compiled.stats.cache_path, Path(inspect.getfile(function)).stem, function.__qualname__)
    return compiled if len("".join(names)) + _NUMBA_ADDS <= _LONGEST_PATH else None
