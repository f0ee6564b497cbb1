"""How a clock ends without its rounds: one closing offer to each worker, and then rebidding.

Both need only marginal gains, so they serve any utility. A bid is only ever compared with its own
worker's price. Published days replay under these rules, so they must not change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from budgetmech.columns.arrays import Bools, Ints
from budgetmech.common.progress import Progress
from budgetmech.mechanisms.submodular.ranking import rank
from budgetmech.mechanisms.submodular.sequence import GreedySequence, Picks
from budgetmech.mechanisms.valuation.custom import CustomUtility
from budgetmech.mechanisms.valuation.function import SetFunction
from budgetmech.mechanisms.valuation.topics import TopicUtility, hire, worker_gain

# So many cuts of 5% take the largest amount to 0, and then dismiss its worker.
_MOST_CUTS = 700


@dataclass(frozen=True)
class Clock:
    """Where a clock stands. `prices` and `is_in` are in the auction's order, and change as it runs.

    Attributes:
        sequence: gives the bids, the utility, and each worker's gain alone.
        budget: what the hires' prices must fit.
        turns: the workers who take part, in the order in which they get their offers.
        prices: everybody's latest offer.
        is_in: who takes part and has not left.
    """

    sequence: GreedySequence
    budget: int
    turns: Ints
    prices: Ints
    is_in: Bools

    def buy_greedily(self) -> Picks:
        """Pick among those still in, by the lowest price for gain, until one does not fit."""
        given = self.sequence
        alone = given.alone * self.is_in
        return rank(self.prices, given.priorities, given.utility, alone).picks_within(self.budget)


def close_at_once(clock: Clock) -> None:
    """Close a clock that nobody has left yet. The greedy purchase is then its own witness."""
    picks, gains = clock.buy_greedily(), np.zeros_like(clock.prices)
    gains[picks.workers] = picks.gains
    close(clock, gains[clock.turns], gains[clock.turns] > 0)


def close(clock: Clock, gains: Ints, in_witness: Bools) -> None:
    """Leave only the hires in. `gains` and `in_witness` are the guard's, in the order of turns."""
    if sum(clock.prices[clock.is_in].tolist()) <= clock.budget:
        hires = clock.buy_greedily().workers
    else:
        purchase = clock.turns[gains > 0]
        rates = map(Fraction, clock.prices[purchase].tolist(), gains[gains > 0].tolist())
        purchase = purchase[np.argsort(np.array(list(rates), object), kind="stable")]
        queue = np.array([*reversed(_closing_offers(clock, in_witness)), *purchase], np.int64)
        hires = queue[np.cumsum(clock.prices[queue], dtype=np.float64) <= clock.budget]
    _rebid(clock, hires)


def _closing_offers(clock: Clock, in_witness: Bools) -> list[int]:
    """Offer each worker outside the witness their share of the budget. Return who accepted."""
    gain_of, add = _growing_set(clock.sequence.utility)
    worth, accepted = 0, []
    for worker in clock.turns[in_witness].tolist():
        worth += gain_of(worker)
        add(worker)
    for worker in clock.turns[clock.is_in[clock.turns] & ~in_witness].tolist():
        if not (gain := gain_of(worker)):
            continue
        clock.prices[worker] = min(clock.prices[worker], clock.budget * gain // (worth + gain))
        if clock.prices[worker] < clock.sequence.costs[worker]:
            clock.is_in[worker] = False
        else:
            worth += gain
            add(worker)
            accepted.append(worker)
    return accepted


def _growing_set(utility: SetFunction) -> tuple[Callable[[int], int], Callable[[int], None]]:
    """Return a function that gives a worker's gain to a set, at first empty, and one that adds."""
    if isinstance(utility, TopicUtility):
        grown = utility.matrix, utility.matrix.initial.copy()
        return partial(worker_gain, *grown), partial(hire, *grown)
    assert isinstance(utility, CustomUtility)
    members: list[int] = []
    return lambda worker: utility.gain_given(members)(worker, None), members.append


def _rebid(clock: Clock, hires: Ints) -> None:
    """Cut everybody else's price until they have left, or have become a better purchase."""
    utility, prices, is_in = clock.sequence.utility, clock.prices, clock.is_in

    def merit(workers: Ints) -> tuple[int, int]:
        return round(utility.value(np.sort(workers)) * utility.scale), -int(prices[workers].sum())

    with Progress("Rebidding", len(clock.turns)) as progress:
        for _ in range(_MOST_CUTS * len(clock.turns)):
            hires = max(hires, clock.buy_greedily().workers, key=merit)
            others = np.setdiff1d(np.flatnonzero(is_in), hires)
            if not len(others):
                return
            progress.advance_to(len(clock.turns) - len(others))
            offers = prices[others] * 19 // 20
            is_in[others] = (prices[others] > 0) & (offers >= clock.sequence.costs[others])
            prices[others] = offers
