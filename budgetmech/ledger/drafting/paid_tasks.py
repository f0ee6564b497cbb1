"""Which task ids a day's settlements have paid."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import make_table, to_numpy
from budgetmech.columns.parquet import from_parquet
from budgetmech.columns.strings import Text
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.report import read_report
from budgetmech.ledger.account import Account, read_account
from budgetmech.ledger.delivery import hires_of, is_date, settlement_number, tasks_hired, tasks_of
from budgetmech.ledger.log.entries import LogBook
from budgetmech.ledger.log.fates import (
    Fate,
    add_up,
    fill_in_order,
    has_fate,
    joined,
    only,
    positions,
    text,
    with_columns,
)
from budgetmech.ledger.records.book import DayBook, MoneyBook
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.reading.options import Source
from budgetmech.storage.base import Store

_NO_TEXT = strings.text_array([])
# `task_id` is empty for the work of a report that did not name it.
NO_TASKS = make_table(
    task_id=_NO_TEXT, worker_id=_NO_TEXT, tasks=np.zeros(0, np.int64), topic=_NO_TEXT
)
# A cumulative export repeats the nearest dates too, so these are enough to notice it.
_COMPARED_DATES = 31


def task_table(rows: pa.Table) -> pa.Table:
    """Keep the columns of `NO_TASKS`."""
    columns = {name: text(rows, name) for name in ("task_id", "worker_id")}
    return make_table(**columns, tasks=rows["tasks"], topic=text(rows, "topic"))


def within(rows: pa.Table, hires: Text, counts: Ints, *order: np.ndarray) -> pa.Table:
    """Return the rows that make up each hire's count, and add one without an id for any rest."""
    places = positions(text(rows, "worker_id"), hires) % (len(hires) + 1)
    tasks = fill_in_order(places, to_numpy(rows["tasks"]), np.append(counts, 0), *order)
    rest = counts - add_up(places, tasks, len(hires) + 1)[:-1]
    short = np.flatnonzero(rest)
    blank = strings.repeated("", len(short))
    unnamed = make_table(
        task_id=blank, worker_id=strings.take(hires, short), tasks=rest[short], topic=blank
    )
    return joined([only(with_columns(rows, tasks=tasks), tasks > 0), unnamed], NO_TASKS)


def paid_tasks(config: Config, day: Account, entry: Settlement) -> pa.Table:
    """Return the work that a settlement counts, in the columns of `NO_TASKS`.

    Earlier releases stored only totals, so their reports are read again.
    """
    if "tasks" in entry.tables:
        return day.table(entry, "tasks")
    if entry.fates:
        book = LogBook(day.book.store, day.book.market)
        fates = from_parquet(book.read_checked(book.table_key(entry.fates), entry.fates))
        contested = day.table(entry, "contested") if "contested" in entry.tables else NO_TASKS
        return joined([task_table(only(fates, has_fate(fates, Fate.GIVEN))), contested], NO_TASKS)
    hires = hires_of(day, entry.revision)
    counts = np.minimum(tasks_of(day.table(entry, "delivered"), hires), tasks_hired(hires))
    rows = NO_TASKS
    if entry.listing is None:
        files = [file for file in entry.inputs if file.role == "report"]
        sources = [Source(f.name, day.book.read_checked(f.key, f.sha256)) for f in files]
        try:
            report = read_report(sources, DeliveryOptions(**entry.reading), config.timezone)
            rows = task_table(report.accepted) if report.has_task_ids else rows
        except InputError:  # today's reader is stricter, so nothing is known of the ids
            pass
    return within(rows, worker_ids(hires), counts)


def settled_dates(store: Store, market: str) -> dict[dt.date, tuple[int, int]]:
    """Return each date's last settlement that has a payout file, by revision and step number."""
    found: dict[dt.date, tuple[int, int]] = {}
    for file in store.list(f"payouts/{market}/"):
        *_, day, name = file.key.split("/")
        if (number := settlement_number(name.removesuffix(".csv"))) and is_date(day):
            date = dt.date.fromisoformat(day)
            found[date] = max(found.get(date, number), number)
    return found


def paid_on_other_dates(config: Config, book: MoneyBook) -> Iterator[tuple[str, Text]]:
    """Yield the nearest settled dates of a day's market, each with its paid task ids."""
    settled = settled_dates(book.store, book.market)
    nearest = sorted(settled.keys() - {book.date}, key=lambda date: (abs(date - book.date), date))
    for date in sorted(nearest[:_COMPARED_DATES]):
        other, (revision, number) = DayBook(book.store, book.market, date), settled[date]
        folder = other.folder(revision, f"settlement{number}")
        keys = [file.key for file in book.store.list(folder.key("stored/"))]
        if len(tables := [key for key in keys if key.endswith("-tasks.parquet")]) == 1:
            yield str(date), text(from_parquet(other.require(tables[0]), ["task_id"]), "task_id")
        else:
            day = read_account(other)
            for step in day.published(Settlement)[-1:]:
                yield str(date), text(paid_tasks(config, day, step.entry), "task_id")
