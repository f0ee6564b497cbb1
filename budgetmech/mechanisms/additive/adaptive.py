"""Posted prices, fitted to other sellers' bids and refitted as the budget is spent.

No offer depends on the bid of the seller who gets it, and none is made that the balance cannot
pay. So the promises hold in every draw, however well or badly the prices fit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from budgetmech.columns.arrays import Floats, Ints, Words
from budgetmech.columns.randomness import uniform
from budgetmech.mechanisms.additive.arithmetic import Sum, round_down, sum_for
from budgetmech.mechanisms.additive.offers import normalise
from budgetmech.mechanisms.additive.price_fit import Sample
from budgetmech.mechanisms.auction import Auction, Award

_BATCHES_AHEAD = 6  # a batch is this part of the sellers who are still waiting
# A tied bid of 2500 must be offered 2500, though (2500 / u) * u may fall just short in floats.
_ROUND_UP = 1 + 2.0**-50
_LARGEST_OFFER = 2.0**62


@dataclass(frozen=True)
class _Sellers:
    """The sellers in serving order, and what has been decided for them."""

    costs: Ints
    rates: Floats
    utilities: Floats
    tasks: Ints | None
    offers: Ints
    allocation: Floats
    payments: Ints

    def worth(self, sellers: slice, add_up: Sum) -> float:
        utilities = self.utilities[sellers]
        return add_up(utilities if self.tasks is None else utilities * self.tasks[sellers])

    def bids(self, sellers: slice) -> tuple[Floats, Floats, Ints | None]:
        tasks = None if self.tasks is None else self.tasks[sellers]
        return self.rates[sellers], self.utilities[sellers], tasks


def award_adaptive(auction: Auction) -> Award:
    """Serve the sellers in the seed's order, each with one offer that is fitted to others' bids."""
    order = _serving_order(auction.priorities)
    costs = auction.costs[order]
    rates, utilities, _ = normalise(costs.astype(np.float64), auction.utilities[order])
    # Utilities 1e100 times below the largest would overflow the fit; such sellers count as costly.
    queue = _Sellers(
        costs,
        np.minimum(rates, 1e115),
        np.maximum(utilities, 1e-100),
        tasks=None if auction.tasks is None else auction.tasks[order],
        offers=np.zeros_like(costs),
        allocation=np.zeros(len(costs)),
        payments=np.zeros_like(costs),
    )
    first, second = slice(0, len(order) // 2), slice(len(order) // 2, len(order))
    add_up = sum_for(auction.rules)
    share = min(queue.worth(first, add_up) / queue.worth(slice(None), add_up), 1)
    first_budget = math.floor(auction.budget * share)
    _serve_half(auction, queue, first, second, first_budget)
    _serve_half(auction, queue, second, first, auction.budget - first_budget)

    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return Award(
        queue.allocation[places], queue.payments[places], {"offer_minor": queue.offers[places]}
    )


def _serving_order(priorities: Words) -> Ints:
    """Order by priority. With the position in the low bits, a plain sort does for `argsort`."""
    positions = np.uint64((1 << len(priorities).bit_length()) - 1)
    keys = priorities & ~positions | np.arange(len(priorities), dtype=np.uint64)
    return (np.sort(keys) & positions).view(np.int64)


def _serve_half(auction: Auction, queue: _Sellers, half: slice, other: slice, balance: int) -> None:
    sample = Sample(queue.rates.max(), auction.ceiling)
    sample.add(*queue.bids(other))
    batches, add_up = list(_batches(half)), sum_for(auction.rules)
    waiting = np.cumsum([queue.worth(batch, add_up) for batch in reversed(batches)])[::-1]
    for batch, utility_waiting in zip(batches, waiting, strict=True):
        lottery = sample.fit(balance / utility_waiting)
        # The order is random already, so the high price can go to the front of the batch.
        coin = uniform(auction.seed, f"batch {batch.start}")
        highs = int(lottery.high_share * (batch.stop - batch.start) + coin)
        offers = queue.utilities[batch] * (lottery.low * _ROUND_UP)
        offers[:highs] = queue.utilities[batch][:highs] * (lottery.high * _ROUND_UP)
        queue.offers[batch] = np.minimum(offers, auction.ceiling or _LARGEST_OFFER)

        willing = batch.start + np.flatnonzero(queue.costs[batch] <= queue.offers[batch])
        balance = _hire(auction, queue, willing, balance)
        sample.add(*queue.bids(batch))


def _batches(half: slice) -> Iterator[slice]:
    start = half.start
    while start < half.stop:
        size = max((half.stop - start) // _BATCHES_AHEAD, 1)
        yield slice(start, start + size)
        start += size


def _hire(auction: Auction, queue: _Sellers, willing: Ints, balance: int) -> int:
    """Hire in order, passing over offers that do not fit, and return what is left."""
    while len(willing):
        tasks = np.ones(len(willing)) if queue.tasks is None else queue.tasks[willing]
        # Floats cannot overflow, and are exact as far as the balance reaches.
        amounts = np.multiply(queue.offers[willing], tasks, dtype=np.float64)
        totals = np.cumsum(amounts)
        count = int(np.searchsorted(totals, balance, side="right"))
        hires, willing = willing[:count], willing[count:]
        queue.allocation[hires], queue.payments[hires] = tasks[:count], amounts[:count]
        balance -= int(totals[count - 1]) if count else 0
        if len(willing):
            seller, willing = willing[0], willing[1:]
            bought, paid = _buy_less(auction, int(queue.offers[seller]), balance)
            queue.allocation[seller], queue.payments[seller] = bought, paid
            balance -= paid
        willing = willing[queue.offers[willing] <= balance]
    return balance


def _buy_less(auction: Auction, offer: int, balance: int) -> tuple[float, int]:
    """Return the fewer tasks, or the part of one, that the balance buys, and their price."""
    if not auction.divisible:
        return balance // offer, balance - balance % offer
    most = math.nextafter(balance / offer, 0)
    part = float(round_down(np.array([most]), auction.rules)[0])
    return part, balance if part == most else math.ceil(Fraction(part) * offer)
