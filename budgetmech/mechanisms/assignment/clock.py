"""The descending clock of an assignment market, as docs/evidence/assignment.md defines it.

It keeps the rule of the submodular clock: the bid of a worker who is still in decides only whether
that worker stays. So no false cost pays, in any draw.

Published days replay under this rule: its constants and its order of operations must not change.
"""

import math
from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.common.progress import Progress
from budgetmech.mechanisms.additive.arithmetic import fixed_sum
from budgetmech.mechanisms.assignment.greedy import tasks_in_turn
from budgetmech.mechanisms.assignment.market import TaskMarket
from budgetmech.mechanisms.assignment.plan import CHANGES, IDLE, NONE, Plan
from budgetmech.mechanisms.assignment.worth import (
    Trials,
    limit_capacity,
    needed_tasks,
    plan_with_trials,
    worth_level,
)
from budgetmech.mechanisms.auction import Auction, Award
from budgetmech.mechanisms.compiled import compiled

_RATE_STEP = 0.99


class ClockOffers(NamedTuple):
    """Each worker's bid, latest price and `tasks` in the assignment that was last costed.

    `priced_at` is the worth that set the price, and 0 if competition did. `least_worths` is the
    worth when it was last looked up, after `looked_up` changes to the plan. It can only have risen.
    """

    bids: Ints
    prices: Ints
    tasks: Ints
    priced_at: Floats
    least_worths: Floats
    looked_up: Ints


def award_clock(auction: Auction, market: TaskMarket) -> Award:
    """Lower the prices until nobody is spare, and then until the assignment fits the budget.

    The market has the auction's sellers. One who covers no topic is offered nothing.
    """
    count = len(auction.costs)
    turns = np.argsort(auction.priorities)
    topic_counts = np.diff(market.starts)
    turns = turns[topic_counts[turns] > 0]
    prices, tasks, worths = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count)
    if len(turns):
        costs, opening = auction.costs[turns], auction.opening_price
        offers = run_clock(market.take(turns), costs, opening, auction.budget)
        prices[turns], tasks[turns], worths[turns] = offers.prices, offers.tasks, offers.priced_at
    columns: dict[str, Floats | Ints] = {
        "topics": topic_counts,
        "offer_minor": prices,
        "worth": worths,
    }
    return Award(tasks.astype(np.float64), prices * tasks, columns)


def run_clock(market: TaskMarket, bids: Ints, opening: int, budget: int) -> ClockOffers:
    """Make the offers in the market's order. No bid is above `opening`, nor that above `budget`."""
    count = len(bids)
    offers = ClockOffers(
        bids,
        prices=np.full(count, opening),
        tasks=np.zeros(count, np.int64),
        priced_at=np.zeros(count),
        least_worths=np.zeros(count),
        looked_up=np.full(count, -1),
    )
    plan, trials = plan_with_trials(market)
    _compete(plan, trials, offers, opening)
    _fit_budget(market, plan, trials, offers, opening / plan.weights[1], budget)
    return offers


def _compete(plan: Plan, trials: Trials, offers: ClockOffers, price: int) -> None:
    """Lower the common price until nobody is spare."""
    everybody = len(offers.bids)
    spare, quiet_down_to = np.arange(everybody), math.inf
    with Progress("Lowering prices by competition", everybody) as progress:
        while len(spare):
            previous, price = price, max(price - max(1, price // 100), 0)
            if price >= quiet_down_to:
                continue
            changes = plan.counts[CHANGES]
            spare = spare[: _offer_common_price(plan, trials, offers, spare, previous, price)]
            # After a round that changed nothing, so will all until somebody declines.
            is_quiet = changes == plan.counts[CHANGES]
            quiet_down_to = offers.bids[spare].max(initial=1) if is_quiet else math.inf
            progress.advance_to(everybody - len(spare))


@compiled
def _offer_common_price(
    plan: Plan, trials: Trials, offers: ClockOffers, spare: Ints, previous: int, price: int
) -> int:
    """Play one round. Move those who stay spare to the front, and return their number."""
    count = 0
    for worker in spare:
        keep = capacity = plan.capacities[worker]
        level = IDLE if plan.idle[worker] == capacity else worth_level(plan, trials, worker)
        if level != IDLE:
            offers.prices[worker], offers.least_worths[worker] = previous, plan.weights[level]
            # Else a worker who is needed for one task could drive out many cheaper ones.
            keep = 2 * needed_tasks(plan, trials, worker, (capacity + 1) // 2)
        elif price < offers.bids[worker] or price == 0:
            offers.prices[worker], keep = price, 0
        else:
            spare[count] = worker
            count += 1
        if keep < capacity:
            limit_capacity(plan, trials, worker, keep)
    return count


def _fit_budget(
    market: TaskMarket, plan: Plan, trials: Trials, offers: ClockOffers, rate: float, budget: int
) -> None:
    """Lower the rate until the cheapest best assignment fits, or one worker is left."""
    present = np.flatnonzero(plan.capacities)
    first_bill = bill = _cost_assignment(market, offers, present)
    remaining, first_cut = len(present), math.inf
    with Progress("Lowering prices to the budget", 100) as progress:
        while bill > budget and remaining > 1:
            rate *= _RATE_STEP
            if rate > first_cut:
                continue
            turn = 0
            while turn < len(present) and bill > budget and remaining > 1:
                turn, remaining, bill = _offer_rate(
                    plan, trials, offers, present, turn, remaining, rate, bill, float(budget)
                )
                if bill <= budget or remaining == 1:
                    bill = _cost_assignment(market, offers, np.flatnonzero(plan.capacities))
            bill, first_cut = _close_round(plan.capacities, offers, present)
            present = present[:remaining]
            share_left = math.log(max(bill / budget, 1)) / math.log(first_bill / budget)
            progress.advance_to(int(99 * (1 - share_left)))
    if bill > budget:
        _offer_to_the_last(market, offers, int(present[0]), budget)


@compiled
def _offer_rate(
    plan: Plan,
    trials: Trials,
    offers: ClockOffers,
    present: Ints,
    turn: int,
    remaining: int,
    rate: float,
    bill: float,
    budget: float,
) -> tuple[int, int, float]:
    """Go on with a round while the bill is too high. Return `turn`, `remaining` and `bill`."""
    while turn < len(present) and bill > budget and remaining > 1:
        worker = present[turn]
        price, turn = offers.prices[worker], turn + 1
        if rate * offers.least_worths[worker] >= price:
            continue
        if offers.looked_up[worker] != plan.counts[CHANGES]:
            offers.looked_up[worker] = plan.counts[CHANGES]
            offers.least_worths[worker] = plan.weights[worth_level(plan, trials, worker)]
        worth = offers.least_worths[worker]
        if rate * worth >= price:
            continue
        offer = int(rate * worth)
        offers.prices[worker], offers.priced_at[worker] = offer, worth
        if offer < offers.bids[worker]:
            limit_capacity(plan, trials, worker, NONE)
            bill, remaining = bill - float(price) * offers.tasks[worker], remaining - 1
            offers.tasks[worker] = 0
        else:
            bill -= float(price - offer) * offers.tasks[worker]
    return turn, remaining, bill


@compiled
def _close_round(capacities: Ints, offers: ClockOffers, present: Ints) -> tuple[float, float]:
    """Move those who stay to the front. Return their bill, and a rate above which no price falls.

    The bill is added up anew, as a float is exact near any budget but not far above it.
    """
    count, bill, first_cut = 0, 0.0, 0.0
    for worker in present:
        if capacities[worker]:
            present[count], count = worker, count + 1
            bill += float(offers.prices[worker]) * offers.tasks[worker]
            first_cut = max(first_cut, offers.prices[worker] / offers.least_worths[worker])
    return bill, first_cut * (1 + 1e-9)


def _cost_assignment(market: TaskMarket, offers: ClockOffers, present: Ints) -> float:
    """Give the workers their tasks in the cheapest best assignment, and return its cost."""
    order = present[np.argsort(offers.prices[present], kind="stable")]
    offers.tasks[order] = tasks_in_turn(market.take(order))
    return fixed_sum(offers.prices[order].astype(np.float64) * offers.tasks[order])


def _offer_to_the_last(market: TaskMarket, offers: ClockOffers, worker: int, budget: int) -> None:
    """Buy a part of the last worker's offer, and do not risk a price that others have declined."""
    declined = int(np.delete(offers.prices, worker).max(initial=0))
    offer = max(budget // int(offers.tasks[worker]), declined, 1)
    if offer < offers.prices[worker]:
        topics = market.topics[market.starts[worker] : market.starts[worker + 1]]
        offers.prices[worker], offers.priced_at[worker] = offer, market.weights[topics].max()
    price = int(offers.prices[worker])
    affordable = budget // price if price >= offers.bids[worker] else 0
    offers.tasks[worker] = min(offers.tasks[worker], affordable)
