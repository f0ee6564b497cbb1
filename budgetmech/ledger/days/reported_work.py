"""A day's work by its dated report: what is in time, and what is less than was paid."""

import datetime as dt
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.columns.tables import are_among, only, text, with_columns
from budgetmech.common.wording import counted, listed
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.report import Report, near_miss_warnings, read_report
from budgetmech.inputs.work.verdicts import Custody
from budgetmech.ledger.days.delivery import deadline, has_lapsed, is_unread, log_terms, stored_by
from budgetmech.ledger.days.exports import listing_digest
from budgetmech.ledger.days.inputs import changed_files
from budgetmech.ledger.days.work import (
    NO_TASKS,
    AcceptedWork,
    DayHires,
    paid_on_other_dates,
    paid_tasks,
    task_table,
    within,
)
from budgetmech.ledger.log.fates import joined, tasks_by
from budgetmech.ledger.log.moving import logged_workers, unclaimed_tasks
from budgetmech.ledger.log.reading import WorkLog
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import DeliveryTerms, Settlement
from budgetmech.ledger.records.figures import ReportRows
from budgetmech.reading.header_rows import may_have_lost_rows
from budgetmech.reading.options import Source
from budgetmech.storage.base import ListedFile


@dataclass
class ReportedWork:
    """A day's accepted work, by its dated report.

    `sources` are the `listed` files of the report. `log` is the market's, if it ever had one.
    """

    config: Config
    hires: DayHires
    terms: DeliveryTerms
    listed: Sequence[ListedFile]
    sources: Sequence[Source]
    log: WorkLog
    correction: str | None

    def is_in(self, last: Settlement) -> bool:
        """The same files are read again only for a correction, or if rows may have been lost."""
        if self.correction or last.has_conflict or self._must_record(last):
            return False
        is_same = last.reading == self.terms.reading and not changed_files(last.inputs, self._files)
        if is_same and not may_have_lost_rows(last.inferred):
            return True
        return self._has_work_of(last, self._reported, self._rows)

    def adds_to(self, last: Settlement) -> bool:
        accepted = self.accepted
        if accepted.conflicts:
            counts = self.hires.counted(accepted.delivered)
            return not np.array_equal(counts, self.hires.counted_by(last))
        is_same = self._has_work_of(last, accepted.delivered, accepted.counted)
        return not is_same or self._must_record(last)

    def prepare(self) -> bool:
        """In a market with a log, the log's chain decides which hire has a task."""
        if self._log is None:
            return True
        paid = self.accepted.counted
        is_unnamed = strings.are_empty(text(paid, "task_id"))
        here = unclaimed_tasks(self._log, self._date, paid)[1]
        new = only(paid, is_unnamed | (to_numpy(paid["tasks"]) > here))
        return not len(new) or self.log.reserve(self._log, self.hires.account, new)

    def is_current(self) -> bool:
        """Say whether no log has begun unnoticed. One that begins later finds the stored draft."""
        return self._log is not None or not self._has_log_begun()

    def _has_log_begun(self) -> bool:
        return self.log.store.read(self.log.state.book.begun_key) is not None

    @cached_property
    def accepted(self) -> AcceptedWork:
        hires = self.hires
        with ThreadPoolExecutor(1) as pool:  # Arrow releases the interpreter's lock
            reading = pool.submit(lambda: self._report)
            paid, _ = hires.paid, (hires.room, hires.account.workers)
            report = reading.result()
        tasks, conflicts = hires.counted(self._reported), list[str]()
        is_less = np.zeros(len(tasks), bool)
        if not self.correction:
            is_less = hires.loss(paid, tasks) > 0
            if is_less.any():
                conflicts.append(self._less_than_paid(is_less, tasks))
            tasks = np.where(is_less, paid, tasks)
            for most, conflict in (self._in_time(tasks), self._not_in_log(tasks)):
                if (excess := hires.loss(tasks, most)).any():
                    conflicts.append(conflict.format(hires.money(excess)))
                    tasks = np.minimum(tasks, most)
        rows = self._counted(tasks, is_less)
        repeated, warnings = self._repeats(rows)
        if len(others := only(self._reported, hires.hire_of(self._reported) < 0)):
            warnings += near_miss_warnings(text(others, "worker_id"), hires.ids)
        return AcceptedWork(
            hires.adjusted(self._reported, tasks),
            rows,
            ReportRows(**asdict(report.counts)),
            conflicts,
            tables={} if strings.are_empty(text(rows, "task_id")).all() else {"tasks": rows},
            fields={"listing": listing_digest(self.listed), "repeated_tasks": repeated},
            sources=self._files,
            rejected=report.rejected,
            inferred=report.inferred,
            warnings=(*report.warnings, *warnings),
        )

    @property
    def _date(self) -> dt.date:
        return self.hires.account.book.date

    @property
    def _files(self) -> list[tuple[str, Source]]:
        return [("report", source) for source in self.sources]

    def _read(self, sources: Sequence[Source]) -> Report:
        return read_report(sources, DeliveryOptions(**self.terms.reading), self.config.timezone)

    @cached_property
    def _report(self) -> Report:
        return self._read(self.sources)

    @cached_property
    def _log(self) -> LogState | None:
        self.log.refresh()
        if (
            self.log.state.exists
            or log_terms(self.config, self.log.market)
            or self._has_log_begun()
        ):
            self.log.catch_up(self.hires.account)
            return self.log.state
        return None

    @cached_property
    def _claims(self) -> tuple[pa.Table, Bools]:
        """The report's rows, less what a log has given to other hires; and which this date has."""
        rows = task_table(self._report.accepted)
        if self._log is None or not self._report.has_task_ids:
            return rows, np.zeros(len(rows), bool)
        is_shared = to_numpy(self._report.accepted["custody"]) == Custody.CO_AUTHOR
        tasks, here = unclaimed_tasks(self._log, self._date, rows, is_shared)
        return only(with_columns(rows, tasks=tasks), tasks > 0), here[tasks > 0] > 0

    @property
    def _rows(self) -> pa.Table:
        return self._counted(self.hires.counted(self._reported), np.zeros(0, bool))

    @cached_property
    def _reported(self) -> pa.Table:
        if self._log is not None:
            return tasks_by(self._claims[0], "worker_id")
        return make_table(worker_id=self._report.worker_ids, tasks=self._report.tasks)

    def _counted(self, tasks: Ints, is_less: Bools) -> pa.Table:
        """Choose the rows that earn. A worker whose decrease is held keeps those that were paid."""
        (rows, is_here), hires = self._claims, self.hires
        if is_less.any() and hires.published:
            kept = hires.ids.filter(to_arrow(is_less))
            before = paid_tasks(self.config, hires.account, hires.published)
            before = only(before, are_among(before, "worker_id", kept))
            stays = ~are_among(rows, "worker_id", kept)
            rows = joined([only(rows, stays), before], NO_TASKS)
            is_here = np.pad(is_here[stays], (0, len(before)))
        elif tasks.sum() == to_numpy(rows["tasks"]).sum():
            return rows
        return within(rows, hires.ids, tasks, ~is_here)

    def _has_work_of(self, last: Settlement, delivered: pa.Table, rows: pa.Table) -> bool:
        account = self.hires.account
        if not account.table(last, "delivered").equals(delivered):
            return False
        if not self._report.has_task_ids:
            return True
        # Other ids for the same totals pay nothing, but a log must know which are paid.
        before = paid_tasks(self.config, account, last)
        before = only(before, are_among(before, "worker_id", text(rows, "worker_id")))
        return bool(are_among(before, "task_id", text(self._claims[0], "task_id")).all())

    def _must_record(self, last: Settlement) -> bool:
        """After the deadline, only an entry tells the nightly run that these files were read."""
        account = self.hires.account
        if not has_lapsed(self.config, account) or last != self.hires.published:
            return False
        if last.listing == listing_digest(self.listed):
            return False
        settled = dt.datetime.fromisoformat(last.at).timestamp()
        return is_unread(self._timely(), settled, has_listing=last.listing is not None)

    def _timely(self) -> list[ListedFile]:
        return stored_by(self.config, self.listed, deadline(self.config, self.hires.account))

    def _less_than_paid(self, is_less: Bools, tasks: Ints) -> str:
        hires = self.hires
        lost = hires.loss(hires.paid, tasks)
        workers = hires.ids.filter(to_arrow(is_less)).to_pylist()
        return (
            f"The report of {hires.account.book} has less work than was paid: "
            f"{counted(len(workers), 'worker')} would lose {hires.money(lost)} "
            f"({listed(workers)}). A report must hold all the work accepted so far. Their pay "
            "stays as it is, and everyone else's is settled. To take that money back, run again "
            "with --correct REASON."
        )

    def _in_time(self, tasks: Ints) -> tuple[Ints, str]:
        """Return the most that each hire can count without the files that came late."""
        hires, account = self.hires, self.hires.account
        timely = self._timely() if has_lapsed(self.config, account) else self.listed
        if len(timely) == len(self.listed):
            return tasks, ""
        most = hires.paid
        for drafted in self._timely_drafts():
            most = np.maximum(most, hires.counted_by(drafted))
        pairs = zip(self.listed, self.sources, strict=True)
        if sources := [source for file, source in pairs if file in timely]:
            try:
                report = self._read(sources)
                early = make_table(worker_id=report.worker_ids, tasks=report.tasks)
                most = np.maximum(most, hires.counted(early))
            except InputError:  # they make sense only with the late ones
                pass
        return most, (
            f"The promises of {account.book} lapsed after {deadline(self.config, account)}, and "
            "what its report has gained since earns {} more. What came in time is settled. "
            "To pay the rest anyway, run again with --correct REASON."
        )

    def _timely_drafts(self) -> Iterator[Settlement]:
        """Yield the settlements since the last published one that needed no correction."""
        account = self.hires.account
        for step in reversed(account.steps):
            if step is account.clearing or step.entry is self.hires.published:
                return
            if isinstance(step.entry, Settlement) and step.entry.reason is None:
                yield step.entry

    def _not_in_log(self, tasks: Ints) -> tuple[Ints, str]:
        """Return the most that each hire can count, where only task ids could rule out a repeat."""
        if self._log is None or self._report.has_task_ids:
            return tasks, ""
        logged = text(logged_workers(self._log, self._date), "worker_id")
        is_doubted = are_among(self.hires.table, "worker_id", logged)
        return np.where(is_doubted, self.hires.paid, tasks), (
            f"The report of {self.hires.account.book} has no task ids, and earns {{}} more for "
            "workers whom the market's log pays too, so it may be the same work. That is not "
            "paid. Add a task_id column. Or, if it is other work, run again with --correct REASON."
        )

    def _repeats(self, rows: pa.Table) -> tuple[int, list[str]]:
        """Count the task ids that another date has paid, and warn of them."""
        if not self._report.has_task_ids:
            return 0, []
        if self._log is not None:
            left_out = int(self._report.tasks.sum() - to_numpy(self._reported["tasks"]).sum())
            warning = (
                f"The market's `log` has given {counted(left_out, 'task')} of this report to other "
                "hires, so they are not paid here."
            )
            return 0, [warning] if left_out else []
        is_repeat, dates = np.zeros(len(rows), bool), []
        for date, task_ids in paid_on_other_dates(self.config, self.hires.account.book):
            if (found := are_among(rows, "task_id", task_ids)).any():
                is_repeat |= found
                dates.append(date)
        repeats = only(rows, is_repeat & ~strings.are_empty(text(rows, "task_id")))
        if not len(repeats):
            return 0, []
        more = f" and {len(dates) - 3} more" if len(dates) > 3 else ""
        return len(repeats), [
            f"This report has {counted(len(repeats), 'task id')} that {', '.join(dates[:3])}{more} "
            f"paid already, such as {listed(repeats['task_id'][:3].to_pylist())}, and they are "
            "paid again here. If your tool exports the whole project each time, set "
            "`delivery.log` to its folder: a log pays each task once."
        ]
