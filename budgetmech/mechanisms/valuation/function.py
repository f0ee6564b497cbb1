"""What the mechanisms see of any utility: gains in whole units.

Whole units make every sum and comparison exact, so ties are real ties and a critical bid does not
depend on the order in which floats were added.
"""

from decimal import Decimal
from typing import Protocol

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.errors import InputError

NOBODY: Ints = np.empty(0, dtype=np.int64)


class SetFunction(Protocol):
    """A monotone submodular function over workers 0 to n - 1, worth about 10**15 units at most."""

    @property
    def scale(self) -> float:
        """How many units make a utility of 1."""

    @property
    def exact(self) -> bool:
        """Whether gains are whole units without rounding."""

    def gains(self, hired: Ints, candidates: Ints) -> Ints:
        """Return the units that each candidate, none of them hired, would add to `hired`."""

    def rounding(self, candidates: Ints) -> Ints:
        """Return the most units by which rounding can have lowered each candidate's gain."""

    def value(self, hired: Ints) -> float:
        """Return the utility of `hired`, not in units."""


def running_total(values: Floats | Ints) -> float:
    """Add up from left to right; `sum` is free to choose an order that suits the processor."""
    return float(np.cumsum(values, dtype=np.float64)[-1:].sum())


def scale_for(total: float, digits: int) -> float:
    """Return the power of ten that gives `total` so many digits before the point."""
    if total and not 1e-250 < total < 1e250:
        raise InputError(
            f"All workers together have a utility of {total:g}, which is out of range. "
            "Rescale the weights, the amounts or your function."
        )
    return float(f"1e{digits - 1 - Decimal(total).adjusted()}")
