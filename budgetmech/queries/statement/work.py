"""What a market's work cost, how much of it was accepted, and who fails to deliver."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.config.loading import Config
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.days.delivery import deadline, has_lapsed, terms_in_force
from budgetmech.ledger.log.fates import REASONS, date_of, has_fate, only
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Settlement
from budgetmech.money import Currency
from budgetmech.queries.statement.days import WorkerSums, describe_day, tasks_of
from budgetmech.queries.statement.gathering import Period
from budgetmech.queries.statement.unearned import Unearned

_WORKERS_LISTED = 10
_LOG_SHARE = 0.75


@dataclass(frozen=True)
class DayOfWork:
    """`hired` and `accepted` count tasks. `amounts` are the statement's, in minor units.

    `topics` has the accepted tasks of the commonest topics, as of the last settlement.
    """

    date: dt.date
    currency: Currency
    hired: int
    accepted: int
    amounts: dict[str, int]
    deadline: dt.date | None
    topics: dict[str, int] = field(default_factory=dict)

    @property
    def price(self) -> float:
        """The mean pay for a hired task, in minor units."""
        return self.amounts["promised"] / self.hired if self.hired else 0

    @property
    def price_text(self) -> str:
        """The price with two decimals more than its currency has, since tasks can be cheap."""
        decimals = self.currency.decimals
        return f"{self.price / 10**decimals:,.{decimals + 2}f}"

    @property
    def share(self) -> float:
        return self.accepted / self.hired if self.hired else 0


class Shortfall(NamedTuple):
    """A worker's days and tasks in all, and the days on which they failed to deliver."""

    worker_id: str
    days: int
    missed_days: int
    hired: int
    accepted: int


@dataclass(frozen=True)
class MarketWork:
    """`days` are the published ones, oldest first. `shortfalls` has the worst workers first."""

    market: str
    days: list[DayOfWork]
    shortfalls: list[Shortfall]

    @property
    def topics(self) -> dict[str, int]:
        """The accepted tasks of each topic, the commonest first."""
        return dict(sum((Counter(day.topics) for day in self.days), Counter()).most_common())

    @property
    def totals(self) -> list[DayOfWork]:
        """All days as one, for each currency. Each has the last date."""
        found = []
        for currency in dict.fromkeys(day.currency for day in self.days):
            own, amounts = [day for day in self.days if day.currency == currency], Counter[str]()
            for day in own:
                amounts.update(day.amounts)
            hired, accepted = sum(day.hired for day in own), sum(day.accepted for day in own)
            found.append(
                DayOfWork(own[-1].date, currency, hired, accepted, amounts, own[-1].deadline)
            )
        return found


class UnpaidTask(NamedTuple):
    """A task of a work log that is not paid. `date` is when it was done."""

    task_id: str
    worker_id: str
    tasks: int
    date: dt.date
    reason: str


def gather_work(
    config: Config, first: dt.date, last: dt.date, markets: Sequence[str] = ()
) -> list[MarketWork]:
    """Read a range of days, and describe each market that has published in it."""
    unearned = Unearned(config)
    found = Period(config, first, last, markets).map(
        lambda day: (day.book.market, measure_day(config, day, unearned)) if day.clearing else None
    )
    by_market = groupby(filter(None, found), lambda pair: pair[0])
    return [describe_work(name, (each for _, each in own)) for name, own in by_market]


def measure_day(
    config: Config, account: DayAccount, unearned: Unearned | None = None
) -> tuple[DayOfWork, pa.Table]:
    """Return a published day's work, and a row of `Shortfall` for each of its hires.

    A worker misses a day with under half of the tasks accepted. While the day is open, that half is
    scaled by the share that everyone has had accepted, so that slow reviews put nobody on the list.
    The rows also have the `expected` tasks, and count the `log_days`.
    """
    tasks, ended = tasks_of(account), (unearned or Unearned(config)).ended_early(account)
    summary = describe_day(config, account, account.totals, {}, (), ended)
    assert summary is not None
    assert summary.currency is not None
    hired, accepted = to_numpy(tasks["hired"]), to_numpy(tasks["accepted"])
    counts, until = (int(hired.sum()), int(accepted.sum())), deadline(config, account)
    day = DayOfWork(
        summary.date, summary.currency, *counts, summary.amounts, until, topics_of(account)
    )
    terms = terms_in_force(config, account)
    expected = hired * (1 if has_lapsed(config, account) else day.share)
    rows = make_table(
        worker_id=tasks["worker_id"],
        days=np.ones(len(tasks), np.int64),
        missed_days=(2 * accepted < expected).astype(np.int64),
        hired=hired,
        accepted=accepted,
        expected=np.floor(expected).astype(np.int64),
        log_days=np.full(len(tasks), bool(terms and terms.log), np.int64),
    )
    return day, rows if until else rows.slice(0, 0)


def describe_work(market: str, measured: Iterable[tuple[DayOfWork, pa.Table]]) -> MarketWork:
    """Add up what `measure_day` gives for one market's days, oldest first."""
    days, sums = [], WorkerSums()
    for day, rows in measured:
        days.append(day)
        sums.add(rows)
    if not days:
        return MarketWork(market, [], [])
    table = sums.table()
    missed, hired, accepted, expected, log_days = (
        to_numpy(table[name])
        for name in ("missed_days", "hired", "accepted", "expected", "log_days")
    )
    # A log fills a worker's oldest hire first, so a steady worker's newest days can look empty.
    missed = missed * ((log_days == 0) | (accepted < _LOG_SHARE * expected))
    worst = np.lexsort((accepted - hired, -missed))[
        : min(_WORKERS_LISTED, np.count_nonzero(missed))
    ]
    rows = table.select(Shortfall._fields).take(to_arrow(worst))
    return MarketWork(market, days, [Shortfall(**row) for row in rows.to_pylist()])


def topics_of(account: DayAccount) -> dict[str, int]:
    """Return a day's accepted tasks by topic, as of its last settlement. "" stands for none."""
    return next((step.entry.topics for step in account.published(Settlement)[-1:]), {})


def unpaid_tasks(log: LogState, most: int, date: dt.date | None = None) -> list[UnpaidTask]:
    """Return the latest tasks that a log has not paid, of one date or of any."""
    found: list[UnpaidTask] = []
    for day in [date] if date else map(dt.date.fromisoformat, sorted(log.head.work)[::-1]):
        if len(found) < most and log.unpaid(day):
            fates = log.fates(day)
            rows = only(fates, has_fate(fates, *REASONS)).sort_by("fate")[: most - len(found)]
            found += [
                UnpaidTask(
                    r["task_id"], r["worker_id"], r["tasks"], date_of(r["day"]), REASONS[r["fate"]]
                )
                for r in rows.to_pylist()
            ]
    return found
