"""The one way in which kernels are compiled."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# No fastmath: every machine must get the same bits. Kernels allocate nothing, so they need no
# reference counting (_nrt), which would otherwise take most of the time of their small helpers.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, and keep the result wherever Numba finds a folder to write to."""
    function.__qualname__ += "_" + _fingerprint(function)
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return cast(Kernel, numba.njit(**_OPTIONS)(function))


def _fingerprint(function: Callable[..., Any]) -> str:
    """Digest a kernel's file and those of the kernels it calls, to name its cache entry.

    Numba alone would keep stale machine code when a kernel in another file changes.
    """
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    callees = [each.__qualname__ for each in used if each and hasattr(each, "py_func")]
    return hashlib.sha256(repr((_source(function.__module__), callees)).encode()).hexdigest()[:8]


@cache
def _source(module: str) -> str:
    return inspect.getsource(sys.modules[module])
