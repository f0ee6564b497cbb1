"""An upper bound on the best utility that the budget buys at the bids."""

import numpy as np

from budgetmech.columns.arrays import Ints
from budgetmech.mechanisms.submodular.coverage_bound import coverage_bound
from budgetmech.mechanisms.submodular.sequence import GreedySequence
from budgetmech.mechanisms.valuation.function import SetFunction, running_total
from budgetmech.mechanisms.valuation.topics import CONCAVE, COVERAGE, TopicUtility

# The prefixes to try, by what they cost in quarters of the budget.
_QUARTERS = (0, 1, 2, 4)


def optimum_bound(sequence: GreedySequence, budget: int) -> float:
    """Return the least of the bounds that suit the utility."""
    utility = sequence.utility
    affordable = np.flatnonzero(sequence.costs <= budget)
    bounds = [utility.value(affordable)]
    matrix = utility.matrix if isinstance(utility, TopicUtility) else None
    if matrix and matrix.kind != CONCAVE:
        # The chance that one of several gets a topic right is at most the sum of theirs, and 1.
        bounds.append(coverage_bound(matrix, sequence.costs, budget) / utility.scale)
    if not matrix or matrix.kind != COVERAGE:
        bounds.append(_prefix_bound(sequence, budget))
    return allow_for_rounding(utility, min(bounds))


def _prefix_bound(sequence: GreedySequence, budget: int) -> float:
    """Return the least, over some prefixes T, of F(T) + the fractional knapsack of gains given T.

    Each is a bound, because no set adds more to T than the sum of its members' gains.
    """
    utility, costs = sequence.utility, sequence.costs
    bounds: list[float] = []
    counts: set[int] = set()
    for quarters in _QUARTERS:
        prefix = sequence.picks_within(budget * quarters // 4).workers
        if len(prefix) in counts:
            continue
        counts.add(len(prefix))
        open_to_hire = costs <= budget
        open_to_hire[prefix] = False
        others = np.flatnonzero(open_to_hire)
        gains = sequence.gains_after(np.arange(len(prefix)), others)
        if not utility.exact:
            gains += utility.rounding(others)
        more = _fractional_knapsack(costs[others], gains, budget) / utility.scale
        bounds.append(utility.value(prefix) + more)
        # The bounds level off and then rise, and a longer prefix is more work.
        if len(bounds) > 1 and bounds[-1] > 0.95 * bounds[-2]:
            break
    return min(bounds)


def allow_for_rounding(utility: SetFunction, bound: float) -> float:
    """Raise a computed bound by enough that float error cannot leave it under the optimum."""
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
    return running_total(gains[better]) + float((budget - costs[better].sum()) / last_rate)
