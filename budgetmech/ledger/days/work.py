"""The work that a settlement pays for, whether a dated report or a log says so."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, add_up
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.columns.parquet import from_parquet
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import only, positions, text, with_columns
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.report import read_report
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.days.delivery import (
    earnings,
    hires_of,
    settlement_number,
    tasks_hired,
    tasks_of,
)
from budgetmech.ledger.log.entries import LogBook
from budgetmech.ledger.log.fates import Fate, fill_in_order, has_fate, joined
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.records.figures import ReportRows
from budgetmech.ledger.records.keys import DayBook, Key
from budgetmech.ledger.records.postings import Workers, find_rows, worker_ids
from budgetmech.reading.options import Source
from budgetmech.storage.base import Store

_NO_TEXT = strings.text_array([])
# `task_id` is empty for the work of a report that did not name it.
NO_TASKS = make_table(
    task_id=_NO_TEXT, worker_id=_NO_TEXT, tasks=np.zeros(0, np.int64), topic=_NO_TEXT
)
# A cumulative export repeats the nearest dates too, so these are enough to notice it.
_COMPARED_DATES = 31


@dataclass(frozen=True)
class DayHires:
    """A day's hires in force, and what each has been paid for. Arrays follow `ids`."""

    account: DayAccount
    _matched: list[tuple[pa.Table, Ints]] = field(default_factory=list)

    @cached_property
    def table(self) -> pa.Table:
        assert self.account.clearing is not None
        return hires_of(self.account, self.account.clearing.entry.revision)

    @cached_property
    def ids(self) -> Text:
        return worker_ids(self.table)

    @cached_property
    def is_voided(self) -> Bools:
        return Workers.with_nothing(self.ids).mask(self.account.voided)

    @cached_property
    def room(self) -> Ints:
        """The most tasks that each can be paid for."""
        return tasks_hired(self.table) * ~self.is_voided

    @cached_property
    def published(self) -> Settlement | None:
        """The last settlement that has paid these hires."""
        assert self.account.clearing is not None
        last = (step.entry for step in self.account.published(Settlement)[-1:])
        return next((e for e in last if e.revision == self.account.clearing.entry.revision), None)

    @cached_property
    def paid(self) -> Ints:
        return self.counted_by(self.published)

    def counted_by(self, settlement: Settlement | None) -> Ints:
        """Return the tasks that a settlement counts, and that no void has cancelled since."""
        if settlement is None:
            return np.zeros(len(self.ids), np.int64)
        return self.counted(self.account.table(settlement, "delivered"))

    def counted(self, delivered: pa.Table) -> Ints:
        """Return how many of each hire's delivered tasks earn anything."""
        tasks = np.zeros(len(self.ids) + 1, np.int64)
        tasks[self.hire_of(delivered)] = to_numpy(delivered["tasks"])
        return np.minimum(tasks[:-1], self.room)

    def hire_of(self, delivered: pa.Table) -> Ints:
        """Return each worker's place among the hires, or -1. A table is matched only once."""
        for table, places in self._matched:
            if table is delivered:
                return places
        self._matched.append((delivered, find_rows(worker_ids(delivered), self.ids)))
        return self._matched[-1][1]

    def earnings(self, tasks: Ints) -> Ints:
        return earnings(self.table, tasks)

    def loss(self, more: Ints, fewer: Ints) -> Ints:
        """Return what each hire would lose by counting `fewer` tasks, where those are fewer."""
        rows, lost = np.flatnonzero(fewer < more), np.zeros_like(more)
        some = self.table.take(to_arrow(rows))
        lost[rows] = earnings(some, more[rows]) - earnings(some, fewer[rows])
        return lost

    def money(self, amounts: Ints) -> str:
        """Spell the sum of some amounts in the day's currency."""
        assert self.account.clearing is not None
        return self.account.clearing.entry.unit.display(int(amounts.sum()))

    def adjusted(self, delivered: pa.Table, tasks: Ints) -> pa.Table:
        """Return a table of delivered work in which each hire counts for these `tasks`."""
        rows = np.flatnonzero(tasks != self.counted(delivered))
        if not len(rows):
            return delivered
        known = Workers.with_nothing(worker_ids(delivered))
        everyone, places = known.including(strings.take(self.ids, rows))
        totals = np.zeros(len(everyone.ids), np.int64)
        totals[everyone.rows_of(known.ids)] = to_numpy(delivered["tasks"])
        totals[places] = tasks[rows]
        return make_table(worker_id=everyone.ids, tasks=totals)


@dataclass(frozen=True)
class AcceptedWork:
    """The work that a settlement is drafted from.

    Attributes:
        delivered: `worker_id`, sorted, and `tasks`: all that each has delivered for the day so far.
        counted: The rows that earn, with `task_id`, `worker_id`, `tasks` and `topic`.
        conflicts: What `delivered` leaves as it was, since changing it takes a correction.
        tables: Further tables for the entry, by name.
        fields: Further fields for the entry.
    """

    delivered: pa.Table
    counted: pa.Table
    rows: ReportRows
    conflicts: list[str]
    tables: dict[str, pa.Table]
    fields: dict[str, Any]
    sources: list[tuple[str, Source]] = field(default_factory=list)
    rejected: pa.Table | None = None
    inferred: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class WorkSource(Protocol):
    """A day's dated report, or its share of a log."""

    @property
    def hires(self) -> DayHires:
        """The hires that the work is for."""

    @property
    def accepted(self) -> AcceptedWork:
        """Read the work, once."""

    def is_in(self, last: Settlement) -> bool:
        """Say whether a settlement was made from this very work, so that it stands."""

    def adds_to(self, last: Settlement) -> bool:
        """Say whether the accepted work has anything that a settlement has not recorded."""

    def prepare(self) -> bool:
        """Do what must come before the entry. Return False if a rival has changed the work."""

    def is_current(self) -> bool:
        """Say whether the draft, which is stored now, may still have its entry."""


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


def paid_tasks(config: Config, day: DayAccount, entry: Settlement) -> pa.Table:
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
        key = Key.parse(file.key)
        if (number := settlement_number(key.name.removesuffix(".csv"))) and (date := key.date):
            found[date] = max(found.get(date, number), number)
    return found


def paid_on_other_dates(config: Config, book: DayBook) -> Iterator[tuple[str, Text]]:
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
