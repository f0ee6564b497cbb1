"""The platform's fee: charged on the total, rounded up, and inside the budget."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np

from budgetmech.columns.arrays import Ints, multiply_divide


def net_budget(budget: int, fee_rate: Decimal) -> int:
    """Return the most that can be paid to workers with room left for the fee on it."""
    return math.floor(budget / (1 + Fraction(fee_rate)))


def apportion_fees(payments: Ints, fee_rate: Decimal) -> Ints:
    """Return each payment's part of the fee on their total."""
    return split_by_weight(math.ceil(int(payments.sum()) * Fraction(fee_rate)), payments)


def split_by_weight(total: int, weights: Ints) -> Ints:
    """Split a whole number by largest remainder. Equal remainders go in row order.

    The weights are 0 or more, and not all 0 unless `total` is. Their sum is at most 2**53.
    """
    split = np.zeros_like(weights)
    if not total:
        return split
    rows = np.flatnonzero(weights)
    parts, remainders = multiply_divide(weights[rows], total, int(weights.sum()))
    if left := total - int(parts.sum()):
        least = np.partition(remainders, -left)[-left]
        above = remainders > least
        parts[above] += 1
        parts[np.flatnonzero(remainders == least)[: left - above.sum()]] += 1
    split[rows] = parts
    return split
