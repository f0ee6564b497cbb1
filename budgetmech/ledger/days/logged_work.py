"""A day's work by its market's log: what was given to its hires, and what was withdrawn since."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from budgetmech.columns.arrays import add_up
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.tables import are_among, only, text, with_columns
from budgetmech.common.wording import counted, listed
from budgetmech.config.loading import Config
from budgetmech.ledger.days.work import NO_TASKS, AcceptedWork, DayHires, paid_tasks, task_table
from budgetmech.ledger.log.entries import WorkDate
from budgetmech.ledger.log.fates import (
    Fate,
    fill_in_order,
    has_fate,
    joined,
    number_claims,
    tasks_by,
)
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.records.figures import ReportRows


@dataclass
class LoggedWork:
    """A day's accepted work, by a `log` that has been read for its hires in force."""

    config: Config
    hires: DayHires
    log: LogState
    correction: str | None

    def is_in(self, last: Settlement) -> bool:
        return not (self.correction or last.has_conflict or self._has_changed(last))

    def adds_to(self, last: Settlement) -> bool:
        return self._has_changed(last) or bool(self.correction and last.has_conflict)

    def prepare(self) -> bool:
        """The log has chosen already, and its choice does not move."""
        return True

    def is_current(self) -> bool:
        return True

    @cached_property
    def accepted(self) -> AcceptedWork:
        hires, fates = self.hires, self.log.table(self._work.fates)
        given = task_table(only(fates, has_fate(fates, Fate.GIVEN)))
        withdrawn = task_table(only(fates, has_fate(fates, Fate.WITHDRAWN)))
        contested = NO_TASKS if self.correction else self._contested(given, withdrawn)
        rows = joined([given, contested], NO_TASKS)
        delivered = tasks_by(rows, "worker_id")
        tasks, conflicts = hires.counted(delivered), []
        if not self.correction:
            tasks = np.maximum(tasks, hires.paid)
            if len(contested) or (tasks > hires.counted(delivered)).any():
                without = hires.counted(tasks_by(given, "worker_id"))
                lost = hires.money(hires.loss(tasks, without))
                conflicts.append(self._conflict(contested, lost))
        return AcceptedWork(
            hires.adjusted(delivered, tasks),
            self._earning(rows),
            ReportRows(len(rows), len(rows), 0, 0, 0),
            conflicts,
            tables={"contested": contested} if len(contested) else {},
            fields={"log_entry": self.log.head.number, "fates": self._work.fates},
        )

    @property
    def _work(self) -> WorkDate:
        return self.log.head.work[str(self.hires.account.book.date)]

    def _has_changed(self, last: Settlement) -> bool:
        return self._work.changed > (last.log_entry or 0)

    def _earning(self, rows: pa.Table) -> pa.Table:
        voided = text(only(self.hires.table, self.hires.is_voided), "worker_id")
        return only(rows, ~are_among(rows, "worker_id", voided))

    def _contested(self, given: pa.Table, withdrawn: pa.Table) -> pa.Table:
        """Return the withdrawn work that has been paid. It stays so until someone corrects it."""
        withdrawn = self._earning(withdrawn)
        if not (len(withdrawn) and self.hires.published):
            return NO_TASKS
        ids = text(withdrawn, "task_id")
        paid = paid_tasks(self.config, self.hires.account, self.hires.published)
        paid, given = (only(rows, are_among(rows, "task_id", ids)) for rows in (paid, given))
        _, (own, then, now), size = number_claims(withdrawn, paid, given)
        over = add_up(then, to_numpy(paid["tasks"]), size)
        over -= add_up(now, to_numpy(given["tasks"]), size)
        tasks = fill_in_order(own, to_numpy(withdrawn["tasks"]), over.clip(0))
        return only(with_columns(withdrawn, tasks=tasks), tasks > 0)

    def _conflict(self, contested: pa.Table, lost: str) -> str:
        what = "work"
        if len(contested):
            count = counted(int(to_numpy(contested["tasks"]).sum()), "task")
            what = f"{count} ({listed(contested['task_id'].to_pylist())})"
        return (
            f"{self.hires.account.book} has paid {lost} for {what} that the log no longer accepts. "
            "That pay stays as it is, and all other work is settled. To take it back, settle this "
            "date with --correct REASON."
        )
