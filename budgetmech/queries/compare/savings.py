"""What a market's auctions cost beside fixed prices, and what other targets would have cost."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from budgetmech.clearing.engine import clear_bids
from budgetmech.columns import strings
from budgetmech.columns.conversion import one_chunk, to_numpy
from budgetmech.common.days import date_range
from budgetmech.common.progress import Progress
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Bids, Topics
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.catalog import find_markets, list_audit, listed_account, published_days
from budgetmech.ledger.days.delivery import has_lapsed
from budgetmech.ledger.days.inputs import bids_of, stored_assignments, stored_inputs
from budgetmech.ledger.days.track_record import work_of
from budgetmech.ledger.records.keys import DayBook
from budgetmech.money import MAX_MINOR, Currency
from budgetmech.storage.base import THREADS
from budgetmech.terms import MAX_TASKS, RULES, Terms

_TARGET_PERCENTS = 50, 100, 125, 150, 200

_Card = dict[str, tuple[int, float, int]]


@dataclass(frozen=True)
class PastDay:
    """A published day that hired somebody, as of the revision in force.

    Attributes:
        bids: the bids as the auction counted them. One that was not eligible offers no tasks.
        topics: the topics table, in an assignment market.
        tasks, promised: the tasks that were hired, and their pay in minor units, without fees.
        by_topic: the tasks that were hired in each topic, in an assignment market.
        accepted: how many of the tasks are accepted, or None if the day pays on hiring.
        has_ended: whether the work's due date has passed.
    """

    date: dt.date
    terms: Terms
    seed: int
    bids: Bids
    topics: Topics | None
    tasks: float
    promised: int
    by_topic: dict[str, int]
    accepted: int | None
    has_ended: bool


@dataclass(frozen=True)
class Target:
    """What it takes to have `wanted` tasks accepted. Amounts are minor units, with fees.

    `hired` tasks are `promised` so much. Of them, `accepted` are expected to earn `cost`.
    """

    wanted: int
    hired: int
    accepted: int
    promised: int
    cost: int


@dataclass(frozen=True)
class Savings:
    """A market's hired `tasks` on some `days`. Costs are minor units, without fees.

    Attributes:
        costs: by method: "auction", "flat price" and, in an assignment market, "rate card".
        flat_price: the lowest price that would have filled every day's tasks.
        dearest_day: the first day that needed that price.
        daily_cost: the cost at the lowest flat price of each day.
        card: each topic's tasks, price and cost. With `is_best_card`, no cheaper card exists.
        delivered: the share of hired tasks that gets accepted, or None if nothing shows it yet.
        is_provisional: that share is from days that are still open.
        targets: empty where the market cannot buy a number of tasks.
        has_ceiling: whether every day had a `max_payment`.
        counts_only: whether the auction also weighed what each hire is worth.
    """

    market: str
    days: list[dt.date]
    currency: Currency
    tasks: float
    costs: dict[str, int]
    flat_price: float
    dearest_day: dt.date
    daily_cost: int
    delivered: float | None
    is_provisional: bool
    targets: list[Target]
    has_ceiling: bool
    counts_only: bool
    card: _Card = field(default_factory=dict)
    is_best_card: bool = True


def gather_savings(config: Config, market: str, first: dt.date, last: dt.date) -> Savings:
    """Read a market's published days in a range, and compare them. This writes nothing."""
    published = published_days(config.output)
    find_markets(config, published, first, last, [market])  # refuses an unknown name
    listed = list_audit(
        config.output, market, published.get(market, set()) & {*date_range(first, last)}
    )

    def read(date: dt.date) -> PastDay | None:
        book = DayBook(config.output, market, date)
        return read_day(config, listed_account(book, listed[date], has_published=True))

    with ThreadPoolExecutor(THREADS) as pool:
        hiring = [day for day in pool.map(read, sorted(listed)) if day]
    if not hiring:
        raise InputError(f"{market} hired nobody from {first} to {last}. Check the dates.")
    return find_savings(market, hiring)


def read_day(config: Config, account: DayAccount) -> PastDay | None:
    """Return what a comparison needs of a day, or None if it has no published hire."""
    step = account.clearing
    if step is None or not step.entry.totals.hires:
        return None
    entry, decisions, topics = step.entry, account.decisions(step), None
    terms, bids, by_topic = entry.terms, bids_of(decisions), Counter[str]()
    if (assignments := stored_assignments(account, entry)) is not None:
        bids, topics = stored_inputs(account, step, decisions) or (bids, None)
        for row in assignments.to_pylist():
            by_topic[row["topic"]] += row["tasks"]
    offered = to_numpy(decisions["tasks"]) if "tasks" in decisions.column_names else np.int64(1)
    counted = replace(
        bids,
        costs=np.maximum(bids.costs, terms.min_payment or 0),
        utilities=to_numpy(decisions["utility"]),
        tasks=offered * strings.flags(one_chunk(decisions["eligible"])),
    )
    work = work_of(account)
    return PastDay(
        account.book.date,
        terms,
        entry.seed,
        counted,
        topics,
        tasks=float(to_numpy(decisions["allocation"]).sum()),
        promised=entry.totals.payments_minor,
        by_topic=by_topic,
        accepted=int(work.accepted.sum()) if work else None,
        has_ended=has_lapsed(config, account),
    )


def find_savings(market: str, days: Sequence[PastDay]) -> Savings:
    """Compare at least one day. Raise InputError if they differ in currency or kind of market."""
    for day in days:
        if (day.terms.currency, day.terms.kind) != (days[0].terms.currency, days[0].terms.kind):
            raise InputError(
                f"{market} changed its currency or its kind of market on {day.date}. "
                "Compare the days before that, or from then on."
            )
    terms, tasks = days[0].terms, sum(day.tasks for day in days)
    costs = {"auction": sum(day.promised for day in days), "flat price": 0}
    card: _Card = {}
    is_best = True
    if terms.kind.assigns:
        prices, card, is_best = _price_topics(days)
        costs["rate card"] = sum(cost for _, _, cost in card.values())
    else:
        prices = [_lowest_price(day) for day in days]
    costs["flat price"] = _cost(max(prices), tasks)
    delivered, is_provisional = _delivered_share(days)
    takes_target = all(day.terms.kind.by_the_task and not day.terms.divisible for day in days)
    percents = _TARGET_PERCENTS if takes_target else ()
    targets = []
    with Progress("Trying other targets", len(percents)) as progress:
        for percent in percents:
            targets.append(_try_target(days, percent, delivered or 1))
            progress.advance()
    return Savings(
        market,
        [day.date for day in days],
        terms.currency,
        tasks,
        costs,
        flat_price=max(prices),
        dearest_day=days[int(np.argmax(prices))].date,
        daily_cost=sum(_cost(price, day.tasks) for price, day in zip(prices, days, strict=True)),
        delivered=delivered,
        is_provisional=is_provisional,
        targets=targets,
        has_ceiling=all(_has_ceiling(day) for day in days),
        counts_only=not terms.kind.assigns
        and any(not day.terms.additive or np.ptp(day.bids.utilities) for day in days),
        card=card,
        is_best_card=is_best,
    )


def _cost(price: float, tasks: float) -> int:
    """Multiply exactly, though a price can be a part of a minor unit, and round down."""
    return math.floor(Fraction(str(price)) * Fraction(tasks))


def _lowest_price(day: PastDay) -> float:
    """Return the lowest bid up to which eligible workers offered as many tasks as were hired."""
    assert day.bids.tasks is not None
    order = np.argsort(day.bids.costs)
    return day.bids.costs[order[np.searchsorted(day.bids.tasks[order].cumsum(), day.tasks)]].item()


def _price_topics(days: Sequence[PastDay]) -> tuple[list[float], _Card, bool]:
    """Return each day's lowest flat price, the rate card, and whether that is surely the best."""
    # These load Numba, which no other kind of market needs here.
    from budgetmech.clearing.assignment import task_market
    from budgetmech.queries.compare.rate_card import CardSearch, FilledDay

    totals = sum((Counter(day.by_topic) for day in days), Counter())
    finest = max((day.terms.step for day in days), key=lambda step: step.decimals)
    names, filled = sorted(totals), []
    for day in days:
        assert day.bids.covers is not None
        assert day.bids.tasks is not None
        rows, hired = np.flatnonzero(day.bids.tasks), [day.by_topic.get(name, 0) for name in names]
        wanted = Topics(strings.text_array(names), np.ones(len(names)), np.array(hired))
        market = task_market(day.bids.covers, rows, day.bids.tasks[rows], wanted)
        costs = np.rint(day.bids.costs[rows] * finest.scale).astype(np.int64)
        filled.append(FilledDay(market, costs))
    search = CardSearch(filled)
    is_best = search.run()
    prices = dict(zip(names, finest.to_minor(search.prices).tolist(), strict=True))
    card = {name: (n, prices[name], _cost(prices[name], n)) for name, n in totals.most_common()}
    return [finest.to_minor(price) for price in search.flat_prices], card, is_best


def _delivered_share(days: Sequence[PastDay]) -> tuple[float | None, bool]:
    """Return the share of the hired tasks that is accepted, and whether open days had to serve."""
    ended = [day for day in days if day.has_ended and day.accepted is not None]
    known = ended or [day for day in days if day.accepted]
    accepted = sum(day.accepted or 0 for day in known)
    return (accepted / sum(day.tasks for day in known), not ended) if accepted else (None, False)


def _has_ceiling(day: PastDay) -> bool:
    return bool(day.terms.max_payment or (day.topics and day.topics.ceilings is not None))


def _try_target(days: Sequence[PastDay], percent: int, delivered: float) -> Target:
    """Clear each day again for so many more tasks that `percent` of its own would be accepted."""
    hired, promised, factor = 0, 0.0, percent / 100 / delivered
    so_far, asked_so_far = Counter[str](), Counter[str]()
    for day in days:
        # Rounding the running total keeps many small days from adding up to too much.
        so_far.update(day.by_topic or {"": int(day.tasks)})
        asked = Counter({name: round(count * factor) for name, count in so_far.items()})
        wanted, asked_so_far = asked - asked_so_far, asked
        if wanted:
            tasks, payments = _clear_for(day, wanted)
            hired, promised = hired + tasks, promised + payments * float(1 + day.terms.fee_rate)
    target, accepted = round(so_far.total() * percent / 100), round(hired * delivered)
    accepted = target if hired == asked_so_far.total() else min(accepted, target)
    return Target(target, hired, accepted, math.ceil(promised), round(promised * delivered))


def _clear_for(day: PastDay, wanted: Counter[str]) -> tuple[int, int]:
    """Return the tasks and the payments of a day that wants these tasks, with money to spare."""
    assert day.bids.tasks is not None
    highest_bid, topics = day.bids.costs[day.bids.tasks > 0].max().item(), day.topics
    if topics and topics.ceilings is not None:
        highest_bid = topics.ceilings.max().item()
    ceiling: Any = day.terms.max_payment or max(highest_bid, day.terms.step.minor)
    terms = replace(
        day.terms,
        budget=min(math.ceil(4 * ceiling * wanted.total()), MAX_MINOR // day.terms.step.scale),
        max_payment=ceiling,
        max_tasks=day.terms.max_tasks or 1,
        unlisted_workers="admit",
        rules=RULES,
    )
    if topics:
        demands = np.array([wanted[name] for name in topics.names.to_pylist()]).clip(0, MAX_TASKS)
        topics = replace(topics, weights=topics.weights * (demands > 0), demands=demands.clip(1))
    else:
        terms = replace(terms, tasks_wanted=wanted.total())
        terms = replace(terms, mechanism=terms.usable_mechanisms()[0])
    outcome = clear_bids(day.bids, terms, day.seed, topics)
    return int(to_numpy(outcome.table["allocation"]).sum()), outcome.payments_minor
