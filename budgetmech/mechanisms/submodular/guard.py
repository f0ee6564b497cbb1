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


class Followed(NamedTuple):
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
        self._followed = Followed(matrix, alone, int(alone.max()), on_offer, *opening, budget)
        self.certificate = self._certify()

    def allows(self, asked: Ints) -> bool:
        """Follow a round's offers in turn. If an exit trips the guard, take back the later ones."""
        bidders, followed = self._bidders, self._followed
        while len(asked):
            asked = asked[_follow(followed, self.certificate, asked, bidders) :]
            if _is_alarming(self.certificate.worths, followed.largest):
                renewed = self._certify()
                if _is_alarming(renewed.worths, followed.largest):
                    bidders.prices[:], bidders.has_left[:] = followed.prices, followed.has_left
                    return False
                self.certificate = renewed
        return True

    def _certify(self) -> Certificate:
        count, states = len(self._followed.bids), self._followed.matrix.initial.copy()
        gains, worths = np.zeros(count, np.int64), np.zeros(2, np.int64)
        certificate = Certificate(gains, np.zeros(count, bool), states, worths)
        _purchase(self._followed, certificate, self._limits, np.empty(count))
        _test_leavers(self._followed, certificate)
        return certificate


@compiled
def _is_alarming(worths: Ints, largest: int) -> bool:
    """Say whether the witness is worth more than 1.4 purchases and 3 of the `largest` workers."""
    return 5 * worths[_WITNESS] > 7 * worths[_PURCHASE] + 15 * largest


@compiled
def _follow(followed: Followed, certificate: Certificate, asked: Ints, bidders: Bidders) -> int:
    """Record offers and exits, up to an exit that is alarming. Return how many were recorded."""
    for at in range(len(asked)):
        worker = asked[at]
        followed.prices[worker] = bidders.prices[worker]
        if not bidders.has_left[worker]:
            continue
        followed.has_left[worker] = True
        if certificate.in_witness[worker]:
            certificate.worths[_PURCHASE] -= certificate.gains[worker]
            certificate.gains[worker] = 0
        else:
            _add_if_bargain(followed, certificate, worker)
        if _is_alarming(certificate.worths, followed.largest):
            return at + 1
    return len(asked)


@compiled
def _purchase(followed: Followed, into: Certificate, limits: Floats, rates: Floats) -> None:
    """Pick whoever's price for gain is within a rising limit, until a pick does not fit.

    Each pass goes against the turns: the last to get an offer stay longest, which spares renewals.
    Gains only fall, so `rates` keeps a lower bound for each worker.
    """
    for worker in range(len(rates)):
        is_useful = followed.alone[worker] > 0 and not followed.has_left[worker]
        rates[worker] = followed.prices[worker] / followed.alone[worker] if is_useful else np.inf
    money, lowest = followed.budget, 0.0
    for level in range(len(limits)):
        if limits[level] < lowest:
            continue
        lowest = np.inf
        for worker in range(len(rates) - 1, -1, -1):
            if rates[worker] <= limits[level]:
                gain = worker_gain(followed.matrix, into.states, worker)
                rates[worker] = followed.prices[worker] / gain if gain else np.inf
                if rates[worker] <= limits[level]:
                    if followed.prices[worker] > money:
                        return
                    money -= followed.prices[worker]
                    rates[worker], into.gains[worker] = np.inf, gain
                    into.worths[_PURCHASE] += gain
                    _add_to_witness(followed, into, worker, gain)
                    if into.worths[_PURCHASE] >= followed.on_offer:
                        return
            lowest = min(lowest, rates[worker])


@compiled
def _test_leavers(followed: Followed, certificate: Certificate) -> None:
    for worker in range(len(followed.bids)):
        if followed.has_left[worker]:
            _add_if_bargain(followed, certificate, worker)


@subroutine
def _add_if_bargain(followed: Followed, to: Certificate, worker: int) -> None:
    """Add a worker who has left to the witness, if the bid is under their share of the budget."""
    worth = float(to.worths[_WITNESS])
    hurdle = worth * followed.bids[worker]
    if worth < followed.on_offer and followed.alone[worker] * followed.budget > hurdle:
        gain = worker_gain(followed.matrix, to.states, worker)
        if gain * followed.budget > hurdle:
            _add_to_witness(followed, to, worker, gain)


@subroutine
def _add_to_witness(followed: Followed, of: Certificate, worker: int, gain: int) -> None:
    hire(followed.matrix, of.states, worker)
    of.in_witness[worker] = True
    of.worths[_WITNESS] += gain
