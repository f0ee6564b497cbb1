"""A work log as one of its entries leaves it. Tables are read from the store on first use."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyarrow as pa

from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.parquet import from_parquet
from budgetmech.columns.strings import Text
from budgetmech.inputs.work.rows import ROWS, empty_table
from budgetmech.ledger.log.entries import LogBook, LogEntry, read_log_entry
from budgetmech.ledger.log.fates import (
    NO_FATES,
    Fate,
    are_among,
    date_of,
    has_fate,
    joined,
    only,
    tasks_by,
    text,
    unpaid_reasons,
)
from budgetmech.ledger.log.index import INDEX, may_hold, rows_about, task_keys
from budgetmech.ledger.records.chain import Chain, read_chain
from budgetmech.storage.base import Store

NO_ROWS = empty_table(ROWS)


@dataclass(frozen=True)
class LogState:
    """A work log as of one entry.

    `chain` ends with the entry in question. `tables` keeps those that are read, by digest.
    """

    book: LogBook
    chain: Chain[LogEntry]
    tables: dict[str, pa.Table] = field(default_factory=dict)

    @classmethod
    def latest(cls, store: Store, market: str) -> Self:
        """Open a market's log with one listing and one read. It is empty if there is none."""
        book = LogBook(store, market)
        return cls(book, read_chain(book, book.list_keys(), read_log_entry, lambda _: True))

    @property
    def exists(self) -> bool:
        return bool(self.chain.entries)

    @property
    def head(self) -> LogEntry:
        return self.chain.entries[-1] if self.exists else LogEntry(market=self.book.market, at="")

    def counts(self, date: dt.date | None = None) -> dict[str, int]:
        """Count the tasks of a date, or of the whole market, by fate. Nothing is read."""
        work = self.head.work
        if date is not None:
            return work[str(date)].tasks if str(date) in work else {}
        return dict(sum((Counter(each.tasks) for each in work.values()), Counter()))

    def unpaid(self, date: dt.date | None = None) -> dict[str, int]:
        """Count the tasks that are not paid, by the reason in words. Nothing is read."""
        return unpaid_reasons(self.counts(date))

    def fates(self, date: dt.date | str) -> pa.Table:
        """Return the tasks of a date's hires, and those of that day that no hire has."""
        work = self.head.work.get(str(date))
        return self.table(work.fates) if work else NO_FATES

    def withdrawn_since(self, date: dt.date, earlier: str) -> list[str]:
        """Return the withdrawn tasks of which an `earlier` table of the date counted more."""
        if "withdrawn" not in self.counts(date) or self.head.work[str(date)].fates == earlier:
            return []
        now = self.fates(date)
        ids = text(only(now, has_fate(now, Fate.WITHDRAWN)), "task_id")
        given = (only(t, has_fate(t, Fate.GIVEN)) for t in _about([self.table(earlier), now], ids))
        then, left = (
            dict(zip(*tasks_by(t, "task_id").to_pydict().values(), strict=True)) for t in given
        )
        return [task_id for task_id, tasks in then.items() if tasks > left.get(task_id, 0)]

    def table(self, sha256: str) -> pa.Table:
        if sha256 not in self.tables:
            data = self.book.read_checked(self.book.table_key(sha256), sha256)
            self.tables[sha256] = from_parquet(data)
        return self.tables[sha256]

    def entry(self, number: int) -> LogEntry:
        """Return an earlier entry."""
        if found := next((each for each in self.chain.entries if each.number == number), None):
            return found
        key = self.book.entry_key(number)
        return read_log_entry(self.book.require(key), self.book.store.url(key))

    def look_up(self, task_ids: Text) -> pa.Table:
        """Return the index's rows about some tasks. A few may be about others."""
        parts = may_hold(self.head.index, task_ids)
        keys = task_keys(task_ids) if parts else np.zeros(0, np.uint64)
        found = (rows_about(self.table(part.sha256), keys) for part in parts)
        return joined(found, empty_table(INDEX))

    def fates_of(self, task_ids: Text, found: pa.Table | None = None) -> pa.Table:
        """Return what has become of some tasks. `found` is their `look_up`, if that is at hand."""
        found = self.look_up(task_ids) if found is None else found
        dates = map(date_of, np.unique(to_numpy(found["date"])))
        return joined(_about(map(self.fates, dates), task_ids))

    def rows_of(self, task_ids: Text, found: pa.Table | None = None) -> pa.Table:
        """Return all that the log has said of some tasks, in the order in which it arrived."""
        found = self.look_up(task_ids) if found is None else found
        numbers = filter(None, np.unique(to_numpy(found["entry"])).tolist())
        tables = (self.table(self.entry(number).tables["rows"]) for number in numbers)
        return joined(_about(tables, task_ids), NO_ROWS)


def _about(tables: Iterable[pa.Table], task_ids: Text) -> Iterable[pa.Table]:
    return (only(table, are_among(table, "task_id", task_ids)) for table in tables)
