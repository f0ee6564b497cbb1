"""What a report earns, as the draft of a settlement."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from budgetmech.clearing_files.files import rejected_csv
from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import make_table, to_arrow
from budgetmech.columns.csv_columns import plain_cells, render_csv, text_cells
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.report import Report, near_miss_warnings, read_report
from budgetmech.ledger.account import Account
from budgetmech.ledger.delivery import (
    charge_fees,
    deadline,
    earnings,
    has_lapsed,
    hires_of,
    tasks_hired,
)
from budgetmech.ledger.drafting.correcting import paid_through
from budgetmech.ledger.drafting.differences import changed_files
from budgetmech.ledger.drafting.drafts import Draft, assemble, next_batch, payout_file
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.paying import Sending, move_money
from budgetmech.ledger.records.book import Folder
from budgetmech.ledger.records.entries import Author, DeliveryTerms, Settlement, TaskCounts
from budgetmech.ledger.records.figures import ReportRows
from budgetmech.ledger.records.postings import Workers, find_rows, worker_ids
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.ledger.result import DayConflictError
from budgetmech.reading.options import Source


@dataclass
class SettleRequest:
    config: Config
    account: Account
    terms: DeliveryTerms
    sources: Sequence[Source]
    correction: str | None

    @cached_property
    def report(self) -> Report:
        return read_report(
            self.sources, DeliveryOptions(**self.terms.reading), self.config.timezone
        )

    @property
    def files(self) -> list[tuple[str, Source]]:
        return [("report", source) for source in self.sources]

    def repeats(self, last: AnyStep) -> bool:
        """The same files are read again for a correction only, as bids are."""
        assert isinstance(last.entry, Settlement)
        if self.correction:
            return False
        if last.entry.reading == self.terms.reading and not changed_files(
            last.entry.inputs, self.files
        ):
            return True
        return self._has_work_of(last.entry)

    def adds_nothing(self, last: AnyStep, draft: Draft[Settlement]) -> bool:
        assert isinstance(last.entry, Settlement)
        if not (self.correction and self._has_work_of(last.entry)):
            return False
        return not last.is_waiting or paid_through(last.entry) == paid_through(draft.entry)

    def draft(self, author: Author) -> Draft[Settlement]:
        account = self.account
        assert account.clearing is not None
        clearing = account.clearing.entry

        with ThreadPoolExecutor(1) as pool:  # Arrow releases the interpreter's lock
            reading = pool.submit(lambda: self.report)
            hires = hires_of(account, clearing.revision)
            before, rows = account.workers.including(worker_ids(hires))
            report = reading.result()
        is_voided = before.mask(account.voided)[rows]
        hire_of = find_rows(report.worker_ids, worker_ids(hires))
        is_hire = hire_of >= 0
        delivered = np.zeros(len(hires), np.int64)
        delivered[hire_of[is_hire]] = report.tasks[is_hire]
        earned = np.zeros_like(before.earned)
        earned[rows] = earnings(hires, delivered * ~is_voided)
        self._check(before, earned)
        fee = charge_fees(before.fee, before.earned, earned, clearing.terms.fee_rate)
        tasks = np.zeros_like(earned)
        tasks[rows] = np.minimum(delivered, tasks_hired(hires)) * ~is_voided
        after = replace(before, earned=earned, fee=fee, tasks=tasks)

        batch, pays = next_batch(account, "settlement"), bool((earned != before.earned).any())
        plan = FinancePlan.in_force(self.config, account, batch.currency, sends=pays)
        movement = move_money(account, batch, plan, before, after, Sending(tries=pays))
        counts, unpaid = _count_tasks(report, hire_of, tasks_hired(hires), is_voided)
        not_hired = strings.take(report.worker_ids, np.flatnonzero(~is_hire))
        folder = Folder(batch.revision, batch.step)
        files = payout_file(batch, movement)
        if unpaid:
            files[folder.key("unpaid.csv")] = unpaid
        if len(report.rejected):
            files[folder.key("rejected.csv")] = rejected_csv(report.rejected)
        fields, stored = assemble(
            batch,
            author,
            self.correction,
            movement,
            sources=self.files,
            files=files,
            tables={"delivered": self._delivered},
            inferred=report.inferred,
            warnings=(*report.warnings, *near_miss_warnings(not_hired, worker_ids(hires))),
        )
        entry = Settlement(
            **fields,
            needs_approval=self.terms.needs_approval and pays,
            reading=self.terms.reading,
            rows=ReportRows(**asdict(report.counts)),
            tasks=counts,
            promised_minor=clearing.totals.payments_minor,
            earned_minor=int(earned.sum()),
            fees_minor=int(fee.sum()),
        )
        return Draft(entry, stored)

    def _has_work_of(self, settlement: Settlement) -> bool:
        return self.account.table(settlement, "delivered").equals(self._delivered)

    @cached_property
    def _delivered(self) -> pa.Table:
        return make_table(worker_id=self.report.worker_ids, tasks=self.report.tasks)

    def _check(self, before: Workers, earned: Ints) -> None:
        if self.correction:
            return
        assert self.account.clearing is not None
        book, money = self.account.book, self.account.clearing.entry.unit.display
        change = earned - before.earned
        if (change < 0).any():
            raise DayConflictError(
                f"The report of {book} has less work than was paid: "
                f"{counted(int((change < 0).sum()), 'worker')} would lose "
                f"{money(-int(change[change < 0].sum()))}. A report must hold all the work "
                "accepted so far. Nothing was paid. To take that money back, run again with "
                "--correct REASON."
            )
        if change.any() and has_lapsed(self.config, self.account):
            raise DayConflictError(
                f"The promises of {book} lapsed after {deadline(self.config, self.account)}, and "
                f"its report earns {money(int(change.sum()))} more than was paid. "
                "To pay that anyway, run again with --correct REASON."
            )


def _count_tasks(
    report: Report, hire_of: Ints, hired: Ints, is_voided: Bools
) -> tuple[TaskCounts, bytes]:
    """Also return the list of unpaid work, if any. `hire_of` is -1 for one who was not hired."""
    allowed = np.append(hired * ~is_voided, 0)[hire_of]
    rows = np.flatnonzero(report.tasks > allowed)
    unpaid = report.tasks[rows] - allowed[rows]
    beyond, not_hired = allowed[rows] > 0, hire_of[rows] < 0
    counts = TaskCounts(
        hired=int(hired.sum()),
        counted=int(report.tasks.sum() - unpaid.sum()),
        beyond_allocation=int(unpaid[beyond].sum()),
        not_hired=int(unpaid[not_hired].sum()),
        voided=int(unpaid[~beyond & ~not_hired].sum()),
    )
    if not len(rows):
        return counts, b""
    reasons = strings.text_array(["voided", "beyond the allocation", "not hired"])
    return counts, render_csv(
        {
            "worker_id": text_cells(strings.take(report.worker_ids, rows)),
            "tasks": plain_cells(to_arrow(unpaid)),
            "reason": strings.take(reasons, np.select([beyond, not_hired], [1, 2])),
        }
    )
