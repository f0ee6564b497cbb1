"""A descending clock auction (Milgrom and Segal, "Clock auctions and radio spectrum reallocation").

Prices only fall, a worker leaves for good once the offer is under the bid, and those who remain are
paid their last offer. The bid of a worker who is still in serves that comparison and nothing else.
So no lie pays in any draw, whatever the rule for the prices. Ours has no proven ratio.

Published days replay under this rule: its constants and its order of operations must not change.
"""

import math

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.common.progress import Progress
from budgetmech.mechanisms.auction import Auction, Award
from budgetmech.mechanisms.submodular.clock_round import Bidders, Round, play_round
from budgetmech.mechanisms.submodular.expected_gains import make_tallies, tally
from budgetmech.mechanisms.submodular.price_points import SAMPLE, find_points
from budgetmech.mechanisms.submodular.sequence import GreedySequence
from budgetmech.mechanisms.valuation.function import NOBODY
from budgetmech.mechanisms.valuation.topics import TopicUtility


def award_clock(auction: Auction, sequence: GreedySequence) -> Award:
    """Lower the prices until they fit the budget and every worker who is left adds something.

    Only the sequence's utility is used: its ranking goes by the bids.
    """
    utility = sequence.utility
    assert isinstance(utility, TopicUtility)
    matrix, count = utility.matrix, len(auction.costs)
    alone = utility.fine_gains(NOBODY, np.arange(count))
    opening = auction.opening_price
    offers = np.where(alone > 0, opening, 0)
    turns = np.argsort(auction.priorities)
    turns = turns[np.argsort(-alone[turns], kind="stable")]
    rows = turns[((alone > 0) & (auction.costs <= opening))[turns]]

    prices, has_left = np.full(len(rows), float(opening)), np.zeros(len(rows), bool)
    if len(rows):
        bids, states = auction.costs[rows], matrix.initial.copy()
        bidders = Bidders(rows, alone[rows], bids, prices, has_left, matrix, states)
        sample = np.argpartition(auction.priorities[rows], min(len(rows), SAMPLE) - 1)[:SAMPLE]
        rounds = _run(bidders, sample, float(auction.budget))
    else:
        rounds = 0
    offers[rows] = prices
    allocation = np.zeros(count)
    allocation[rows] = ~has_left
    payments = np.where(allocation > 0, offers, 0)
    return Award(allocation, payments, {"offer_minor": offers}, {"rounds": rounds})


def _run(bidders: Bidders, sample: Ints, budget: float) -> int:
    """Return the number of rounds. Those of the `sample` who have left show the price points."""
    tallies = make_tallies(bidders.matrix, bidders.rows)
    present: Ints = np.arange(len(bidders.rows))
    opening = float(bidders.prices[0])
    total = first_total = len(present) * opening
    rate = _opening_rate(opening, bidders.alone)
    needed_share, somebody_left, rounds = 0.0, False, 0
    with Progress("Lowering prices", 100) as progress:
        while True:
            # Spare workers leave even if the budget could pay them.
            stay = min(budget / max(total, 1.0), 0.3 + 0.7 * needed_share)
            this = _plan_round(budget, total, stay, rate, somebody_left)
            tally(tallies, present, stay)
            points = find_points(bidders.bids[sample[bidders.has_left[sample]]])
            staying, needed, total = play_round(this, points, total, present, bidders, tallies)
            rounds += 1
            if not staying or (total <= budget and needed == len(present)):
                return rounds
            rate = this.hasty_rate if total > this.far else this.rate
            somebody_left, needed_share = staying < len(present), needed / staying
            present = present[:staying]
            progress.advance_to(_percent_done(first_total, total, budget))


def _plan_round(
    budget: float, total: float, stay: float, rate: float, somebody_left: bool
) -> Round:
    """Long steps are safe while the prices total many budgets: plenty of workers remain."""
    if total > 32 * budget:
        return Round(budget, stay, rate * 0.8, rate * 0.5, far=32 * budget, least_part=0.25)
    step = 0.8 if total <= budget and not somebody_left else 0.98
    return Round(budget, stay, rate * step, rate * 0.8, far=8 * budget, least_part=0.5)


def _opening_rate(opening: float, alone: Floats) -> float:
    """Start well above the rate at which the least of the workers is offered the opening price.

    One who is worth next to nothing does not count, as that would add thousands of idle rounds.
    """
    return 10 * opening / float(max(alone[-1], alone[len(alone) // 2] / 1000, 1e-280))


def _percent_done(first_total: float, total: float, budget: float) -> int:
    if total <= budget:
        return 99
    return int(99 * math.log(first_total / total) / math.log(first_total / budget))
