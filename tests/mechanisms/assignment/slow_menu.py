"""The menu auction, written straight from its definition in docs/evidence/assignment.md."""

import math
import struct
from functools import cache


def as_float(bits):
    return struct.unpack("d", struct.pack("q", bits))[0]


class SlowMenu:
    """Workers are numbered in the order of their turns. `absent` is a worker who is left out."""

    def __init__(self, market, bids, opening, budget, ceilings=None, absent=None):
        self.market, self.bids, self.opening, self.budget = market, bids, opening, budget
        self.ceilings, self.absent = ceilings, absent
        self.workers = [worker for worker in range(len(bids)) if worker != absent]
        self.weights = sorted(set(market.weights))
        self.offered = [
            min(tasks, sum(market.demands[topic] for topic in topics))
            for tasks, topics in zip(market.offered, market.covers, strict=True)
        ]
        self.most, self.needed, self.menu = cache(self.most), cache(self.needed), cache(self.menu)

    def most(self, workers, weight):
        topics = [topic for topic, own in enumerate(self.market.weights) if own >= weight]
        return self.market.most_tasks({worker: self.offered[worker] for worker in workers}, topics)

    def needed(self, worker, weight, bid):
        """The tasks of at least this weight that a worker with this bid adds to cheaper ones."""
        others = [other for other in self.workers if other != worker]
        cheaper = frozenset(other for other in others if (self.bids[other], other) < (bid, worker))
        return self.most(cheaper | {worker}, weight) - self.most(cheaper, weight)

    def offers(self, rate, worker):
        """The price of each weight. The first workers in turn have moved on to the next float."""
        step, turn = divmod(rate, len(self.bids))
        ceilings = dict(zip(self.market.weights, self.ceilings or (), strict=False))
        return tuple(
            math.floor(
                min(as_float(step + (worker < turn)) * w, ceilings.get(w, math.inf), self.opening)
            )
            for w in self.weights
        )

    def menu(self, worker, offers):
        """The highest bid at which each task would be bought, or -1."""
        turning_points = {*offers, *self.bids, *(bid - 1 for bid in self.bids if bid)}
        prices = [-1] * self.offered[worker]
        for bid in sorted(turning_points):
            for weight, offer in zip(self.weights, offers, strict=True):
                if bid <= offer:
                    tasks = self.needed(worker, weight, bid)
                    prices[:tasks] = [bid] * tasks
        return prices

    def paid(self, worker, rate):
        menu = self.menu(worker, self.offers(rate, worker))
        return sum(price for price in menu if price >= self.bids[worker])

    def bill(self, rate):
        return sum(self.paid(worker, rate) for worker in self.workers)

    def full_price(self, worker, bid, rate):
        """Pay each task that a worker adds, and would sell, the highest price of its weight."""
        added = [self.needed(worker, weight, bid) for weight in self.weights] + [0]
        prices = zip(self.offers(rate, worker), self.offers(rate, 0), strict=True)
        return sum(
            highest * (added[level] - added[level + 1])
            for level, (own, highest) in enumerate(prices)
            if bid <= own
        )

    def highest_rate(self, bill):
        low, high = 0, struct.unpack("q", struct.pack("d", 1e120))[0] * len(self.bids)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if bill(middle) <= self.budget else (low, middle)
        return low

    def own_rate(self, worker, small):
        terms = self.opening, self.budget, self.ceilings
        others = SlowMenu(self.market, self.bids, *terms, absent=worker)
        free = SlowMenu(self.market, [*self.bids[:worker], 0, *self.bids[worker + 1 :]], *terms)
        loose = self.highest_rate(
            lambda rate: (
                self.full_price(worker, -1, rate)
                + sum(others.full_price(other, self.bids[other], rate) for other in others.workers)
            )
        )
        if not small:
            return loose
        return max(loose, self.highest_rate(lambda r: others.bill(r) + free.paid(worker, r)))

    def run(self, small):
        """Return the prices of the tasks that are bought from each worker."""
        common, bought = self.highest_rate(self.bill), []
        for worker, bid in enumerate(self.bids):
            menu = self.menu(worker, self.offers(self.own_rate(worker, small), worker))
            last = self.menu(worker, self.offers(common, worker))[-1]
            if last >= bid:
                menu = [max(price, last) for price in menu]
            bought.append([price for price in menu if price >= bid])
        return bought
