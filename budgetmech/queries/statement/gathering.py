"""Goes through a range of days, market by market."""

import datetime as dt
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import astuple, dataclass
from typing import TypeVar

import pyarrow as pa

from budgetmech.common.days import date_range
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger import catalog
from budgetmech.ledger.delivery import has_lapsed
from budgetmech.ledger.records.book import DayBook
from budgetmech.money import Currency
from budgetmech.queries.statement.days import StatementDay, WorkerSums, describe_day, worker_rows
from budgetmech.storage.base import THREADS, ListedFile

_LONGEST_RANGE_DAYS = 3660

Job = TypeVar("Job")
Done = TypeVar("Done")


@dataclass(frozen=True)
class Statement:
    """`workers` has a table for each market and currency, sorted by worker, in minor units."""

    first: dt.date
    last: dt.date
    days: list[StatementDay]
    workers: dict[tuple[str, Currency], pa.Table]


def gather_statement(
    config: Config, first: dt.date, last: dt.date, markets: Sequence[str] = ()
) -> Statement:
    """With no `markets`, take all: also those that published in the range and have left since."""
    if (last - first).days >= _LONGEST_RANGE_DAYS:
        raise InputError(f"{first} to {last} is over ten years. Check the dates, or split them.")
    store, dates = config.output, date_range(first, last)
    published = catalog.published_days(store)
    names = sorted(catalog.find_markets(config, published, first, last, markets))

    def read(
        listed: tuple[DayBook, list[ListedFile]],
    ) -> tuple[StatementDay | None, pa.Table | None]:
        book, files = listed
        account = catalog.listed_account(book, files, book.date in published.get(book.market, ()))
        rows = worker_rows(account, has_lapsed(config, account)) if account.clearing else None
        return describe_day(config, account, account.totals), rows

    listings = (
        (DayBook(store, name, date), files)
        for name in names
        for date, files in catalog.list_audit(store, name, dates).items()
    )
    days: list[StatementDay] = []
    sums: dict[tuple[str, Currency], WorkerSums] = defaultdict(WorkerSums)
    for day, rows in _side_by_side(read, listings):
        if day:
            days.append(day)
            if day.currency and rows is not None:
                sums[day.market, day.currency].add(rows)
    in_order = sorted(sums, key=lambda key: (key[0], astuple(key[1])))
    return Statement(first, last, days, {key: sums[key].table() for key in in_order})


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
