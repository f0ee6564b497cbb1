"""A work log as one of its entries leaves it. Tables are read from the store on first use."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Self

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.parquet import from_parquet
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import are_among, only, text
from budgetmech.inputs.work.standing import resolve_verdicts
from budgetmech.inputs.work.table import ROWS, empty_table, with_defaults
from budgetmech.ledger.log.entries import Base, LogBook, LogEntry, read_base, read_log_entry
from budgetmech.ledger.log.fates import (
    NO_FATES,
    PLACED,
    Fate,
    date_of,
    day_number,
    has_fate,
    joined,
    tasks_by,
    unpaid_reasons,
)
from budgetmech.ledger.log.index import (
    INDEX,
    Ids,
    ids_in,
    item_keys,
    may_hold,
    rows_about,
    task_keys,
)
from budgetmech.ledger.records.chain import Chain, read_chain
from budgetmech.storage.base import Store

NO_ROWS, NO_INDEX = empty_table(ROWS), empty_table(INDEX)


@dataclass(frozen=True)
class LogState:
    """A work log as of one entry.

    `chain` ends with the entry in question. `tables` and `bases` keep what is read, by digest.
    """

    book: LogBook
    chain: Chain[LogEntry]
    tables: dict[str, pa.Table] = field(default_factory=dict)
    bases: dict[str, Base] = field(default_factory=dict)

    @classmethod
    def latest(cls, store: Store, market: str) -> Self:
        """Open a market's log with one listing and one read. It is empty if there is none."""
        book = LogBook(store, market)
        return cls(book, read_chain(book, book.list_keys(), read_log_entry, lambda _: True))

    @property
    def exists(self) -> bool:
        return bool(self.chain.entries)

    @cached_property
    def head(self) -> LogEntry:
        """The last entry, with all its dates."""
        if not self.exists:
            return LogEntry(market=self.book.market, at="")
        return self.whole(self.chain.entries[-1])

    def base(self, sha256: str | None) -> Base:
        if sha256 and sha256 not in self.bases:
            self.bases[sha256] = read_base(self.book, sha256)
        return self.bases[sha256] if sha256 else Base()

    def whole(self, entry: LogEntry) -> LogEntry:
        """Add to a stored entry the dates that it leaves to its base."""
        base = self.base(entry.base)
        hires, work = (base.hires | entry.hires).items(), (base.work | entry.work).items()
        return replace(entry, hires=dict(sorted(hires)), work=dict(sorted(work)))

    def counts(self, date: dt.date | None = None) -> dict[str, int]:
        """Count the tasks of a date, or of the whole market, by fate. Nothing is read."""
        work = self.head.work
        if date is not None:
            return work[str(date)].tasks if str(date) in work else {}
        return dict(sum((Counter(day.tasks) for day in work.values()), Counter()))

    def unpaid(self, date: dt.date | None = None) -> dict[str, int]:
        """Count the tasks that are not paid, by the reason in words. Nothing is read."""
        return unpaid_reasons(self.counts(date))

    def fates(self, date: dt.date | str) -> pa.Table:
        """Return the tasks of a date's hires, and those of that day that no hire has."""
        work = self.head.work.get(str(date))
        return self.table(work.fates) if work else NO_FATES

    def dates_with(
        self, fates: Iterable[Fate], first: float = -inf, last: float = inf
    ) -> list[str]:
        """Return the dates between two day numbers that have any of the fates. Nothing is read."""
        names = {fate.name.lower() for fate in fates}
        return [
            date
            for date, work in self.head.work.items()
            if names & work.tasks.keys() and first <= day_number(date) <= last
        ]

    def tasks_with(
        self, fates: Sequence[Fate], first: int, last: float = inf
    ) -> Iterator[pa.Table]:
        """Yield the tasks that have any of the fates, as a table for each of their `dates_with`."""
        for table in map(self.fates, self.dates_with(fates, first, last)):
            yield only(table, has_fate(table, *fates))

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

    def rows(self, entry: LogEntry) -> pa.Table:
        """Return the rows that an entry has added."""
        has_rows = "rows" in entry.tables
        return with_defaults(self.table(entry.tables["rows"])) if has_rows else NO_ROWS

    def entry(self, number: int) -> LogEntry:
        """Return an earlier entry as it is stored. It takes `whole` to have all its dates."""
        if found := next((entry for entry in self.chain.entries if entry.number == number), None):
            return found
        key = self.book.entry_key(number)
        return read_log_entry(self.book.require(key), self.book.store.url(key))

    def look_up(self, ids: Ids) -> pa.Table:
        """Return the index's rows about some tasks and items. A few may be about others."""
        if not (parts := may_hold(self.head.index, ids)):
            return NO_INDEX
        keys = np.concatenate([task_keys(ids.tasks), item_keys(ids.items)])
        return joined((rows_about(self.table(part.sha256), keys) for part in parts), NO_INDEX)

    def fates_of(self, task_ids: Text, found: pa.Table | None = None) -> pa.Table:
        """Return what has become of some tasks. `found` is their `look_up`, if that is at hand."""
        found = self.look_up(Ids(task_ids)) if found is None else found
        dates = map(date_of, np.unique(to_numpy(found["date"])))
        return joined(_about(map(self.fates, dates), task_ids))

    def rows_of(self, ids: Ids, found: pa.Table | None = None) -> pa.Table:
        """Return all that the log has said of some tasks and items, in the order of its arrival."""
        found = self.look_up(ids) if found is None else found
        numbers = filter(None, np.unique(to_numpy(found["entry"])).tolist())
        tables = (self.rows(self.entry(number)) for number in numbers)
        return joined((rows_with(table, ids) for table in tables), NO_ROWS)

    def related(self, ids: Ids) -> tuple[Ids, pa.Table, pa.Table]:
        """Add the items of some tasks, and the tasks on those items, since they bear on each other.

        Also return their `look_up` and their `rows_of`.
        """
        for _ in range(1 + sum(part.rows for part in self.head.index)):  # seldom more than three
            rows = self.rows_of(ids, found := self.look_up(ids))
            more = [
                ids_in(only(rows, ~are_among(rows, name, known)), name)
                for name, known in zip(("task_id", "item"), ids, strict=True)
            ]
            if not any(map(len, more)):
                break
            ids = Ids(*(strings.concatenate(pair) for pair in zip(ids, more, strict=True)))
        return ids, found, rows

    def claims_of(self, task_ids: Text) -> pa.Table:
        """Return how each worker's claim to some tasks stands, with any reviewer's `reason`."""
        ids, found, rows = self.related(Ids(task_ids))
        fates, until = self.fates_of(ids.tasks, found), self.head.accepted_until
        claims = resolve_verdicts(
            rows,
            placed=text(only(fates, has_fate(fates, *PLACED)), "task_id"),
            accepted_until=day_number(until) if until else None,
        ).table
        return only(claims, are_among(claims, "task_id", task_ids))


def rows_with(rows: pa.Table, ids: Ids) -> pa.Table:
    """Return the rows that have one of the task ids or of the items."""
    return only(rows, are_among(rows, "task_id", ids.tasks) | are_among(rows, "item", ids.items))


def _about(tables: Iterable[pa.Table], task_ids: Text) -> Iterable[pa.Table]:
    return (only(table, are_among(table, "task_id", task_ids)) for table in tables)
