"""How every Numba kernel is compiled.

Numba invalidates a cached kernel only when its own file changes, so a kernel calls kernels
and reads constants of its own file alone. Anything else reaches it as an argument.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compile without the GIL, cached beside the source or else in the user's cache folder."""

    def compile_(function: _Function) -> _Function:
        jit = {"nogil": True, "error_model": "numpy", **options}
        try:
            compiled = numba.njit(cache=True, **jit)(function)
        except RuntimeError:  # No folder is writable: compile anew in each process.
            compiled = numba.njit(**jit)(function)
        return cast(_Function, compiled)

    return compile_
