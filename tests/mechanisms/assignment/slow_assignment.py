"""The assignment auction, written straight from its definition in docs/evidence/assignment.md."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linprog


@dataclass
class SlowMarket:
    """Workers are numbered in the order of their turns. `covers` has a set of topics for each."""

    covers: list
    offered: list
    demands: list
    weights: list
    known: dict = field(default_factory=dict, repr=False)

    def most_tasks(self, capacities, topics):
        """The largest flow is the smallest cut: each topic is held back by demand or by workers."""
        return min(
            sum(self.demands[t] for t in topics if t not in short)
            + sum(k for i, k in capacities.items() if not self.covers[i].isdisjoint(short))
            for size in range(len(topics) + 1)
            for short in itertools.combinations(topics, size)
        )

    def filled(self, capacities):
        """Each topic's tasks in the best assignment, which serves the heaviest topics first."""
        key = tuple(capacities.items())
        if key not in self.known:
            order = sorted(range(len(self.demands)), key=lambda t: -self.weights[t])
            totals = [self.most_tasks(capacities, order[:end]) for end in range(len(order) + 1)]
            self.known[key] = np.diff(totals)[np.argsort(order)].tolist()
        return self.known[key]

    def value(self, capacities):
        return sum(w * n for w, n in zip(self.weights, self.filled(capacities), strict=True))

    def losses(self, capacities, worker):
        """The tasks that each topic would lose if the worker left."""
        others = {other: k for other, k in capacities.items() if other != worker}
        return [a - b for a, b in zip(self.filled(capacities), self.filled(others), strict=True)]

    def worth(self, capacities, worker):
        losses = zip(self.weights, self.losses(capacities, worker), strict=True)
        return max((weight for weight, lost in losses if lost), default=0)

    def cheapest_tasks(self, workers, prices):
        topics, tasks, earlier = range(len(self.demands)), {}, {}
        for worker in sorted(workers, key=lambda worker: (prices[worker], worker)):
            earlier[worker] = self.offered[worker]
            tasks[worker] = self.most_tasks(earlier, topics) - sum(tasks.values())
        return tasks

    def linear_optimum(self, costs, budget):
        pairs = [(worker, t) for worker, topics in enumerate(self.covers) for t in topics]
        workers, topics = np.array(pairs).T
        rows = [workers == worker for worker in range(len(costs))]
        rows += [topics == t for t in range(len(self.demands))]
        rows.append(np.array(costs)[workers])
        limits = [*self.offered, *self.demands, budget]
        return -linprog(-np.array(self.weights)[topics], np.array(rows, float), limits).fun


class SlowAuction:
    """After `run`, `prices` has each worker's last offer, and `tasks` what the hires do."""

    def __init__(self, market, bids, opening, budget):
        self.market, self.bids, self.opening, self.budget = market, bids, opening, budget
        self.counted = dict(enumerate(market.offered))
        self.prices = [opening] * len(bids)
        self.tasks = {}

    def run(self):
        self.compete()
        self.fit_budget()
        return self

    def offer(self, worker, price):
        self.prices[worker] = price
        if price < self.bids[worker]:
            del self.counted[worker]
            self.tasks.pop(worker, None)

    def compete(self):
        price, spare = self.opening, list(self.counted)
        while spare:
            price = max(price - max(1, price // 100), 0)
            for worker in list(spare):
                if needed := sum(self.market.losses(self.counted, worker)):
                    self.counted[worker] = min(self.counted[worker], 2 * needed)
                else:
                    self.offer(worker, price)
                    if price == 0:
                        self.counted.pop(worker, None)
                if needed or worker not in self.counted:
                    spare.remove(worker)

    def bill(self):
        return sum(self.prices[worker] * tasks for worker, tasks in self.tasks.items())

    def is_over(self):
        """The assignment is drawn up anew only when it seems that the rounds can end."""
        if self.bill() <= self.budget or len(self.counted) == 1:
            self.tasks = self.market.cheapest_tasks(self.counted, self.prices)
        return self.bill() <= self.budget or len(self.counted) == 1

    def fit_budget(self):
        rate, over = self.opening / min(self.market.weights), self.is_over()
        while not over:
            rate *= 0.99
            for worker in list(self.counted):
                price = math.floor(rate * self.market.worth(self.counted, worker))
                if not over and price < self.prices[worker]:
                    self.offer(worker, price)
                    over = self.is_over()
        if self.bill() > self.budget:
            ((last, tasks),) = self.tasks.items()
            declined = [price for worker, price in enumerate(self.prices) if worker != last]
            self.offer(last, min(self.prices[last], max(self.budget // tasks, 1, *declined)))
            if last in self.tasks:
                self.tasks[last] = min(tasks, self.budget // self.prices[last])
