"""The paper's mechanism with an exact optimum (sections E.3 and E.5)."""

from collections.abc import Callable
from functools import cache
from itertools import count

import numpy as np

from budgetmech.columns.arrays import Ints
from budgetmech.common.progress import Progress
from budgetmech.mechanisms.auction import Auction, Award
from budgetmech.mechanisms.submodular.awards import make_award
from budgetmech.mechanisms.submodular.optimum import (
    Deadline,
    Optimum,
    branch_and_bound,
    half_of,
    refusal,
    units_of,
)
from budgetmech.mechanisms.submodular.ranking import without_hopeless
from budgetmech.mechanisms.submodular.sequence import GreedySequence, Picks
from budgetmech.mechanisms.submodular.thresholds import bids_within_value
from budgetmech.mechanisms.valuation.topics import COVERAGE, TopicUtility

MOST_WORKERS_FOR_COVERAGE = 5_000
MOST_WORKERS_OTHERWISE = 50
# Up to here a search in whole numbers is quicker than starting the solver.
_FEW_WORKERS = 16
_TOO_CLOSE = "a hire depends on digits of it that the solver cannot guarantee"

Solver = Callable[[Ints], Optimum]


def award_oracle(auction: Auction, sequence: GreedySequence) -> Award:
    """Hire the longest prefix of the sequence worth at most F*/2, and pay critical bids.

    Truthful, and worth at least 1/2 - θ of the optimum. A winner at rate r after prefix T has
    F* ≤ F(T + winner) + B/r, so r ≤ 2B/F*, and the payments fit B in any market.
    """
    sequence = without_hopeless(auction, sequence, auction.budget)
    solve = make_solver(sequence, auction.budget)
    best = solve(sequence.costs)
    winners = select(sequence, best)
    known = [best]
    critical_bids = np.empty_like(winners.costs)
    with Progress("Critical bids", len(critical_bids)) as progress:
        for place in range(len(critical_bids)):
            search = _CriticalBid(sequence, place, len(critical_bids), auction.budget)
            critical_bids[place] = search.find(solve, known)
            progress.advance()
    # A value that is only nearly certain might differ on another machine.
    optimum = best.value / sequence.utility.scale if best.value == best.bound else None
    details = {"gamma": 1.0, "optimum": optimum}
    return make_award(auction, sequence, np.arange(len(critical_bids)), critical_bids, details)


def make_solver(sequence: GreedySequence, budget: int) -> Solver:
    """Return a function from costs to their optimum. All its calls share one time limit."""
    utility, deadline = sequence.utility, Deadline()
    useful = sequence.alone > 0
    workers = int((useful & (sequence.costs <= budget)).sum())
    is_coverage = isinstance(utility, TopicUtility) and utility.matrix.kind == COVERAGE
    most = MOST_WORKERS_FOR_COVERAGE if is_coverage else MOST_WORKERS_OTHERWISE
    if workers > most:
        raise refusal(f"for this utility it takes {most:,} workers at most, not {workers:,}")

    def solve(costs: Ints) -> Optimum:
        costs = np.where(useful, costs, budget + 1)
        if isinstance(utility, TopicUtility) and is_coverage and workers > _FEW_WORKERS:
            # Only this mechanism needs SciPy, which is slow to import.
            from budgetmech.mechanisms.submodular.coverage_program import solve_coverage

            return solve_coverage(utility, costs, budget, deadline)
        return branch_and_bound(utility, costs, budget, deadline)

    return solve


def select(sequence: GreedySequence, best: Optimum) -> Picks:
    """Return the longest prefix worth at most half of the optimum."""
    winners = sequence.picks_while(lambda at: at.values <= half_of(best.bound, sequence.utility))
    if winners.values.max(initial=0) > half_of(best.value, sequence.utility):
        raise refusal(_TOO_CLOSE)
    return winners


class _CriticalBid:
    """Narrows down one winner's critical bid, with as few solves as it can.

    A higher bid moves the winner back in the sequence, and may also lower the optimum. Any set that
    is affordable at some bid shows how high the optimum is there, and a solve shows how low.
    """

    def __init__(self, sequence: GreedySequence, place: int, reach: int, budget: int) -> None:
        self._sequence, self._place, self._reach, self._budget = sequence, place, reach, budget
        self._worker = sequence.picks(place + 1).workers[place]
        self._cost = self._wins = int(sequence.costs[self._worker])
        self._highest_bid = cache(self._highest_bid_if_optimum_is)

    def find(self, solve: Solver, known: list[Optimum]) -> int:
        """`known` starts with the optimum at the true bids, and gains each set that is found."""
        at_most = self._highest_bid(known[0].bound)
        others = known[0].members[known[0].members != self._worker]
        self._learn_from(others, units_of(self._sequence.utility, others))
        for found in known:
            self._learn_from(found.members, found.value)
        costs = self._sequence.costs.copy()
        for turn in count():
            if self._wins >= at_most:
                break
            # The answer is usually at one end; the midpoints bound the worst case.
            bid = (at_most, self._wins + 1, (self._wins + at_most + 1) // 2)[turn % 3]
            costs[self._worker] = bid
            found = solve(costs)
            known.append(found)
            self._learn_from(found.members, found.value)
            at_most = min(at_most, max(self._highest_bid(found.bound), bid - 1))
            if self._wins < bid <= at_most:
                raise refusal(_TOO_CLOSE)
        return self._wins

    def _learn_from(self, members: Ints, value: int) -> None:
        if self._worker not in members:
            self._wins = max(self._wins, self._highest_bid(value))
            return
        affordable_to = self._cost + self._budget - int(self._sequence.costs[members].sum())
        if affordable_to > self._wins:
            self._wins = max(self._wins, min(affordable_to, self._highest_bid(value)))

    def _highest_bid_if_optimum_is(self, value: int) -> int:
        priorities = self._sequence.priorities[[self._worker]]
        limits = np.array([half_of(value, self._sequence.utility)])
        bids = self._sequence.read_without(
            np.array([self._place]),
            self._reach,
            lambda runs, _: bids_within_value(runs, priorities, limits),
            "Critical bids",
        )
        return int(bids[0])
