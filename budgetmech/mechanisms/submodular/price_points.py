"""The amounts at which bids cluster, such as 5, 10 or 25, as workers who have left show them.

Where hardly anyone bids between 5 and 10, an offer of 7 keeps the same workers as one of 5, and
costs more. So the clock moves its offers to the nearest of these points. Published days replay
under these rules, so they must not change.
"""

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.compiled import inlined

# So many workers, the first in the seed's order, stand for a larger market.
SAMPLE = 4096
_FEWEST_BIDS = 20
_MOST_POINTS = 250


def find_points(bids: Ints) -> Floats:
    """Take bids of workers who have left. Return the points, or none unless they hold 2 in 3."""
    if len(bids) < _FEWEST_BIDS:
        return np.zeros(0)
    amounts, counts = np.unique(bids, return_counts=True)
    is_point = (counts > 1) & (counts * _MOST_POINTS >= len(bids))
    is_point &= 3 * counts[is_point].sum() >= 2 * len(bids)
    return amounts[is_point].astype(np.float64)


@inlined
def nearest_point(points: Floats, offer: float) -> float:
    """Of two as near, take the higher. The points may mislead, so at most halve or double it."""
    low, high = 0, len(points) - 1
    if high < 0 or 2 * offer < points[low] or offer > points[high]:
        return offer
    while low < high:
        middle = (low + high) // 2
        if 2 * offer < points[middle] + points[middle + 1]:
            high = middle
        else:
            low = middle + 1
    return max(points[low], offer / 2)
