"""A descending clock auction (Milgrom and Segal, "Clock auctions and radio spectrum reallocation").

Prices only fall, a worker leaves for good once the offer is under the bid, and those who remain are
paid their last offer. The bid of a worker who is still in serves that comparison and nothing else.
So no lie pays in any draw, whatever the rule for the prices. The guard adds a proven ratio.

Published days replay under this rule: its constants and its order of operations must not change.
"""

import math
from typing import cast

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.common.progress import Progress
from budgetmech.mechanisms.auction import Auction, Award
from budgetmech.mechanisms.submodular.clock_round import Bidders, Round, play_round
from budgetmech.mechanisms.submodular.closing import Clock, close, close_at_once
from budgetmech.mechanisms.submodular.expected_gains import (
    TopicTallies,
    floor_base,
    make_tallies,
    tally,
)
from budgetmech.mechanisms.submodular.guard import Guard
from budgetmech.mechanisms.submodular.price_points import SAMPLE, find_points
from budgetmech.mechanisms.submodular.sequence import GreedySequence
from budgetmech.mechanisms.valuation.function import NOBODY, running_total
from budgetmech.mechanisms.valuation.topics import TopicUtility

# The floors total a little less than the budget, so that rounding cannot keep the prices above it.
_FLOORS_SHARE = 0.999
# Far more than it takes any rate to fall to 0.
_MOST_ROUNDS = 10**6


def award_clock(auction: Auction, sequence: GreedySequence) -> Award:
    """Lower the prices until they fit the budget, and hire those who are left.

    The sequence's ranking is not used, as it goes by the bids. The rounds need a built-in model,
    so a user's own function goes straight to the closing offers.
    """
    utility = sequence.utility
    if isinstance(utility, TopicUtility):
        alone = utility.fine_gains(NOBODY, np.arange(len(auction.costs)))
    else:
        alone = sequence.alone.astype(np.float64)
    is_in = (alone > 0) & (auction.costs <= auction.opening_price)
    turns = np.argsort(auction.priorities)
    turns = turns[np.argsort(-alone[turns], kind="stable")]
    prices = np.where(alone > 0, auction.opening_price, 0)
    clock = Clock(sequence, auction.budget, turns[is_in[turns]], prices, is_in)

    rounds, closed = 0, False
    if not isinstance(utility, TopicUtility):
        close_at_once(clock)
        closed = True
    elif is_in.any():
        rounds, closed = _run(auction, clock, utility, alone)
    details = {"rounds": rounds} | ({"closing_offers": closed} if auction.rules > 2 else {})
    return Award(is_in.astype(np.float64), prices * is_in, {"offer_minor": prices}, details)


def _run(auction: Auction, clock: Clock, utility: TopicUtility, alone: Floats) -> tuple[int, bool]:
    """Leave only the hires in. Return the number of rounds, and whether closing offers followed.

    Versions 1 and 2 of the rules have neither the guard nor the floor.
    """
    rows, matrix, budget = clock.turns, utility.matrix, float(auction.budget)
    prices, has_left = clock.prices[rows].astype(np.float64), np.zeros(len(rows), bool)
    bids, states = auction.costs[rows], matrix.initial.copy()
    bidders = Bidders(rows, alone[rows], bids, prices, has_left, matrix, states)
    sample = np.argpartition(auction.priorities[rows], min(len(rows), SAMPLE) - 1)[:SAMPLE]
    tallies, guard = make_tallies(matrix, rows), None
    if auction.rules > 2:
        # The tallies' copy of the entries lies in the order of the turns, which is faster to read.
        topics = cast(Ints, tallies.topics)
        in_turn = matrix._replace(starts=tallies.starts, topics=topics, amounts=tallies.amounts)
        on_offer = running_total(matrix.weights * utility.attainable)
        guard = Guard(bidders, in_turn, clock.sequence.alone[rows], on_offer, budget)
    rounds, ended = _play_rounds(bidders, tallies, sample, budget, guard)
    clock.prices[rows], clock.is_in[rows] = prices, ~has_left
    if guard and not ended:
        close(clock, guard.certificate.gains, guard.certificate.in_witness)
    return rounds, not ended


def _play_rounds(
    bidders: Bidders, tallies: TopicTallies, sample: Ints, budget: float, guard: Guard | None
) -> tuple[int, bool]:
    """Play until the prices fit the budget and everybody left adds something, or the guard trips.

    Return the number of rounds, and whether they came to their own end. Those of the `sample` who
    have left show the price points.
    """
    present: Ints = np.arange(len(bidders.rows))
    opening = float(bidders.prices[0])
    total = first_total = len(present) * opening
    rate = _opening_rate(opening, bidders.alone)
    needed_share, somebody_left = 0.0, False
    with Progress("Lowering prices", 100) as progress:
        for rounds in range(1, _MOST_ROUNDS + 1):
            # Spare workers leave even if the budget could pay them.
            stay = min(budget / max(total, 1.0), 0.3 + 0.7 * needed_share)
            this = _plan_round(budget, total, stay, rate, somebody_left)
            tally(tallies, present, stay)
            if guard:
                if rounds == 1 or somebody_left:  # it depends only on who is in
                    base = floor_base(tallies, bidders.matrix.weights, present)
                this = this._replace(floor_budget=_FLOORS_SHARE * budget, floor_base=base)
            points = find_points(bidders.bids[sample[bidders.has_left[sample]]])
            asked = present.copy()
            staying, needed, total = play_round(this, points, total, present, bidders, tallies)
            if guard and not guard.allows(asked):
                break
            if not staying or (total <= budget and needed == len(present)):
                return rounds, True
            rate = this.hasty_rate if total > this.far else this.rate
            somebody_left, needed_share = staying < len(present), needed / staying
            present = present[:staying]
            progress.advance_to(_percent_done(first_total, total, budget))
    return rounds, False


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
