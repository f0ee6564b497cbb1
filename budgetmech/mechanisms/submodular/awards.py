"""From hired picks and their critical bids to an award that explains itself."""

from typing import Any

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.errors import InputError
from budgetmech.mechanisms.auction import Auction, Award
from budgetmech.mechanisms.submodular.sequence import GreedySequence
from budgetmech.mechanisms.valuation.topics import TopicUtility


def payments_for(auction: Auction, critical_bids: Ints) -> Ints:
    """Return the critical bids, capped at the ceiling.

    A bid above the ceiling is not eligible, so the capped amount is the true threshold.
    """
    return critical_bids if auction.ceiling is None else np.minimum(critical_bids, auction.ceiling)


def total_payment(auction: Auction, critical_bids: Ints) -> int:
    """Add up what these winners would be paid, without overflow."""
    return sum(payments_for(auction, critical_bids).tolist())


def make_award(
    auction: Auction,
    sequence: GreedySequence,
    places: Ints,
    critical_bids: Ints,
    details: dict[str, Any],
) -> Award:
    """Hire the picks at the ascending `places` of the sequence."""
    if total_payment(auction, critical_bids) > auction.budget:
        raise InputError(
            "The critical bids exceed the budget, so the utility is not submodular, if only by "
            "rounding. Nobody was hired. Check your function, or use greedy, which leaves room."
        )
    picks = sequence.picks(places.max(initial=-1) + 1)
    hired, gains = picks.workers[places], picks.gains[places]
    count, scale = len(auction.costs), sequence.utility.scale

    def spread(values: Floats | Ints) -> Any:
        column = np.zeros(count, dtype=values.dtype)
        column[hired] = values
        return column

    allocation = spread(np.ones(len(hired)))
    marginals = spread(gains / scale)
    losers = np.flatnonzero(allocation == 0)
    marginals[losers] = _gains_of_losers(auction, sequence, places, losers) / scale
    last_rate = float(picks.costs[-1] / (gains[-1] / scale)) if len(hired) else None
    return Award(
        allocation,
        spread(payments_for(auction, critical_bids)),
        columns={
            "marginal_utility": marginals,
            "pick": spread(places + 1),
            "critical_bid_minor": spread(critical_bids),
        },
        details={"last_accepted_rate": last_rate, **details},
    )


def _gains_of_losers(
    auction: Auction, sequence: GreedySequence, places: Ints, losers: Ints
) -> Floats | Ints:
    """Whole units cannot hold the worth of a loser who dwarfs the hires, or is dwarfed by one."""
    if auction.rules == 1 or not isinstance(sequence.utility, TopicUtility):
        return sequence.gains_after(places, losers)
    hired = sequence.picks(places.max(initial=-1) + 1).workers[places]
    return sequence.utility.fine_gains(hired, losers)
