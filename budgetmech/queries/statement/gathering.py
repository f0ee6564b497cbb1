"""Goes through a range of days, market by market."""

import datetime as dt
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import astuple, dataclass
from itertools import chain
from typing import TypeVar

import pyarrow as pa

from budgetmech.common.days import date_range
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.finance.accruals import Accrual, add_up
from budgetmech.ledger import catalog
from budgetmech.ledger.account import Account, DayAccount
from budgetmech.ledger.campaigns.standing import Campaign, campaigns_in
from budgetmech.ledger.days.delivery import has_lapsed
from budgetmech.ledger.pay_runs.tracing import read_runs, trace_run
from budgetmech.ledger.records.keys import DayBook
from budgetmech.money import Currency
from budgetmech.queries.statement.costs import TopicCost, booked_files, topic_costs, unbooked
from budgetmech.queries.statement.days import StatementDay, WorkerSums, describe_day, worker_rows
from budgetmech.queries.statement.payments import Payments, days_that_paid_late, payments_between
from budgetmech.queries.statement.unearned import Unearned
from budgetmech.storage.base import THREADS, ListedFile

_LONGEST_RANGE_DAYS = 3660

Job = TypeVar("Job")
Done = TypeVar("Done")


@dataclass(frozen=True)
class Statement:
    """The figures of a range of days. The tables are sorted by worker, and in minor units.

    `workers` has one for each market and currency, and counts by business date. `payments` has one
    for each currency and format, and counts by the date of payment. `topics` has each day's rows.
    `unbooked` is what no journal of a pay run has in the month in which it was earned. `campaigns`
    are those with a date in the range, each with all its days.
    """

    first: dt.date
    last: dt.date
    days: list[StatementDay]
    workers: dict[tuple[str, Currency], pa.Table]
    payments: dict[tuple[Currency, str], pa.Table]
    topics: Sequence[TopicCost] = ()
    unbooked: Sequence[Accrual] = ()
    campaigns: Sequence[Campaign] = ()


class Period:
    """The days of a range. With no `markets` it has all, also those that have left since."""

    def __init__(
        self, config: Config, first: dt.date, last: dt.date, markets: Sequence[str] = ()
    ) -> None:
        if (last - first).days >= _LONGEST_RANGE_DAYS:
            raise InputError(
                f"{first} to {last} is over ten years. Check the dates, or split them."
            )
        self._store, self._dates = config.output, date_range(first, last)
        self.published = catalog.published_days(config.output)
        self.markets = sorted(catalog.find_markets(config, self.published, first, last, markets))

    def map(self, work: Callable[[DayAccount], Done]) -> Iterator[Done]:
        """Read each day's account and work on it, in order of market and date."""
        return self.map_days(work, dict.fromkeys(self.markets, self._dates))

    def map_days(
        self, work: Callable[[DayAccount], Done], days: Mapping[str, Collection[dt.date]]
    ) -> Iterator[Done]:
        """Do the same for other days, which are given by market."""

        def read(listed: tuple[DayBook, list[ListedFile]]) -> Done:
            book, files = listed
            has_published = book.date in self.published.get(book.market, ())
            return work(catalog.listed_account(book, files, has_published))

        listings = (
            (DayBook(self._store, name, date), files)
            for name, dates in days.items()
            for date, files in catalog.list_audit(self._store, name, dates).items()
        )
        return _side_by_side(read, listings)


def gather_statement(
    config: Config, first: dt.date, last: dt.date, markets: Sequence[str] = ()
) -> Statement:
    """Add up a range of days, for some markets or for all."""
    period = Period(config, first, last, markets)
    # Runs are read before days, so that no run has taken in more than the days are seen to have.
    runs = read_runs(config, first)
    traces = {name: trace_run(run) for name, run in runs.items()}

    booked, topics, accruals = booked_files(runs.values()), list[TopicCost](), list[Accrual]()

    unearned = Unearned(config)

    def paid(account: Account) -> list[Payments]:
        return payments_between(config, account, first, last, markets)

    def read(account: DayAccount) -> tuple[StatementDay | None, pa.Table | None, list[Payments]]:
        ended = unearned.ended_early(account)
        day = describe_day(config, account, account.totals, traces, account.disputes, ended)
        if not account.clearing:
            return day, None, []
        topics.extend(topic_costs(account))
        accruals.extend(unbooked(account, booked))
        return day, worker_rows(account, has_lapsed(config, account), traces, ended), paid(account)

    days: list[StatementDay] = []
    sums: dict[tuple[str, Currency], WorkerSums] = defaultdict(WorkerSums)
    payments: dict[tuple[Currency, str], WorkerSums] = defaultdict(WorkerSums)

    def add(found: list[Payments]) -> None:
        for currency, format_name, table in found:
            payments[currency, format_name].add(table)

    for day, rows, found in period.map(read):
        add(found)
        if day:
            days.append(day)
            if day.currency and rows is not None:
                sums[day.market, day.currency].add(rows)
    earlier = days_that_paid_late(config, period.published, first, markets)
    for found in chain(map(paid, runs.values()), period.map_days(paid, earlier)):
        add(found)
    return Statement(
        first,
        last,
        days,
        {key: sums[key].table() for key in sorted(sums, key=lambda k: (k[0], astuple(k[1])))},
        {key: totals.table() for key, totals in payments.items()},
        topics,
        add_up(accruals),
        [found for name in period.markets for found in campaigns_in(config, name, first, last)],
    )


def _side_by_side(work: Callable[[Job], Done], jobs: Iterable[Job]) -> Iterator[Done]:
    """Unlike `Executor.map` it runs only a little ahead, so large days do not pile up."""
    with ThreadPoolExecutor(THREADS) as pool:
        running: deque[Future[Done]] = deque()
        for job in jobs:
            running.append(pool.submit(work, job))
            if len(running) > THREADS:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
