"""The cheapest fixed prices at which past bids would have filled the same tasks of each topic.

The buyer says who does what, and a worker takes any topic whose price meets the bid.
"""

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from budgetmech.columns.arrays import Ints, bounds_of
from budgetmech.mechanisms.assignment.greedy import tasks_in_turn
from budgetmech.mechanisms.assignment.market import TaskMarket
from budgetmech.mechanisms.assignment.plan import best_plan

# The search's effort is the skills in all the assignments that it tries, and so much for each try.
# Unlike a limit on its time, this gives the same card on every machine.
_MOST_EFFORT = 10_000_000
_EFFORT_OF_A_TRY = 1_000
_MOST_TOPICS_TO_BRANCH = 100


@dataclass(frozen=True)
class FilledDay:
    """A day's eligible workers and their `costs`. The market's demands are the tasks hired."""

    market: TaskMarket
    costs: Ints

    def lowest_prices(self) -> Ints:
        """Return each topic's highest bid, in an assignment whose bids add up to the least."""
        order = np.argsort(self.costs, kind="stable")
        tasks = tasks_in_turn(self.market.take(order))
        hires = order[tasks > 0]
        hired = self.market.take(hires)._replace(tasks=tasks[tasks > 0])
        prices = np.zeros(len(hired.demands), np.int64)
        bids = self.costs[hires][hired.owners] * (best_plan(hired).tasks > 0)
        np.maximum.at(prices, hired.topics, bids)
        return prices

    def is_filled_at(self, prices: Ints) -> bool:
        """Tell whether those who accept these prices can do all the tasks."""
        market = self.market
        accepts = self.costs[market.owners] <= prices[market.topics]
        willing = market._replace(
            starts=bounds_of(accepts)[market.starts], topics=market.topics[accepts]
        )
        return bool(best_plan(willing).tasks.sum() == market.demands.sum())


class _TooLongError(Exception):
    """The search has used up its effort."""


class CardSearch:
    """Finds a price for each topic, the same on all days, by branch and bound.

    `flat_prices` has for each day the lowest price that fills it if all topics have it. After
    `run`, `prices` is the cheapest card that was found. It never costs more than a flat price.
    """

    def __init__(self, days: Sequence[FilledDay]) -> None:
        self._days, self._effort = list(days), 0
        # The first so many days have ruled out a card. Bounds try only those, which are few.
        self._binding = 0
        self._tasks = np.sum([day.market.demands for day in days], axis=0)
        self._order = np.argsort(-self._tasks, kind="stable").tolist()
        self._bids = np.unique(np.concatenate([day.costs for day in days]))
        lowest = np.array([day.lowest_prices() for day in days])
        self.prices: Ints = lowest.max(axis=0)
        self.flat_prices: list[int] = lowest.max(axis=1).tolist()

    def run(self) -> bool:
        """Improve `prices`. Return whether the search was complete, so that none are cheaper."""
        with suppress(_TooLongError):
            for topic in self._order:
                self.prices[topic] = self._lowest(self.prices, topic, len(self._days))
            if len(self._order) > _MOST_TOPICS_TO_BRANCH:
                return False
            highest = np.full_like(self.prices, self._bids[-1])
            floors = np.array(
                [self._lowest(highest, topic, self._binding) for topic in range(len(highest))]
            )
            self._branch(highest, floors, 0)
            return True
        return False

    def cost(self, prices: Ints) -> int:
        """Return what all the tasks cost at these prices."""
        return sum(map(int.__mul__, prices.tolist(), self._tasks.tolist()))

    def _branch(self, highest: Ints, floors: Ints, depth: int) -> None:
        """Try the prices of the next topic. Those before it are fixed, alike in both arrays."""
        slack = self.cost(self.prices) - 1 - self.cost(floors)
        if slack < 0:
            return
        if depth == len(self._order):
            if self._fills(floors, len(self._days)):
                self.prices = floors.copy()
            return
        # No price of a cheaper card is further above its floor than the slack pays for.
        highest = np.minimum(highest, floors + min(slack, 2**62) // self._tasks)
        topic, floors = self._order[depth], floors.copy()
        if not self._fills(highest, self._binding):
            return
        lowest = self._lowest(highest, topic, self._binding)
        for price in self._bids[(lowest <= self._bids) & (self._bids <= highest[topic])]:
            highest[topic] = floors[topic] = price
            self._branch(highest, floors, depth + 1)

    def _lowest(self, prices: Ints, topic: int, days: int) -> int:
        """Return the lowest price of one topic at which `prices` still fill the first `days`."""
        trial, bids = prices.copy(), self._bids[self._bids <= prices[topic]]

        def fills(price: int) -> bool:
            trial[topic] = price
            return self._fills(trial, days)

        if len(bids) == 1 or not fills(bids[-2]):
            return int(bids[-1])
        return int(bids[bisect_left(bids, True, hi=len(bids) - 2, key=fills)])

    def _fills(self, prices: Ints, days: int) -> bool:
        """Tell whether the first `days` are filled. One that is not moves to the front."""
        for place, day in enumerate(self._days[:days]):
            self._effort += _EFFORT_OF_A_TRY + len(day.market.topics)
            if self._effort > _MOST_EFFORT:
                raise _TooLongError
            if not day.is_filled_at(prices):
                self._days.insert(0, self._days.pop(place))
                self._binding += place >= self._binding
                return False
        return True
