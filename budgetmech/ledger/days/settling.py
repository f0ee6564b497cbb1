"""Pays for a day's accepted work, as it grows. Safe to repeat, to race and to kill."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from budgetmech.clearing_files.files import rejected_csv
from budgetmech.columns import strings
from budgetmech.columns.arrays import add_up
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.columns.csv_columns import plain_cells, render_csv, text_cells
from budgetmech.columns.tables import text
from budgetmech.config.loading import Config
from budgetmech.errors import ExportMissingError, PaidAtOnceError
from budgetmech.ledger.account import DayAccount, read_quiet_day
from budgetmech.ledger.appending import append
from budgetmech.ledger.campaigns.reserving import cover
from budgetmech.ledger.days.correcting import paid_through, respect_decisions
from budgetmech.ledger.days.delivery import (
    charge_fees,
    deadline,
    last_settlement,
    listing_marker,
    tasks_hired,
    terms_in_force,
)
from budgetmech.ledger.days.exports import listing_digest, report_inbox
from budgetmech.ledger.days.logged_work import LoggedWork
from budgetmech.ledger.days.reported_work import ReportedWork
from budgetmech.ledger.days.shortfalls import with_ending
from budgetmech.ledger.days.work import DayHires, WorkSource
from budgetmech.ledger.log.entries import LogBook
from budgetmech.ledger.log.fates import spell_unpaid, tasks_by
from budgetmech.ledger.log.reading import WorkLog
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.payments.drafts import Draft, assemble, next_batch, payout_file
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.payments.sending import Sending, move_money
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Author, DeliveryTerms, Settlement, TaskCounts
from budgetmech.ledger.records.keys import DayBook, Folder
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.ledger.records.steps import Step
from budgetmech.ledger.result import DayConflictError, DayResult, make_result, plain_result
from budgetmech.ledger.resuming import refuse_pending, require_clearing, resume
from budgetmech.ledger.sign_off.staleness import is_outdated
from budgetmech.reading.header_rows import may_have_lost_rows

_LISTED_TOPICS = 20


def settle_day(
    config: Config,
    market: str,
    date: dt.date,
    *,
    correction: str | None = None,
    accept_overspend: bool = False,
    author: Author | None = None,
    log: WorkLog | None = None,
) -> DayResult:
    """Pay what the day's report, or its share of the market's log, has earned beyond what was paid.

    `correction` is the reason for accepting less work than was paid, or a report that comes after
    the deadline. Without it, the rest is settled and `DayConflictError` is raised, with that result
    as `finished`. Changed work replaces a settlement that still waits for its sign-off.

    In a campaign, `accept_overspend` pays for late work though the budget has too little left.

    The log is read first. To read it once for several days, pass each the same `log`.
    """
    author = author or Author.login()
    own = log or WorkLog(config, market, correction=correction, author=author)
    book = DayBook(config.output, market, date)
    settling = _Settling(config, book, own, correction, author, accept_overspend)
    result = settling.unchanged() or commit(book, settling.attempt)
    if log is None and own.entries_added:  # nobody else will say what reading it has shown
        result = result.with_warnings(own.result().warnings)
    return with_ending(config, book, result)


@dataclass(frozen=True)
class _Settling:
    config: Config
    book: DayBook
    log: WorkLog
    correction: str | None
    author: Author
    accept_overspend: bool

    def unchanged(self) -> DayResult | None:
        """Answer with a few reads for a day that has nothing new, as most open days have."""
        day = None if self.correction else read_quiet_day(self.book)
        if not (day and (terms := terms_in_force(self.config, day))):
            return None
        last = last_settlement(day)
        # On the morning after its deadline, a day says how it has ended.
        has_ended = deadline(self.config, day) == self.config.today() - dt.timedelta(1)
        if has_ended or (last and last.entry.has_conflict):
            return None
        if terms.log:
            state = self._log_for(day, terms)
            if self._changed(state) > ((last.entry.log_entry or 0) if last else 0):
                return None
            return self._with_unpaid(make_result(day, last, is_new=False) if last else None)
        try:
            listed = report_inbox(self.config, self.book, terms.marker).parts()
        except ExportMissingError as error:
            return make_result(day, last, is_new=False) if last else self._no_report(error)
        is_read = last and last.entry.listing == listing_digest(listed)
        is_read = is_read and not (last and may_have_lost_rows(last.entry.inferred))
        if last and is_read and last.entry.reading == terms.reading:
            return make_result(day, last, is_new=False)
        return None

    def attempt(self) -> DayResult | None:
        """Return None if a rival's entry came first."""
        account, finished = resume(self.book)
        if account.clearing is None:
            return self._without_hires(account)
        terms = terms_in_force(self.config, account)
        if terms is None:
            raise PaidAtOnceError(
                f"{self.book} was cleared without delivery, so it is paid already."
            )
        last = last_settlement(account)
        standing = make_result(account, last, is_new=last in finished) if last else None
        hires, correction = DayHires(account), self.correction
        work: WorkSource
        if terms.log:
            state = self._log_for(account, terms)
            if not self._changed(state):
                return self._with_unpaid(standing)
            work = LoggedWork(self.config, hires, state, correction)
        else:
            try:
                files = report_inbox(self.config, self.book, terms.marker).fetch_listed()
            except ExportMissingError as error:
                return standing or self._no_report(error)
            work = ReportedWork(self.config, hires, terms, *files, self.log, correction)

        is_current = last is not None and not is_outdated(self.config, account, last)
        if last and is_current and work.is_in(last.entry):
            return self._with_unpaid(standing) if terms.log else standing
        refuse_pending(account.revisions[-1], "may change who is hired", "settle")
        result = self._settle(work, terms, last if is_current else None, standing)
        if result is not None and terms.log:
            result = self._with_unpaid(result)
        if result is not None and work.accepted.conflicts:
            conflict = DayConflictError(" ".join(work.accepted.conflicts))
            if result.status not in ("unchanged", "no-report"):
                conflict.finished = result
            raise conflict
        return result

    def _settle(
        self,
        work: WorkSource,
        terms: DeliveryTerms,
        current: Step[Settlement] | None,
        standing: DayResult | None,
    ) -> DayResult | None:
        """`current` is the last settlement, unless it waits and is out of date."""
        hires, accepted = work.hires, work.accepted
        adds = current is None or work.adds_to(current.entry)
        if not (adds or (self.correction and current and current.is_waiting)):
            return standing
        if not standing and accepted.conflicts and not hires.counted(accepted.delivered).any():
            return plain_result("no-report", self.book)
        draft = draft_settlement(self.config, terms, work, self.author, self.correction)
        if current and not adds and paid_through(current.entry) == paid_through(draft.entry):
            return standing
        consent = self.accept_overspend
        respect_decisions(hires.account, draft, consent)
        cover(self.config, hires.account, draft.entry, self.author, accept_overspend=consent)
        if not (
            work.prepare()
            and (after := append(hires.account, draft.entry, draft.stored, work.is_current))
        ):
            return None
        result = make_result(after, after.find(draft.entry.revision, draft.entry.step))
        if terms.log and result.status == "published" and "withdrawn" in self._counts():
            self.log.catch_up()  # what this has left out gives its room to work that waits
        return result

    def _log_for(self, day: DayAccount, terms: DeliveryTerms) -> LogState:
        """A day never goes back to an earlier entry of the log than it has drafted from."""
        entries = (step.entry for step in day.steps if isinstance(step.entry, Settlement))
        return self.log.state_for(day, terms, max((e.log_entry or 0 for e in entries), default=0))

    def _changed(self, state: LogState) -> int:
        work = state.head.work.get(str(self.book.date))
        return work.changed if work else 0

    def _counts(self) -> dict[str, int]:
        return self.log.state.counts(self.book.date)

    def _with_unpaid(self, result: DayResult | None) -> DayResult:
        """Add the day's work that the log does not pay, as it stands now."""
        result = result or plain_result(
            "no-report", self.book, "The log has no accepted work for this day's hires so far."
        )
        if not (unpaid := self.log.state.unpaid(self.book.date)):
            return result
        line = f"not paid {spell_unpaid(unpaid)}"
        return replace(result, unpaid=unpaid, summary=[*result.summary, line])

    def _no_report(self, error: ExportMissingError) -> DayResult:
        return plain_result("no-report", self.book, str(error))

    def _without_hires(self, account: DayAccount) -> DayResult:
        """A report that nobody was hired for is an error. Work in a log waits for its hire."""
        book = account.book
        market = self.config.markets.get(book.market)
        if market and not account.steps and (why := market.why_closed(book.date)):
            return plain_result("closed", book, f"{why.capitalize()}.")
        if not (market and (delivery := market.on(book.date).delivery)):
            raise PaidAtOnceError(
                f"{book.market} has no delivery on {book.date}, so nothing is settled."
            )
        result = plain_result("no-report", book, "Nobody is hired for this day so far.")
        if delivery.log:
            self.log.read()
            return self._with_unpaid(result)
        if report_inbox(self.config, book, None).is_complete():
            require_clearing(account, "its report pays nobody")
        return result


def draft_settlement(
    config: Config, terms: DeliveryTerms, source: WorkSource, author: Author, correction: str | None
) -> Draft[Settlement]:
    """Work out what each hire has earned, and the files that pay the difference."""
    hires, work = source.hires, source.accepted
    account = hires.account
    assert account.clearing is not None
    clearing = account.clearing.entry
    before, rows = account.workers.including(hires.ids)
    earned, tasks = np.zeros((2, len(before.ids)), np.int64)
    tasks[rows] = hires.counted(work.delivered)
    earned[rows] = hires.earnings(tasks[rows])
    worked = before.for_work()
    fee = charge_fees(worked.fee, worked.earned, earned, clearing.terms.fee_rate)
    after = replace(worked, earned=earned, fee=fee, tasks=tasks).with_adjustments()

    batch, pays = next_batch(account, "settlement"), bool((earned != worked.earned).any())
    plan = FinancePlan.in_force(config, account, batch.currency, sends=pays)
    movement = move_money(account, batch, plan, before, after, Sending(tries=pays))
    counts, unpaid = _count_tasks(work.delivered, hires)
    folder, files = Folder(batch.revision, batch.step), payout_file(batch, movement)
    if unpaid:
        files[folder.key("unpaid.csv")] = unpaid
    if work.rejected is not None and len(work.rejected):
        files[folder.key("rejected.csv")] = rejected_csv(work.rejected)
    topics = _by_topic(work.counted)
    fields, stored = assemble(
        batch,
        author,
        correction,
        movement,
        sources=work.sources,
        files=files,
        tables={"delivered": work.delivered, **work.tables, **topics},
        inferred=work.inferred,
        warnings=work.warnings,
    )
    entry = Settlement(
        **fields,
        **work.fields,
        needs_approval=terms.needs_approval and pays,
        reading=terms.reading,
        rows=work.rows,
        tasks=counts,
        promised_minor=clearing.totals.payments_minor,
        earned_minor=int(earned.sum()),
        fees_minor=int(fee.sum()),
        has_conflict=bool(work.conflicts),
        topics=_commonest(topics["topics"]) if topics else {},
    )
    if entry.listing:
        stored[folder.listing_key(entry.listing)] = listing_marker(entry.listing)
        if len(work.counted) and "tasks" not in work.tables:
            stored[LogBook(account.book.store, entry.market).unnamed_key(folder)] = b""
    return Draft(entry, stored)


def _count_tasks(delivered: pa.Table, hires: DayHires) -> tuple[TaskCounts, bytes]:
    """Also return the list of unpaid work, if any."""
    ids, tasks = worker_ids(delivered), to_numpy(delivered["tasks"])
    hire_of = hires.hire_of(delivered)
    allowed = np.append(hires.room, 0)[hire_of]
    rows = np.flatnonzero(tasks > allowed)
    unpaid = tasks[rows] - allowed[rows]
    beyond, not_hired = allowed[rows] > 0, hire_of[rows] < 0
    counts = TaskCounts(
        hired=int(tasks_hired(hires.table).sum()),
        counted=int(tasks.sum() - unpaid.sum()),
        beyond_allocation=int(unpaid[beyond].sum()),
        not_hired=int(unpaid[not_hired].sum()),
        voided=int(unpaid[~beyond & ~not_hired].sum()),
    )
    if not len(rows):
        return counts, b""
    reasons = strings.text_array(["voided", "beyond the allocation", "not hired"])
    return counts, render_csv(
        {
            "worker_id": text_cells(strings.take(ids, rows)),
            "tasks": plain_cells(to_arrow(unpaid)),
            "reason": strings.take(reasons, np.select([beyond, not_hired], [1, 2])),
        }
    )


def _by_topic(counted: pa.Table) -> dict[str, pa.Table]:
    """Return the table `topics`, of `worker_id`, `topic` and `tasks`, if any work names a topic."""
    if strings.are_empty(text(counted, "topic")).all():
        return {}
    (workers, ids), (topics, names) = (
        strings.encode(text(counted, name)) for name in ("worker_id", "topic")
    )
    keys, groups = np.unique(workers.astype(np.int64) * len(names) + topics, return_inverse=True)
    table = make_table(
        worker_id=strings.take(ids, keys // len(names)),
        topic=strings.take(names, keys % len(names)),
        tasks=add_up(groups, to_numpy(counted["tasks"]), len(keys)),
    )
    return {"topics": table.sort_by([("worker_id", "ascending"), ("topic", "ascending")])}


def _commonest(topics: pa.Table) -> dict[str, int]:
    totals = tasks_by(topics, "topic").sort_by([("tasks", "descending")])[:_LISTED_TOPICS]
    return dict(zip(*totals.to_pydict().values(), strict=True))
