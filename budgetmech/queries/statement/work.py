"""What a market's work cost, how much of it was accepted, and who fails to deliver."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns.conversion import make_table, sum_by_first_column, to_arrow, to_numpy
from budgetmech.columns.tables import are_among, only
from budgetmech.config.loading import Config
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.days.delivery import deadline, has_lapsed, terms_in_force
from budgetmech.ledger.log.fates import REASONS, UNJUDGED, Fate, date_of, day_number, has_fate
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.money import Currency
from budgetmech.queries.statement.days import StatementDay, WorkerSums, describe_day, tasks_of
from budgetmech.queries.statement.gathering import Period
from budgetmech.queries.statement.unearned import Unearned

_WORKERS_LISTED = 50
# A worker has stopped once they have missed so many days in a row, with nothing accepted.
_IDLE_DAYS = 3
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


class Stopped(NamedTuple):
    """A worker's hires `since` a date, of which no task is accepted."""

    worker_id: str
    since: dt.date
    days: int
    hired: int


@dataclass(frozen=True)
class MarketWork:
    """`days` are the published ones, oldest first.

    `shortfalls` and `stopped` have the worst workers first, and are cut. The counts are of all.
    """

    market: str
    days: list[DayOfWork]
    shortfalls: Sequence[Shortfall] = ()
    shortfall_count: int = 0
    stopped: Sequence[Stopped] = ()
    stopped_count: int = 0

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
    unearned, period = Unearned(config), Period(config, first, last, markets)

    def measure(day: DayAccount) -> tuple[str, tuple[DayOfWork, pa.Table]] | None:
        summary = describe_day(config, day, day.totals, {}, (), unearned.ended_early(day))
        is_published = summary and day.clearing
        return (day.book.market, measure_day(config, day, summary)) if is_published else None

    return [
        describe_work(name, (day for _, day in own), LogState.latest(config.output, name))
        for name, own in groupby(filter(None, period.map(measure)), lambda pair: pair[0])
    ]


def measure_day(
    config: Config, account: DayAccount, summary: StatementDay | None
) -> tuple[DayOfWork, pa.Table]:
    """Return a published day's work, and a row of `Shortfall` for each of its hires.

    A worker misses a day with under half of the tasks accepted. While the day is open, that half is
    scaled by the share that everyone has had accepted, so that slow reviews put nobody on the list.
    The rows also have the `expected` tasks, and count the `log_days`.
    """
    tasks = tasks_of(account)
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


def describe_work(
    market: str, measured: Iterable[tuple[DayOfWork, pa.Table]], log: LogState | None
) -> MarketWork:
    """Add up what `measure_day` gives for one market's days, oldest first."""
    days, sums, idle = [], WorkerSums(), list[pa.Table]()
    for day, rows in measured:
        days.append(day)
        sums.add(rows)
        has_work = to_numpy(rows["accepted"]) > 0
        dated = rows.append_column("date", to_arrow(np.full(len(rows), day_number(day.date))))
        hires = pa.concat_tables([*idle, dated])
        idle = [only(hires, ~are_among(hires, "worker_id", worker_ids(only(rows, has_work))))]
    if not days:
        return MarketWork(market, [])
    table = sums.table()
    missed, hired, accepted, expected, log_days = (
        to_numpy(table[name])
        for name in ("missed_days", "hired", "accepted", "expected", "log_days")
    )
    # A log fills a worker's oldest hire first, so a steady worker's newest days can look empty.
    missed = missed * ((log_days == 0) | (accepted < _LOG_SHARE * expected))
    count = int(np.count_nonzero(missed))
    worst = np.lexsort((accepted - hired, -missed))[: min(_WORKERS_LISTED, count)]
    shortfalls = table.select(Shortfall._fields).take(to_arrow(worst)).to_pylist()
    stopped = _stopped(idle[0], days, log)
    return MarketWork(market, days, [Shortfall(**row) for row in shortfalls], count, *stopped)


def _stopped(
    idle: pa.Table, days: Sequence[DayOfWork], log: LogState | None
) -> tuple[list[Stopped], int]:
    """List and count those who have stopped. `idle` has the hires since each one's last work."""
    sums = sum_by_first_column(idle.select(["worker_id", "missed_days", "days", "hired"]))
    sums = only(sums, to_numpy(sums["missed_days"]) >= _IDLE_DAYS)
    # A log fills the oldest hire first, so someone with empty hires may be at work on older ones.
    recent = days[-1].date - dt.timedelta(_IDLE_DAYS - 1)
    oldest = min(
        (day.date for day in days if day.deadline and day.deadline >= recent), default=recent
    )
    for date in log.head.work if log else ():
        if log and len(sums) and date >= str(oldest):
            work = log.fates(date)
            is_recent = to_numpy(work["day"]) >= day_number(recent)
            work = only(work, is_recent & has_fate(work, Fate.GIVEN, *UNJUDGED))
            sums = only(sums, ~are_among(sums, "worker_id", worker_ids(work)))
    worst = sums.sort_by([("hired", "descending"), ("worker_id", "ascending")])[:_WORKERS_LISTED]
    firsts = idle["date"].take(pc.index_in(worker_ids(worst), worker_ids(idle))).to_pylist()
    rows = zip(worst.to_pylist(), map(date_of, firsts), strict=True)
    return [Stopped(r["worker_id"], since, r["days"], r["hired"]) for r, since in rows], len(sums)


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
