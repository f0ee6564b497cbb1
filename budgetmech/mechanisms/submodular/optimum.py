"""The best utility that a budget buys (the paper's F*), found exactly or not at all."""

from contextvars import ContextVar
from time import monotonic
from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Ints
from budgetmech.errors import InputError
from budgetmech.mechanisms.valuation.function import SetFunction

# For all the solves of one clearing together.
TIME_LIMIT_SECONDS = 60.0
# A caller in a hurry sets an earlier end, by `time.monotonic`.
LATEST_END = ContextVar("LATEST_END", default=np.inf)


class Optimum(NamedTuple):
    """An affordable set and its value in units. No affordable set is worth more than `bound`."""

    members: Ints
    value: int
    bound: int


def refusal(cause: str) -> InputError:
    """Return the error for a market whose exact optimum is out of reach."""
    return InputError(
        f"mechanism oracle needs the exact optimum, but {cause}. "
        "Use greedy, greedy-full or approximate-oracle."
    )


class Deadline:
    def __init__(self) -> None:
        self._end = min(monotonic() + TIME_LIMIT_SECONDS, LATEST_END.get())

    def seconds_left(self) -> float:
        """Return the time that the solver has left. Refuse the market if there is none."""
        seconds = self._end - monotonic()
        if seconds <= 0:
            raise self.missed()
        return seconds

    def missed(self) -> InputError:
        return refusal(f"did not find it within its limit of {TIME_LIMIT_SECONDS:g} seconds")


def half_of(value: int, utility: SetFunction) -> int:
    """Return the most units that count as no more than half of `value`.

    Rounded gains add up a little differently in each order of hiring, and the order follows the
    bids. The allowance keeps a set that is worth exactly half on one side of the line throughout.
    """
    return (value if utility.exact else value + (value >> 32)) // 2


def units_of(utility: SetFunction, members: Ints) -> int:
    """Return what `members` are worth together, in the utility's whole units."""
    return sum(
        int(utility.gains(members[:at], members[at : at + 1])[0]) for at in range(len(members))
    )


def branch_and_bound(utility: SetFunction, costs: Ints, budget: int, deadline: Deadline) -> Optimum:
    """Search all affordable sets but those that a knapsack of marginal gains rules out."""
    prices: list[int] = costs.tolist()
    best_value, best_members = 0, list[int]()

    def search(members: list[int], value: int, left: int, candidates: list[int]) -> None:
        nonlocal best_value, best_members
        if value > best_value:
            best_value, best_members = value, members
        candidates = [worker for worker in candidates if prices[worker] <= left]
        if not candidates:
            return
        deadline.seconds_left()
        gains = utility.gains(np.array(members, dtype=np.int64), np.array(candidates)).tolist()
        offers = [
            (prices[worker], gain, worker)
            for worker, gain in zip(candidates, gains, strict=True)
            if gain
        ]
        # The shift keeps distinct rates distinct in whole numbers.
        offers.sort(key=lambda offer: (offer[0] << 106) // offer[1])
        for at, (cost, gain, worker) in enumerate(offers):
            if value + _knapsack_bound(offers[at:], left) <= best_value:
                break
            search([*members, worker], value + gain, left - cost, [o[2] for o in offers[at + 1 :]])

    search([], 0, budget, list(range(len(prices))))
    return Optimum(np.array(sorted(best_members), dtype=np.int64), best_value, best_value)


def _knapsack_bound(offers: list[tuple[int, int, int]], budget: int) -> int:
    total = 0
    for cost, gain, _ in offers:
        if cost > budget:
            return total + gain * budget // cost
        total += gain
        budget -= cost
    return total
