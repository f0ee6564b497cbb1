"""One round of the clock auction, compiled."""

from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Bools, Floats, Ints
from budgetmech.mechanisms.compiled import compiled
from budgetmech.mechanisms.submodular.expected_gains import (
    TopicTallies,
    expected_gain,
    sole_gain,
    withdraw,
)
from budgetmech.mechanisms.submodular.price_points import nearest_point
from budgetmech.mechanisms.valuation.topics import TopicMatrix, fine_gain, hire


class Bidders(NamedTuple):
    """The workers, from the one who is worth most `alone`. `rows` are their places in `matrix`.

    `prices` are whole numbers. As floats, they have a total that cannot overflow, and that is
    exact anywhere near a budget. `states` are the topics' with nobody hired.
    """

    rows: Ints
    alone: Floats
    bids: Ints
    prices: Floats
    has_left: Bools
    matrix: TopicMatrix
    states: Floats


class Round(NamedTuple):
    """A round offers `rate` for each unit of gain, or `hasty_rate` while the total is over `far`.

    `stay` estimates a worker's chance of staying to the end. No price falls below `least_part` of
    what it was: where the expected gains collapse, the highest bids should still leave first.

    A needed worker's price has a floor: `floor_budget` times what would be lost without the worker,
    over `floor_base`. Before version 3 of the rules, there is none.
    """

    budget: float
    stay: float
    rate: float
    hasty_rate: float
    far: float
    least_part: float
    floor_budget: float = 0.0
    floor_base: float = 0.0


@compiled
def play_round(
    this: Round,
    points: Floats,
    total: float,
    present: Ints,
    bidders: Bidders,
    tallies: TopicTallies,
) -> tuple[int, int, float]:
    """Make an offer to each of `present`, and move those who stay to its front.

    Return how many stay, how many of them were needed, and the total of their prices.
    """
    staying = needed_count = 0
    new_total, floor_budget, floor_base = 0.0, this.floor_budget, this.floor_base
    for at in range(len(present)):
        worker = present[at]
        price = bidders.prices[worker]
        gain, needed = expected_gain(tallies, worker, this.stay)
        wanted = nearest_point(points, gain * (this.hasty_rate if total > this.far else this.rate))
        least = max(wanted, price * this.least_part)
        if needed:
            least = max(least, price - (total - this.budget))
            if staying == 0 and _outweighs_the_rest(bidders, present, at):
                least = price
                # The other floors must fit beside this price, or the rounds would never end.
                floor_budget -= price
            # The sole gain counts for no more than the expected one, so it is seldom worked out.
            if floor_budget * _share(gain, floor_base) > least:
                sole = min(sole_gain(tallies, worker), gain)
                least = max(least, floor_budget * _share(sole, floor_base))
        offer = min(np.floor(least), price)
        bidders.prices[worker] = offer
        # The only use of a bid while its worker is in.
        if offer < bidders.bids[worker] or (offer == 0 and not needed):
            if needed and floor_budget > 0:
                floor_base -= sole_gain(tallies, worker)
            withdraw(tallies, worker, this.stay)
            bidders.has_left[worker] = True
            total -= price
        else:
            total -= price - offer
            new_total += offer
            present[staying] = worker
            staying += 1
            needed_count += needed
    return staying, needed_count, new_total


@compiled
def _share(part: float, whole: float) -> float:
    return part / max(whole, part) if part > 0 else 0.0


@compiled
def _outweighs_the_rest(bidders: Bidders, present: Ints, at: int) -> bool:
    """Compare one worker with all who come later. The first few usually settle the matter."""
    matrix, states, alone = bidders.matrix, bidders.states, bidders.alone[present[at]]
    rest, stop = 0.0, at + 1
    while stop < len(present) and rest < alone:
        rest += fine_gain(matrix, states, bidders.rows[present[stop]])
        hire(matrix, states, bidders.rows[present[stop]])
        stop += 1
    for other in range(at + 1, stop):
        row = bidders.rows[present[other]]
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            states[matrix.topics[entry]] = matrix.initial[matrix.topics[entry]]
    return rest < alone
