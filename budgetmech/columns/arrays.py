"""Array types, and operations that NumPy lacks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Words = NDArray[np.uint64]


def chunks(length: int, size: int = 32768) -> Iterator[slice]:
    """Cut a range into pieces whose temporaries stay in the processor's cache."""
    return (slice(start, start + size) for start in range(0, length, size))


def multiply_divide(left: Ints | int, right: Ints | int, divisor: Ints | int) -> tuple[Ints, Ints]:
    """Return divmod(left * right, divisor), exact even where the product overflows 64 bits.

    The arguments and the quotient must lie in [0, 2**53].
    """
    estimate = (np.multiply(left, right, dtype=np.float64) / divisor).astype(np.int64)
    # Both products may wrap around, but their difference is small, so it is exact.
    correction, remainder = np.divmod(
        np.multiply(left, right, dtype=np.int64) - estimate * divisor, divisor
    )
    return estimate + correction, remainder


def bounds_of(lengths: NDArray[Any]) -> Ints:
    """Return the offsets at which pieces of these lengths start, and the end of the last."""
    bounds = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=bounds[1:])
    return bounds


def spans(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return how many entries each of a sparse matrix's `rows` has, and where they all are."""
    counts = starts[rows + 1] - starts[rows]
    bounds = bounds_of(counts)
    return counts, np.repeat(starts[rows] - bounds[:-1], counts) + np.arange(bounds[-1])


def add_up(groups: NDArray[Any], values: Ints, size: int) -> Ints:
    """Sum values by group, exactly."""
    totals = np.zeros(size, np.int64)
    np.add.at(totals, groups, values)
    return totals
