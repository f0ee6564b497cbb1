"""A bound on the best coverage, from the dual of its linear programme.

Give each topic a price y between 0 and its weight w. A load x is then worth at most
(w - y) · demand + y · x. So no affordable set is worth more than the sum of the first terms, plus
the fractional knapsack in which each worker is worth their amounts at those prices. That holds for
any prices; subgradient steps look for good ones.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.compiled import compiled
from budgetmech.mechanisms.valuation.topics import TopicMatrix

# The search ends this close to a feasible solution of the programme, and so to its optimum.
_CLOSE = 1.015
_MOST_STEPS = 400
# A small market goes on until it has read so many entries, which takes a few milliseconds.
_LEAST_WORK = 500_000


class _Search(NamedTuple):
    """Amounts, loads and demands are multiplied by their topic's weight; prices are divided by it.

    The narrow types keep what is read at random in the processor's cache. `chosen` lists the
    workers in the knapsack.
    """

    chosen: Ints
    starts: Ints
    topics: NDArray[np.uint32]
    amounts: Floats
    # For each topic:
    prices: NDArray[np.float32]
    demands: Floats
    loads: Floats
    mean_loads: Floats
    slopes: Floats
    # For each worker:
    worths: Floats
    open_ratios: Floats
    open_costs: Floats


def coverage_bound(matrix: TopicMatrix, costs: Ints, budget: int) -> float:
    """Bound Σ weight · min(load, initial state), in units."""
    entries, topics, workers = len(matrix.topics), len(matrix.weights), len(costs)
    amounts = np.minimum(matrix.amounts, _of_entries(matrix.initial, matrix.topics))
    amounts *= _of_entries(matrix.weights, matrix.topics)
    if (costs > budget).any():
        amounts[np.repeat(costs > budget, np.diff(matrix.starts))] = 0
    supplies = np.bincount(matrix.topics, amounts, topics)
    with np.errstate(over="ignore"):
        demands = np.minimum(supplies, matrix.weights * matrix.initial)
    prices = np.where(supplies > demands, np.float32(0.5), np.float32(1))
    search = _Search(
        np.zeros(workers, np.int64),
        *(matrix.starts, matrix.topics.astype(np.uint32), amounts, prices, demands),
        *np.zeros((3, topics)),
        *np.zeros((3, workers)),
    )
    # Every sum has positive terms, so each operation errs by at most 2**-53 of the result.
    return _least_bound(search, costs, budget) * (1 + (entries + topics + workers) * 2.0**-50)


def _of_entries(of_topics: Floats, topics: Ints) -> Floats:
    all_alike = (of_topics == of_topics[:1]).all()
    return of_topics[:1] if all_alike else of_topics[topics]


@compiled
def _least_bound(search: _Search, costs: Ints, budget: int) -> float:
    least = np.inf
    for step in range(1, _MOST_STEPS + 1):
        knapsack = _fill_knapsack(search, costs, budget)
        unpriced, feasible = _move_prices(search, step)
        least = min(least, knapsack + unpriced)
        if least <= feasible * (_CLOSE if step * len(search.topics) > _LEAST_WORK else 1 + 1e-6):
            break
    return least


@compiled
def _fill_knapsack(search: _Search, costs: Ints, budget: int) -> float:
    """Add the knapsack's workers to the loads, and return a bound on its worth."""
    count = 0
    for worker in range(len(costs)):
        first, stop = search.starts[worker], search.starts[worker + 1]
        worth = 0.0
        for entry in range(np.uint64(first), np.uint64(stop)):
            worth += search.prices[search.topics[entry]] * search.amounts[entry]
        # The margin covers this sum's rounding, and that of the difference below.
        worth *= 1 + (stop - first + 4) * 2.0**-51
        search.worths[worker] = worth
        if worth > 0 and costs[worker] > 0:
            search.open_ratios[count] = worth / costs[worker]
            search.open_costs[count] = costs[worker]
            count += 1
    ratio, share = _last_ratio(search.open_ratios, search.open_costs, count, float(budget))
    # This is a bound whatever the ratio, so the search for that need not be exact.
    bound, count = ratio * budget, 0
    for worker in range(len(costs)):
        worth, cost = search.worths[worker], costs[worker]
        bound += max(worth - ratio * cost, 0.0)
        search.chosen[count] = worker
        count += (worth > 0) & (worth / cost >= ratio)
    for at in range(count):
        worker = search.chosen[at]
        bought = share if search.worths[worker] / costs[worker] == ratio else 1.0
        for entry in range(search.starts[worker], search.starts[worker + 1]):
            search.loads[search.topics[entry]] += bought * search.amounts[entry]
    return bound


@compiled
def _last_ratio(ratios: Floats, costs: Floats, count: int, money: float) -> tuple[float, float]:
    """Quickselect the ratio at which the money runs out, and the share bought of those at it."""
    while count:
        pivot = ratios[2654435761 % count]
        above = equal = 0.0
        for at in range(count):
            above += costs[at] * (ratios[at] > pivot)
            equal += costs[at] * (ratios[at] == pivot)
        if above <= money <= above + equal:
            return pivot, (money - above) / equal
        higher, kept = above > money, 0
        if not higher:
            money -= above + equal
        for at in range(count):
            ratios[kept], costs[kept] = ratios[at], costs[at]
            kept += ratios[at] > pivot if higher else ratios[at] < pivot
        count = kept
    return 0.0, 0.0


@compiled
def _move_prices(search: _Search, step: int) -> tuple[float, float]:
    """Raise the price of a topic that the knapsack left short, lower the others, and clear loads.

    Return Σ (w - y) · demand before the move, and the worth of the mean of the knapsacks so far.
    """
    size = 1 / (math.sqrt(step) * math.sqrt(math.sqrt(step)))
    newest, fresh = 2 / (step + 1), 1.0 if step == 1 else 0.5
    unpriced = feasible = 0.0
    for topic in range(len(search.prices)):
        demand, load, price = search.demands[topic], search.loads[topic], search.prices[topic]
        search.loads[topic] = 0.0
        search.mean_loads[topic] += newest * (load - search.mean_loads[topic])
        unpriced += (1.0 - price) * demand
        feasible += min(search.mean_loads[topic], demand)
        search.slopes[topic] += fresh * (1 - load / max(demand, 1e-300) - search.slopes[topic])
        move = size * search.slopes[topic]
        moved = price * (1 + max(move, 0.0)) / (1 - min(move, 0.0))
        search.prices[topic] = min(max(moved, 1e-30), 1.0)
    return unpriced, feasible
