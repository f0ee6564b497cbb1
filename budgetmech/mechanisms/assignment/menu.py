"""The menu auction: a critical bid for each task, as docs/evidence/assignment.md defines it.

All that is compared is whole numbers. The one product of floats, a rate times a weight, is rounded
down to a price at once, and reads no bid.

Published days replay under this rule: its constants and the grid of rates must not change.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Bools, Floats, Ints, bounds_of
from budgetmech.common.progress import Progress
from budgetmech.errors import InputError
from budgetmech.mechanisms.assignment.market import TaskMarket
from budgetmech.mechanisms.assignment.plan import NONE
from budgetmech.mechanisms.assignment.rivals import (
    Rivals,
    find_rivals,
    first_at_least,
    first_rival,
    tasks_added,
    tasks_needed,
)
from budgetmech.mechanisms.auction import Auction, Award
from budgetmech.mechanisms.compiled import compiled, subroutine

MOST_WORKERS = 1_000_000
LARGEST_SIZE = 20_000_000_000
MOST_RIVALS = 100_000_000
# A market is small up to so many workers, and so many workers times its size. Only there is it
# solved again for each hire, to find the tighter own rate.
SMALL_WORKERS = 3_000
SMALL_MARKET = 1_000_000_000

_NOT_FULL = -1


class Prices(NamedTuple):
    """What a rate offers for a task of each level.

    The workers whose turn is before `turn` are offered `raised`, and the others `usual`, which is
    the same or one less.
    """

    usual: Ints
    raised: Ints
    turn: int


class Purchases(NamedTuple):
    """Some workers' tasks, their payment, and the prices of the first and of the last task.

    Payments are floats, which are exact up to any budget and cannot overflow beyond it.
    """

    tasks: Ints
    payments: Floats
    highest: Ints
    lowest: Ints


@dataclass(frozen=True)
class _Rates:
    """The grid of rates, which are numbered from 0 to `top`.

    It steps through all the floats from 0 up. The `workers` move from one float to the next one at
    a time, in turn. Each level has one of `weights`, and one of `ceilings` for its price.
    """

    weights: Floats
    ceilings: Ints
    workers: int

    @property
    def top(self) -> int:
        """A rate at which every price is at its ceiling."""
        return int((2 * self.ceilings / self.weights).max().view(np.int64)) * self.workers

    def prices(self, rate: int) -> Prices:
        """Return what a rate offers."""
        step, turn = divmod(rate, self.workers)
        floats = np.array([[step], [step + (turn > 0)]]).view(np.float64)
        usual, raised = np.minimum(floats * self.weights, self.ceilings).astype(np.int64)
        return Prices(usual, raised, turn if usual.tobytes() != raised.tobytes() else 0)

    def highest(
        self, fits: Callable[[Prices, Ints], Bools], workers: Ints, low: int, high: int
    ) -> Iterator[tuple[int, Ints]]:
        """Group workers by the highest rate from `low` to `high` that fits, as `low` must.

        Rates that offer the same prices are tried once.
        """
        fitting = fits(self.prices(high), workers)
        yield high, workers[fitting]
        ranges = [(workers[~fitting], low, high)]
        while ranges:
            group, low, high = ranges.pop()
            at_low, at_high = self._offer(low), self._offer(high)
            while len(group) and high - low > 1:
                middle = (low + high) // 2
                if (offer := self._offer(middle)) == at_low:
                    low = middle
                elif offer == at_high:
                    high = middle
                else:
                    fitting = fits(self.prices(middle), group)
                    ranges += [(group[fitting], middle, high), (group[~fitting], low, middle)]
                    break
            else:
                yield low, group

    def _offer(self, rate: int) -> tuple[bytes, int]:
        prices = self.prices(rate)
        return prices.usual.tobytes(), prices.turn


@dataclass(frozen=True)
class _Bids:
    """A market in the order of its `costs`, and of its `turns` among equal ones."""

    market: TaskMarket
    levels: Ints
    costs: Ints
    turns: Ints

    @cached_property
    def rivals(self) -> Rivals:
        return find_rivals(self.market, self.levels)

    @cached_property
    def needed(self) -> Ints:
        """The workers who add any task to the cheaper ones. No rate buys from the others."""
        return np.flatnonzero(np.diff(self.rivals.done[0]))

    def buy(self, prices: Prices, workers: Ints, floors: Ints | None = None) -> Purchases:
        """Price some workers' tasks. One with a floor sells every task, for at least that."""
        count = len(workers)
        tasks, highest, lowest = np.zeros((3, count), np.int64)
        bought = Purchases(tasks, np.zeros(count), highest, lowest)
        floors = np.full(count, _NOT_FULL) if floors is None else floors[workers]
        admitted = self._admitted(prices)
        _buy(self.rivals, self.costs, self.turns, prices, admitted, workers, floors, bought)
        return bought

    def bill(self, prices: Prices) -> float:
        """Return the price of all the tasks that are bought at a rate."""
        return float(self.buy(prices, self.needed).payments.sum())

    def bill_limits(self, prices: Prices, workers: Ints) -> Floats:
        """Return for each worker a limit on the bill that does not read that worker's bid."""
        limits = np.zeros(len(workers))
        _limit_bills(self.rivals, prices.raised, self._admitted(prices), workers, limits)
        return limits

    def without(self, worker: int) -> "_Bids":
        """Return the market in which a worker offers nothing."""
        tasks = self.market.tasks.copy()
        tasks[worker] = 0
        return replace(self, market=self.market._replace(tasks=tasks))

    def with_free(self, worker: int) -> tuple["_Bids", Ints]:
        """Return the market in which a worker bids 0, and that worker's place in it."""
        costs = self.costs.copy()
        costs[worker] = 0
        order = np.lexsort((self.turns, costs))
        bids = _Bids(self.market.take(order), self.levels, costs[order], self.turns[order])
        return bids, np.flatnonzero(order == worker)

    def _admitted(self, prices: Prices) -> Ints:
        admitted = np.empty_like(prices.usual)
        _count_admitted(self.costs, self.turns, prices, admitted)
        return admitted


def award_menu(auction: Auction, market: TaskMarket) -> Award:
    """Buy each task whose critical bid, at its worker's own rate, is not below the bid.

    The market has the auction's sellers. One who covers no topic is offered nothing.
    """
    count, topic_counts = len(auction.costs), np.diff(market.starts)
    tasks, payments, highest, lowest, needed = np.zeros((5, count), np.int64)
    sellers = np.flatnonzero(topic_counts)
    if len(sellers):
        _refuse_large(market, len(sellers))
        weights, firsts, levels = np.unique(market.weights, return_index=True, return_inverse=True)
        ceilings = np.full(len(weights), auction.opening_price)
        if market.ceilings is not None:
            ceilings = np.minimum(ceilings, market.ceilings[firsts])
        sellers = sellers[np.argsort(auction.priorities[sellers])]
        turns = np.argsort(auction.costs[sellers], kind="stable")
        sellers = sellers[turns]
        bids = _Bids(_within_demand(market.take(sellers)), levels, auction.costs[sellers], turns)
        bought = _run_menu(bids, _Rates(weights, ceilings, len(sellers)), auction.budget)
        tasks[sellers], payments[sellers], highest[sellers], lowest[sellers] = bought
        needed[sellers] = np.diff(bids.rivals.done[0])
    columns: dict[str, Floats | Ints] = {
        "topics": topic_counts,
        "tasks_added": needed,
        "highest_price_minor": highest,
        "lowest_price_minor": lowest,
    }
    details = {"topic_ceilings": market.ceilings is not None}
    return Award(tasks.astype(np.float64), payments, columns, details)


def _size(market: TaskMarket) -> int:
    """Multiply the different weights, the topics and the skills, which are the workers' topics."""
    return len(np.unique(market.weights)) * len(market.demands) * len(market.topics)


def _refuse_large(market: TaskMarket, workers: int) -> None:
    """Raise InputError where the time or the memory that the auction takes could be too much."""
    size, offer = _size(market), min(int(market.tasks.max()), workers)
    factors = "different weights or ceilings, times its topics, times"
    for what, count, limit in (
        ("eligible workers", workers, MOST_WORKERS),
        (f"{factors} the skills that workers list", size, LARGEST_SIZE),
        (f"{factors} the largest offer", size // len(market.topics) * offer, MOST_RIVALS),
    ):
        if count > limit:
            raise InputError(
                f"This market is too large for menu: its {what} come to {count:,}, and the limit "
                f"is {limit:,}. Set mechanism to clock."
            )


def _within_demand(market: TaskMarket) -> TaskMarket:
    """Count no offer for more tasks than the worker's topics want."""
    wanted = np.diff(bounds_of(market.demands[market.topics])[market.starts])
    return market._replace(tasks=np.minimum(market.tasks, wanted))


def _run_menu(bids: _Bids, rates: _Rates, budget: int) -> Purchases:
    """Find the common rate, and then the own rate of each hire to whom that makes a difference."""

    def bill_fits(prices: Prices, group: Ints) -> Bools:
        return np.full(len(group), bids.bill(prices) <= budget)

    def limits_fit(prices: Prices, group: Ints) -> Bools:
        return bids.bill_limits(prices, group) <= budget

    everybody = np.arange(rates.workers)
    common = _only(rates.highest(bill_fits, everybody[:1], 0, rates.top))
    most = bids.buy(rates.prices(common), everybody)
    floors = np.where(most.tasks == bids.market.tasks, most.lowest, _NOT_FULL)
    bought = deepcopy(most)

    def buy_at(rate: int, group: Ints) -> Ints:
        """Record a group's purchases. Return those who would get more at the common rate."""
        for column, values in zip(bought, bids.buy(rates.prices(rate), group, floors), strict=True):
            column[group] = values
        has_fewer = bought.tasks[group] < most.tasks[group]
        return group[has_fewer | (bought.payments[group] < most.payments[group])]

    short = [
        (rate, worker)
        for rate, group in rates.highest(
            limits_fit, buy_at(0, np.flatnonzero(most.tasks)), 0, common
        )
        if len(group)
        for worker in buy_at(rate, group).tolist()
    ]
    if rates.workers <= SMALL_WORKERS and rates.workers * _size(bids.market) <= SMALL_MARKET:
        with Progress("Finding each hire's own rate", len(short)) as progress:
            for rate, worker in short:
                fits = partial(
                    _tight_limit_fits, bids.without(worker), *bids.with_free(worker), budget
                )
                group = np.array([worker])
                buy_at(_only(rates.highest(fits, group, rate, common)), group)
                progress.advance()
    return bought


def _only(groups: Iterator[tuple[int, Ints]]) -> int:
    return next(rate for rate, group in groups if len(group))


def _tight_limit_fits(
    others: _Bids, free: _Bids, place: Ints, budget: int, prices: Prices, _: Ints
) -> Bools:
    """Add the bill without a worker to what that worker would be paid at a bid of 0."""
    return others.bill(prices) + free.buy(prices, place).payments <= budget


@compiled
def _count_admitted(costs: Ints, turns: Ints, prices: Prices, admitted: Ints) -> None:
    """Count for each level the workers whose bids its price meets. They are the first so many."""
    for level in range(len(admitted)):
        count = first_at_least(costs, NONE, len(costs), prices.usual[level] + 1)
        end = first_at_least(costs, count, len(costs), prices.raised[level] + 1)
        admitted[level] = first_at_least(turns, count, end, prices.turn)


@compiled
def _buy(
    rivals: Rivals,
    costs: Ints,
    turns: Ints,
    prices: Prices,
    admitted: Ints,
    workers: Ints,
    floors: Ints,
    bought: Purchases,
) -> None:
    """Raise each worker's bid in thought. A task's price is the last bid at which it is bought.

    A rising bid loses tasks when it passes a rival who can take them, and when it passes the price
    of a level, since only the tasks that are needed in the next level are worth more.
    """
    for place, worker in enumerate(workers):
        floor, turn = floors[place], turns[worker]
        level = first_at_least(admitted, NONE, len(admitted), worker + 1)
        needed = tasks_added(rivals, level, worker)
        tasks = needed if floor == _NOT_FULL else rivals.offered[worker]
        price, lowest = max(floor, 0), floor if tasks > needed else _NOT_FULL
        payment = float(tasks - needed) * price
        while needed:
            rival = first_rival(rivals, level, worker, needed)
            if rival < admitted[level]:
                price, among = costs[rival] - (turns[rival] < turn), rival + 1
            else:
                price = prices.raised[level] if turn < prices.turn else prices.usual[level]
                among, level = admitted[level], level + 1
            price, kept = max(price, floor), tasks_needed(rivals, level, worker, among)
            if kept < needed and lowest == _NOT_FULL:
                lowest = price
            payment, needed = payment + float(needed - kept) * price, kept
        bought.tasks[place], bought.payments[place] = tasks, payment
        bought.highest[place], bought.lowest[place] = price, max(lowest, 0)


@compiled
def _limit_bills(
    rivals: Rivals, prices: Ints, admitted: Ints, workers: Ints, limits: Floats
) -> None:
    """Pay each level's full price for what the others add in it, and what a worker can do alone."""
    for level, among in enumerate(admitted):
        higher = rivals.done[level + 1, among] if level + 1 < len(admitted) else 0
        for place, worker in enumerate(workers):
            tasks = rivals.done[level, among] - higher
            tasks += _alone(rivals, level, worker) - _alone(rivals, level + 1, worker)
            if worker < among:
                tasks -= tasks_needed(rivals, level, worker, among)
                tasks += tasks_needed(rivals, level + 1, worker, among)
            limits[place] += float(tasks) * prices[level]


@subroutine
def _alone(rivals: Rivals, level: int, worker: int) -> int:
    wanted = 0
    for topic in rivals.topics[rivals.starts[worker] : rivals.starts[worker + 1]]:
        wanted += rivals.demands[topic] * (rivals.levels[topic] >= level)
    return min(wanted, rivals.offered[worker])
