"""The clock auction straight from its definition: every tally is made afresh for every offer."""

import math
from collections import Counter
from fractions import Fraction
from functools import cache


class TrippedError(Exception):
    """The guard ends the rounds."""


class SlowClock:
    def __init__(self, market):
        self.market = market
        self.opening = min(market.budget, market.ceiling or market.budget)
        alone = {worker: market.value([worker]) for worker in range(len(market.costs))}
        self.offers = {worker: self.opening if alone[worker] else 0 for worker in alone}
        self.present = sorted(
            (w for w in alone if alone[w] and market.costs[w] <= self.opening),
            key=lambda worker: (-alone[worker], market.priority(worker)),
        )
        self.bidders = list(self.present)
        self.points = []
        self.worths = [float(alone[worker]) for worker in self.present]
        self.worth = cache(market.value)
        self.floor_budget = self.floor_base = 0
        self.purchase, self.witness, self.closed = {}, set(), False

    def adds(self, worker, to):
        return self.worth(frozenset({*to, worker})) - self.worth(frozenset(to) - {worker})

    def total(self):
        return sum(self.offers[worker] for worker in self.present)

    def run(self):
        """Return the winners, and everybody's last offer."""
        if self.market.rules > 2:
            self.purchase, self.witness = self.certify()
        try:
            self.play_rounds()
        except TrippedError:
            self.close()
        return sorted(self.present), list(self.offers.values())

    def run_without_rounds(self):
        """As `run`, for a user's own function."""
        self.purchase = self.buy_greedily()
        self.witness = set(self.purchase)
        self.close()
        return sorted(self.present), list(self.offers.values())

    def play_rounds(self):
        budget, worths = self.market.budget, self.worths
        rate = worths and 10 * self.opening / max(worths[-1], worths[len(worths) // 2] / 1000)
        needed_share, somebody_left = 0, False
        while self.present:
            total, before = self.total(), list(self.present)
            self.points = self.price_points()
            if self.market.rules > 2:
                sole = sum(self.adds(worker, before) for worker in before)
                self.floor_budget = 0.999 * budget
                self.floor_base = sole + (self.market.value(before) - sole) / 4
            stay = min(budget / max(total, 1), 0.3 + 0.7 * needed_share)
            far, long_step, step, least_part = 8 * budget, 0.8, 0.98, Fraction(1, 2)
            if total > 32 * budget:
                far, long_step, step, least_part = 32 * budget, 0.5, 0.8, Fraction(1, 4)
            elif total <= budget and not somebody_left:
                step = 0.8
            needed = [
                self.offer(w, rate * (long_step if self.total() > far else step), stay, least_part)
                for w in before
            ]
            if not self.present or (all(needed) and self.total() <= budget):
                break
            rate *= long_step if self.total() > far else step
            needed_share, somebody_left = sum(needed) / len(self.present), self.present != before

    def price_points(self):
        sample = sorted(self.bidders, key=self.market.priority)[:4096]
        bids = Counter(self.market.costs[w] for w in sample if w not in self.present)
        points = [bid for bid in bids if bids[bid] >= max(2, Fraction(bids.total(), 250))]
        held = sum(bids[point] for point in points)
        return points if bids.total() >= 20 and held >= Fraction(2, 3) * bids.total() else []

    def offer(self, worker, rate, stay, least_part):
        """Return whether the worker stays and is needed."""
        market, price = self.market, self.offers[worker]
        others = [other for other in self.present if other != worker]
        rivals = {
            topic: [market.covers[o][topic] for o in others if topic in market.covers[o]]
            for topic in market.covers[worker]
            if market.weights[topic]
        }
        gain = sum(
            market.weights[topic] * self.gain(topic, market.covers[worker][topic], amounts, stay)
            for topic, amounts in rivals.items()
        )
        needed = any(self.is_open(topic, amounts) for topic, amounts in rivals.items())
        wanted = rate * gain
        if self.points and min(self.points) / 2 <= wanted <= max(self.points):
            nearest = min(self.points, key=lambda point: (abs(point - wanted), -point))
            wanted = max(nearest, wanted / 2)
        offer = math.floor(max(wanted, price * least_part))
        if needed:
            offer = max(offer, price - (self.total() - market.budget))
        if market.value([worker]) > market.value(others):
            offer = price
            self.floor_budget -= price
        sole = self.adds(worker, others)
        if needed and (part := min(sole, gain)):
            offer = max(offer, math.floor(self.floor_budget * (part / max(self.floor_base, part))))
        self.offers[worker] = offer = min(offer, price)
        if offer < market.costs[worker] or not (offer or needed):
            self.floor_base -= sole
            self.leave(worker)
            return False
        return needed

    def leave(self, worker):
        self.present.remove(worker)
        if self.market.rules < 3:
            return
        if self.purchase.pop(worker, None) is None:
            self.test(worker, self.witness)
        if self.is_alarming(self.purchase, self.witness):
            if self.is_alarming(*(renewed := self.certify())):
                raise TrippedError
            self.purchase, self.witness = renewed

    def is_alarming(self, purchase, witness):
        largest = self.market.value(self.bidders[:1])
        return self.market.value(witness) > Fraction(7, 5) * sum(purchase.values()) + 3 * largest

    def test(self, worker, witness):
        worth = self.worth(frozenset(witness))
        if self.adds(worker, witness) * self.market.budget > worth * self.market.costs[worker]:
            witness.add(worker)

    def certify(self):
        purchase = self.buy_in_passes()
        witness = set(purchase)
        for worker in self.bidders:
            if worker not in self.present:
                self.test(worker, witness)
        return purchase, witness

    def buy_in_passes(self):
        purchase, money = {}, self.market.budget
        limit = money / (4 * self.market.value(range(len(self.offers))) or 1)
        while useful := [w for w in self.present if w not in purchase and self.adds(w, purchase)]:
            for worker in reversed(useful):
                gain = self.adds(worker, purchase)
                if gain and self.offers[worker] <= limit * gain:
                    if (money := money - self.offers[worker]) < 0:
                        return purchase
                    purchase[worker] = gain
            limit *= 1.25
        return purchase

    def buy_greedily(self):
        purchase, money = {}, self.market.budget
        while gains := {
            w: self.adds(w, purchase)
            for w in self.present
            if w not in purchase and self.adds(w, purchase)
        }:
            best = min(gains, key=lambda w: (self.rate(w, gains), self.market.priority(w)))
            if (money := money - self.offers[best]) < 0:
                break
            purchase[best] = gains[best]
        return purchase

    def rate(self, worker, gains):
        return self.offers[worker] / Fraction(gains[worker])

    def close(self):
        self.closed = True
        hires = self.buy_greedily() if self.total() <= self.market.budget else self.closing_offers()
        while True:
            hires = max(
                hires,
                self.buy_greedily(),
                key=lambda hired: (self.market.value(hired), -sum(map(self.offers.get, hired))),
            )
            if len(hires) == len(self.present):
                return
            for worker in set(self.present) - set(hires):
                price = self.offers[worker]
                self.offers[worker] = math.floor(Fraction(95, 100) * price)
                if not price or self.offers[worker] < self.market.costs[worker]:
                    self.present.remove(worker)

    def closing_offers(self):
        budget = self.market.budget
        queue = [worker for worker in self.bidders if worker in self.purchase]
        queue.sort(key=lambda worker: self.rate(worker, self.purchase))
        for worker in [w for w in self.present if w not in self.witness]:
            if gain := self.adds(worker, self.witness):
                share = Fraction(gain) / self.market.value({*self.witness, worker})
                self.offers[worker] = min(self.offers[worker], math.floor(budget * share))
                if self.offers[worker] < self.market.costs[worker]:
                    self.present.remove(worker)
                else:
                    self.witness.add(worker)
                    queue.insert(0, worker)
        while sum(map(self.offers.get, queue)) > budget:
            queue.pop()
        return queue

    def is_open(self, topic, amounts):
        if self.market.model == "coverage":
            return sum(amounts) < self.market.demand(topic)
        return self.market.model == "concave" or math.prod(1 - a for a in amounts) > 1e-9

    def gain(self, topic, amount, amounts, stay):
        count = len(amounts)
        if self.market.model == "probabilistic-coverage":
            return amount * math.prod(1 - stay * each for each in amounts)
        if self.market.model == "concave":
            nobody = (1 - stay) ** count
            load = stay * sum(amounts) / (1 - nobody) if nobody < 1 else 0
            return nobody * amount**0.5 + (1 - nobody) * ((load + amount) ** 0.5 - load**0.5)
        demand = self.market.demand(topic)
        amount, load = min(amount, demand), sum(min(each, demand) for each in amounts)
        each = load / max(count, 1)
        if load + amount > demand and stay < 1 and min(count, demand / each) > 12:
            deviation = (count * each**2 * stay * (1 - stay) + amount**2 / 12) ** 0.5
            room = (demand - amount / 2 - load * stay) / deviation
            odds = (1 + 1.7 * abs(room) / 16) ** math.copysign(16, room)
            return amount * odds / (1 + odds)
        return sum(
            math.comb(count, k)
            * stay**k
            * (1 - stay) ** (count - k)
            * min(amount, max(demand - k * each, 0))
            for k in range(count + 1)
        )
