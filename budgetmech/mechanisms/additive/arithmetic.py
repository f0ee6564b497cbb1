"""Sums and fractions that come out the same with every NumPy, on every processor.

Whatever decides an allocation or a payment uses only these, running sums, and operations that
IEEE 754 fixes exactly. That is also why `rules.py` has its own logarithm.
"""

import math
from collections.abc import Callable

import numpy as np

from budgetmech.columns.arrays import Floats

Sum = Callable[[Floats], float]

_GRID_STEPS = 1e12


def fixed_sum(values: Floats) -> float:
    """Add in pairs, in an order that depends on the length alone."""
    while len(values) > 64:
        half = len(values) // 2
        folded = values[:half] + values[half : 2 * half]
        if len(values) % 2:
            folded[0] += values[-1]
        values = folded
    return math.fsum(values.tolist())


def sum_for(rules: int) -> Sum:
    """Add up values as this version of the rules does.

    Rules 1 leave the order to NumPy, which groups long arrays differently in each release.
    """
    return np.sum if rules == 1 else fixed_sum


def round_down(parts: Floats, rules: int) -> Floats:
    """Lower parts of a task to twelve decimals. Rules 1 keep every bit."""
    if rules == 1:
        return parts
    steps = np.floor(parts * _GRID_STEPS)
    steps -= steps / _GRID_STEPS > parts
    return steps / _GRID_STEPS
