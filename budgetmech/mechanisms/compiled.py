"""The one way in which kernels are compiled."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# No fastmath: every machine must get the same bits. Kernels allocate nothing, so their many small
# helpers are spared reference counting (_nrt).
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Kernel, **options: bool) -> Kernel:
    """Compile on first use, and keep the result wherever Numba finds a folder to write to."""
    try:
        function.__qualname__ += "_" + _fingerprint(function)
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except (OSError, RuntimeError):  # No source file, or no writable folder.
        return cast(Kernel, numba.njit(**_OPTIONS, **options)(function))


def inlined(function: Kernel) -> Kernel:
    """As `compiled`, for a kernel whose arguments would take longer to pass than it runs."""
    return compiled(function, forceinline=True)


def subroutine(function: Kernel) -> Kernel:
    """As `inlined`, for a kernel that only kernels call. Without a way in, it compiles sooner."""
    return compiled(function, forceinline=True, no_cpython_wrapper=True)


def _fingerprint(function: Callable[..., Any]) -> str:
    """Digest a kernel's file and the kernels and constants it imports, to name its cache entry.

    Numba alone would keep stale machine code when another file changes.
    """
    imported = [
        getattr(value, "__qualname__", value)
        for value in function.__globals__.values()
        if isinstance(value, int) or is_jitted(value)
    ]
    return hashlib.sha256(repr((_source(function.__module__), imported)).encode()).hexdigest()[:8]


@cache
def _source(module: str) -> str:
    return inspect.getsource(sys.modules[module])
