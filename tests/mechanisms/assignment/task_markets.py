"""Seeded synthetic markets that are small enough for the slow twin."""

from dataclasses import dataclass, replace

import numpy as np

from budgetmech.columns.arrays import bounds_of
from budgetmech.mechanisms.assignment.clock import run_clock
from budgetmech.mechanisms.assignment.market import TaskMarket
from tests.mechanisms.assignment.slow_assignment import SlowAuction, SlowMarket


@dataclass(frozen=True)
class Case:
    market: SlowMarket
    bids: list
    opening: int
    budget: int

    @property
    def arrays(self):
        market = self.market
        return TaskMarket(
            bounds_of(np.array([len(topics) for topics in market.covers])),
            np.array([topic for topics in market.covers for topic in sorted(topics)]),
            np.array(market.offered),
            np.array(market.demands),
            np.array(market.weights, float),
        )

    def fast(self):
        return run_clock(self.arrays, np.array(self.bids), self.opening, self.budget)

    def slow(self):
        return SlowAuction(self.market, self.bids, self.opening, self.budget).run()

    def with_bid(self, worker, bid):
        return replace(self, bids=[*self.bids[:worker], bid, *self.bids[worker + 1 :]])

    def with_offer(self, worker, topics, tasks):
        covers, offered = list(self.market.covers), list(self.market.offered)
        covers[worker], offered[worker] = topics, tasks
        return replace(self, market=replace(self.market, covers=covers, offered=offered, known={}))

    def profit(self, worker, cost):
        offers = self.fast()
        return (offers.prices[worker] - cost) * offers.tasks[worker]


def draw_case(seed, most_workers=9, most_topics=4):
    """Bids tie often, and some are 0. Budgets run from one task's price to more than all."""
    random = np.random.default_rng(seed)
    workers, topics = random.integers(1, most_workers + 1), random.integers(1, most_topics + 1)
    most_tasks, step = random.choice([1, 3, 10, 40]), random.choice([1, 10])
    covers = [
        set(random.choice(topics, random.integers(1, min(topics, 3) + 1), replace=False).tolist())
        for _ in range(workers)
    ]
    offered = random.integers(1, most_tasks + 1, workers).tolist()
    demands = random.integers(1, most_tasks * max(workers // topics, 2) + 1, topics).tolist()
    weights = random.choice(
        [[1] * 4, [1, 1, 2, 3], [0.3, 1, 1.004, 7.5]][seed % 3], topics
    ).tolist()
    bids = (random.integers(0, 60 // step + 1, workers) * step).tolist()
    budget = 60 + int(random.uniform() ** 2 * 60 * min(sum(offered), sum(demands)))
    opening = min(budget, int(random.choice([60, 150, 400])))
    return Case(SlowMarket(covers, offered, demands, weights), bids, opening, budget)
