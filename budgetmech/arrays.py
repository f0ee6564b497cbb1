"""Array types, and two helpers that NumPy lacks."""

from collections.abc import Iterator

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
