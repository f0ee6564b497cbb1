"""Lets a kernel ask for memory before it needs it. Millions of topics do not fit the cache."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from budgetmech.mechanisms.compiled import inlined

WORKERS_AHEAD = 6
_ENTRIES_AHEAD = 64
# llvm.prefetch's arguments: for reading, into the second-level cache, as data.
_HOW = (0, 2, 1)
_IS_COMPILED = not numba.config.DISABLE_JIT


@intrinsic
def _prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * len(_HOW)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *map(cgutils.int32_t, _HOW)])

    return types.void(array, types.intp), generate


@inlined
def prefetch(array: NDArray[Any], index: int) -> None:
    """It changes no result, and an index outside the array is harmless."""
    if _IS_COMPILED:
        _prefetch(array, index)


@inlined
def prefetch_topic(of_topics: NDArray[Any], topics: NDArray[Any], entry: int) -> None:
    """For a loop that goes through the entries in order: ask for what a later one will read."""
    prefetch(of_topics, topics[min(numba.int64(entry) + _ENTRIES_AHEAD, len(topics) - 1)])
