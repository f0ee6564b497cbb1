"""An upper bound on the best utility that the budget buys at the bids."""

import numpy as np

from budgetmech.arrays import Ints
from budgetmech.mechanisms.submodular.sequence import GreedySequence
from budgetmech.utility.function import SetFunction

_PREFIXES = 4


def optimum_bound(sequence: GreedySequence, budget: int) -> float:
    """Return the least, over some prefixes T, of F(T) + the fractional knapsack of gains given T.

    Each is a bound, because no set adds more to T than the sum of its members' gains.
    """
    utility, costs = sequence.utility, sequence.costs
    affordable = costs <= budget
    prefix = sequence.picks_within(budget).workers
    bound = utility.value(np.flatnonzero(affordable))
    for count in sorted({len(prefix) * step // _PREFIXES for step in range(_PREFIXES + 1)}):
        affordable[prefix[:count]] = False
        others = np.flatnonzero(affordable)
        gains = sequence.gains_after(np.arange(count), others)
        if not utility.exact:
            gains += utility.rounding(others)
        more = _fractional_knapsack(costs[others], gains, budget) / utility.scale
        bound = min(bound, utility.value(prefix[:count]) + more)
    return allow_for_rounding(utility, bound)


def allow_for_rounding(utility: SetFunction, bound: float) -> float:
    raised = bound * (1 + 1e-9)
    # The optimum of an exact model is a whole number of units.
    return int(raised * utility.scale) / utility.scale if utility.exact else raised


def _fractional_knapsack(costs: Ints, gains: Ints, budget: int) -> float:
    costs, gains = costs[gains > 0], gains[gains > 0]
    rates = costs / gains
    order = np.argsort(rates)
    whole = np.searchsorted(np.cumsum(costs[order], dtype=np.float64), budget, side="right")
    # Going by the last rate, not by `order`, makes the sort's treatment of ties irrelevant.
    last_rate = rates[order[whole]] if whole < len(order) else np.inf
    better = rates < last_rate
    gained = np.cumsum(gains[better], dtype=np.float64)[-1:].sum()
    return float(gained + (budget - costs[better].sum()) / last_rate)
