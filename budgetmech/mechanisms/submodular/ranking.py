"""Choosing the greedy sequence that suits a utility."""

import numpy as np

from budgetmech.columns.arrays import Ints
from budgetmech.mechanisms.auction import Auction
from budgetmech.mechanisms.submodular.custom_sequence import CustomSequence
from budgetmech.mechanisms.submodular.sequence import GreedySequence
from budgetmech.mechanisms.submodular.topic_sequence import TopicSequence
from budgetmech.mechanisms.valuation.custom import CustomUtility
from budgetmech.mechanisms.valuation.function import NOBODY, SetFunction
from budgetmech.mechanisms.valuation.topics import TopicUtility


def rank_auction(auction: Auction, utility: SetFunction) -> GreedySequence:
    """Return the greedy sequence of an auction's sellers."""
    # Flipping the top bit keeps the order and lets priorities share a table with signed numbers.
    priorities = (auction.priorities ^ np.uint64(1 << 63)).view(np.int64)
    return rank(auction.costs, priorities, utility)


def without_hopeless(auction: Auction, sequence: GreedySequence, most: int) -> GreedySequence:
    """Leave out the bids above `most`, the most that can win, so that they stop nobody.

    The first version of the rules ranks them, and hiring ends where the first of them comes up.
    """
    can_win = auction.costs <= most
    if auction.rules == 1 or can_win.all():
        return sequence
    utility, rows = sequence.utility, np.flatnonzero(can_win)
    alone = sequence.alone * can_win
    if isinstance(utility, TopicUtility):
        utility = utility.scaled_for(rows)
        alone[rows] = utility.gains(NOBODY, rows)
    return rank(sequence.costs, sequence.priorities, utility, alone)


def rank(
    costs: Ints, priorities: Ints, utility: SetFunction, alone: Ints | None = None
) -> GreedySequence:
    """Return the greedy sequence that suits the utility.

    `alone` is each worker's gain with nobody hired, or 0 to leave the worker out.
    """
    if alone is None:
        alone = utility.gains(NOBODY, np.arange(len(costs)))
    if isinstance(utility, TopicUtility):
        return TopicSequence(costs, priorities, utility, alone)
    if isinstance(utility, CustomUtility):
        return CustomSequence(costs, priorities, utility, alone)
    raise TypeError(f"{type(utility).__name__} has no greedy sequence")
