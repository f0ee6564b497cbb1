"""The guard, which stops a clock's rounds before they have lost too much, whatever their prices.

It compares the *purchase*, which the budget buys from those still in at their present prices, with
the *witness*, which is the purchase and the bargains among those who have left. It reads no bid of
a worker who is still in. docs/evidence/proofs.md has the proof, which fixes the constants.
"""

from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Bools, Floats, Ints
from budgetmech.mechanisms.compiled import compiled, subroutine
from budgetmech.mechanisms.submodular.clock_round import Bidders
from budgetmech.mechanisms.valuation.topics import TopicMatrix, hire, worker_gain

# The places in `Certificate.worths`.
_PURCHASE, _WITNESS = range(2)
# Each pass of a purchase has a limit on price for gain. At the first, all that is on offer would
# cost a quarter of the budget. At the last, one unit may cost all of it.
_LIMITS = np.cumprod([0.25, *[1.25] * 170])


class Standing(NamedTuple):
    """The auction as far as the guard has followed it. Workers are numbered in their turns.

    Attributes:
        matrix: what they cover.
        alone: each one's gain with nobody hired, in whole units.
        largest: the greatest of those gains.
        on_offer: what all workers together are worth. Nobody adds to a set that is worth this.
        bids: read only for those who have left.
        prices: the latest offers.
        has_left: who is out.
        budget: what a purchase must fit.
    """

    matrix: TopicMatrix
    alone: Ints
    largest: int
    on_offer: float
    bids: Ints
    prices: Floats
    has_left: Bools
    budget: float


class Certificate(NamedTuple):
    """A purchase and its witness, in whole units.

    Attributes:
        gains: what each worker of the purchase added when picked. It is 0 for everybody else.
        in_witness: who belongs to the witness.
        states: the topics' states with the witness hired.
        worths: the sum of `gains`, and the worth of the witness.
    """

    gains: Ints
    in_witness: Bools
    states: Floats
    worths: Ints


class Guard:
    """Follows the offers to `bidders`. `matrix` and `alone` number the workers as they do."""

    def __init__(
        self, bidders: Bidders, matrix: TopicMatrix, alone: Ints, on_offer: float, budget: float
    ) -> None:
        self._bidders, self._limits = bidders, _LIMITS * (budget / on_offer)
        opening = bidders.bids, bidders.prices.copy(), bidders.has_left.copy()
        self._standing = Standing(matrix, alone, int(alone.max()), on_offer, *opening, budget)
        self.certificate = self._certify()

    def allows(self, asked: Ints) -> bool:
        """Follow a round's offers in turn. If an exit trips the guard, take back the later ones."""
        bidders, standing = self._bidders, self._standing
        while len(asked):
            asked = asked[_follow(standing, self.certificate, asked, bidders) :]
            if _is_alarming(self.certificate.worths, standing.largest):
                renewed = self._certify()
                if _is_alarming(renewed.worths, standing.largest):
                    bidders.prices[:], bidders.has_left[:] = standing.prices, standing.has_left
                    return False
                self.certificate = renewed
        return True

    def _certify(self) -> Certificate:
        count, states = len(self._standing.bids), self._standing.matrix.initial.copy()
        gains, worths = np.zeros(count, np.int64), np.zeros(2, np.int64)
        certificate = Certificate(gains, np.zeros(count, bool), states, worths)
        _purchase(self._standing, certificate, self._limits, np.empty(count))
        _test_leavers(self._standing, certificate)
        return certificate


@compiled
def _is_alarming(worths: Ints, largest: int) -> bool:
    """Say whether the witness is worth more than 1.4 purchases and 3 of the `largest` workers."""
    return 5 * worths[_WITNESS] > 7 * worths[_PURCHASE] + 15 * largest


@compiled
def _follow(standing: Standing, certificate: Certificate, asked: Ints, bidders: Bidders) -> int:
    """Record offers and exits, up to an exit that is alarming. Return how many were recorded."""
    for at in range(len(asked)):
        worker = asked[at]
        standing.prices[worker] = bidders.prices[worker]
        if not bidders.has_left[worker]:
            continue
        standing.has_left[worker] = True
        if certificate.in_witness[worker]:
            certificate.worths[_PURCHASE] -= certificate.gains[worker]
            certificate.gains[worker] = 0
        else:
            _add_if_bargain(standing, certificate, worker)
        if _is_alarming(certificate.worths, standing.largest):
            return at + 1
    return len(asked)


@compiled
def _purchase(standing: Standing, into: Certificate, limits: Floats, rates: Floats) -> None:
    """Pick whoever's price for gain is within a rising limit, until a pick does not fit.

    Each pass goes against the turns: the last to get an offer stay longest, which spares renewals.
    Gains only fall, so `rates` keeps a lower bound for each worker.
    """
    for worker in range(len(rates)):
        is_useful = standing.alone[worker] > 0 and not standing.has_left[worker]
        rates[worker] = standing.prices[worker] / standing.alone[worker] if is_useful else np.inf
    money, lowest = standing.budget, 0.0
    for level in range(len(limits)):
        if limits[level] < lowest:
            continue
        lowest = np.inf
        for worker in range(len(rates) - 1, -1, -1):
            if rates[worker] <= limits[level]:
                gain = worker_gain(standing.matrix, into.states, worker)
                rates[worker] = standing.prices[worker] / gain if gain else np.inf
                if rates[worker] <= limits[level]:
                    if standing.prices[worker] > money:
                        return
                    money -= standing.prices[worker]
                    rates[worker], into.gains[worker] = np.inf, gain
                    into.worths[_PURCHASE] += gain
                    _add_to_witness(standing, into, worker, gain)
                    if into.worths[_PURCHASE] >= standing.on_offer:
                        return
            lowest = min(lowest, rates[worker])


@compiled
def _test_leavers(standing: Standing, certificate: Certificate) -> None:
    for worker in range(len(standing.bids)):
        if standing.has_left[worker]:
            _add_if_bargain(standing, certificate, worker)


@subroutine
def _add_if_bargain(standing: Standing, to: Certificate, worker: int) -> None:
    """Add a worker who has left to the witness, if the bid is under their share of the budget."""
    worth = float(to.worths[_WITNESS])
    hurdle = worth * standing.bids[worker]
    if worth < standing.on_offer and standing.alone[worker] * standing.budget > hurdle:
        gain = worker_gain(standing.matrix, to.states, worker)
        if gain * standing.budget > hurdle:
            _add_to_witness(standing, to, worker, gain)


@subroutine
def _add_to_witness(standing: Standing, of: Certificate, worker: int, gain: int) -> None:
    hire(standing.matrix, of.states, worker)
    of.in_witness[worker] = True
    of.worths[_WITNESS] += gain
