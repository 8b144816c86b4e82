"""How every Numba kernel is compiled.

Numba notices an edit only in a cached kernel's own file. So a kernel either keeps to the kernels
and constants of that file, or names the modules that it draws on in ``uses``.
"""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(uses: Sequence[ModuleType] = (), **options: Any) -> Callable[[_Function], _Function]:
    """Compile without the GIL, cached beside the source or else in the user's cache folder."""

    def compile_(function: _Function) -> _Function:
        for module in uses:  # The cache's file name is made from the qualified name.
            digest = hashlib.sha256(inspect.getsource(module).encode()).hexdigest()
            function.__qualname__ += f"_{digest[:8]}"
        jit = {"nogil": True, "error_model": "numpy", **options}
        try:
            compiled = numba.njit(cache=True, **jit)(function)
        except RuntimeError:  # No folder is writable: compile anew in each process.
            compiled = numba.njit(**jit)(function)
        return cast(_Function, compiled)

    return compile_
