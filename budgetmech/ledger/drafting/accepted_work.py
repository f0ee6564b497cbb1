"""What a settlement pays for, whether a dated report or a log says so."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.ledger.account import Account
from budgetmech.ledger.delivery import earnings, hires_of, tasks_hired
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.records.figures import ReportRows
from budgetmech.ledger.records.postings import Workers, find_rows, worker_ids
from budgetmech.reading.options import Source


@dataclass(frozen=True)
class DayHires:
    """A day's hires in force, and what each has been paid for. Arrays follow `ids`."""

    account: Account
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
