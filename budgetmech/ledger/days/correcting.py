"""When a correction is needless, refused, or needs consent."""

from itertools import accumulate

import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns.conversion import make_table
from budgetmech.columns.parquet import from_parquet
from budgetmech.config.loading import Config
from budgetmech.errors import ExportMissingError, InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.days.delivery import terms_in_force
from budgetmech.ledger.days.exports import report_inbox
from budgetmech.ledger.days.inputs import same_decisions
from budgetmech.ledger.days.work import DayHires
from budgetmech.ledger.payments.drafts import Draft, R
from budgetmech.ledger.records.entries import (
    Adjustment,
    Clearing,
    DeliveryTerms,
    Settlement,
    Transaction,
)
from budgetmech.ledger.records.keys import RunBook
from budgetmech.ledger.records.payments import standing_amounts
from budgetmech.ledger.records.steps import Step
from budgetmech.ledger.result import DayConflictError
from budgetmech.ledger.resuming import refuse_pending
from budgetmech.terms import Terms


def check_correction(account: DayAccount, terms: Terms) -> None:
    """Refuse a correction that the published day does not allow."""
    if account.clearing is None:
        return
    entry = account.clearing.entry
    if entry.currency != terms.currency.code:
        raise InputError(
            f"{entry.folder} was paid in {entry.currency}, and a correction cannot change that. "
            "Give another currency its own market."
        )
    if any(isinstance(s.entry, Settlement) and s.entry.tasks.counted for s in account.steps):
        raise DayConflictError(
            f"{entry.folder} has a settlement, so its bids cannot be corrected: people have worked "
            "at the promised prices. To cancel one worker's pay, use `budgetmech void`."
        )


def check_no_work(config: Config, account: DayAccount) -> None:
    """Refuse to correct the bids of a day for which a hire has delivered, settled or not."""
    if (terms := terms_in_force(config, account)) is None:
        return
    hires = DayHires(account)
    delivered = _logged(config, account, terms) if terms.log else _reported(config, account, terms)
    if delivered is not None and hires.counted(delivered).any():
        raise DayConflictError(
            f"The {'log' if terms.log else 'report'} has work for {account.book}, so its bids "
            "cannot be corrected: people have worked at the promised prices. Settle the day. "
            "To cancel one worker's pay, use `budgetmech void`."
        )


def _reported(config: Config, account: DayAccount, terms: DeliveryTerms) -> pa.Table | None:
    from budgetmech.inputs.work.report import read_report  # most runs read no work

    try:
        sources = report_inbox(config, account.book, None).fetch()
    except ExportMissingError:
        return None
    parts = [source for source in sources if source.name != terms.marker]
    report = read_report(parts, DeliveryOptions(**terms.reading), config.timezone)
    return make_table(worker_id=report.worker_ids, tasks=report.tasks)


def _logged(config: Config, account: DayAccount, terms: DeliveryTerms) -> pa.Table:
    """Work that awaits its review counts too. The log is read, and nothing is stored."""
    from budgetmech.ledger.log.endings import hire_states
    from budgetmech.ledger.log.reading import WorkLog

    config = config.for_dry_run()
    log = WorkLog(config, account.book.market).state_for(account, terms)
    hires = hire_states(config, log, [account.book.date])
    return pa.table(
        {"worker_id": hires["worker_id"], "tasks": pc.add(hires["accepted"], hires["awaiting"])}
    )


def paid_out(account: DayAccount) -> int:
    """Return all that a day has ever owed, with fees. What it claims back may never come."""
    owed = sum(step.entry.payouts.outgoing_minor for step in account.published(Transaction))
    return owed - (account.totals.recovered if account.totals else 0)


def overspend(account: DayAccount, entry: Clearing) -> str | None:
    """Say why a correction needs consent."""
    if account.totals is None:
        return None
    earlier, budget, money = paid_out(account), entry.totals.budget_minor, entry.unit.display
    top_ups = entry.totals.spent_minor if entry.delivery else entry.payouts.outgoing_minor
    if earlier + top_ups <= budget:
        return None
    return (
        f"{entry.folder} would add payouts of {money(top_ups)} to the {money(earlier)} of earlier "
        f"revisions. That exceeds the budget of {money(budget)}, unless money is "
        "recovered or was never sent. To publish it anyway, add --accept-overspend."
    )


def respect_decisions(account: DayAccount, draft: Draft[R], consent: bool) -> None:
    """Refuse a change of earnings that would undo, unseen, what a person has decided.

    It must not withdraw a waiting adjustment. And without `consent`, it must not give back pay that
    was taken back and then written off, since the worker has kept that money.
    """
    entry, book = draft.entry, account.book
    for step in account.pending if not isinstance(entry, Adjustment) else ():
        if isinstance(step.entry, Adjustment):
            refuse_pending(step, "would be withdrawn", "repeat this")
    lowered = [s.entry.at for s in account.published(Transaction) if s.entry.payouts.lowers_pay]
    if consent or not (lowered and entry.payouts.outgoing_minor):
        return
    run = account.paid_by
    payer = read_account(RunBook(book.store, run, book.date)) if run else account
    steps = zip(payer.published(Transaction), payer.step_events, strict=True)
    events = [event for step, own in steps if step.entry.at >= lowered[0] for event in own]
    new = from_parquet(draft.stored[entry.folder.table_key("postings", entry.tables["postings"])])
    for event in (events[at] for at in standing_amounts(events)):
        if event.status != "written-off":
            continue
        is_own = pc.field("worker_id") == event.worker_id
        changes = (sum(t.filter(is_own)["earned"].to_pylist()) for t in [*account.postings, new])
        *earlier, last, after = accumulate(changes, initial=0)
        if last < min(max(earlier), after):
            raise DayConflictError(
                f"{book} took pay back from {event.worker_id!r}, whose debt was then written off, "
                "so this might pay for the same work twice. Nothing was recorded. If it is the "
                f"same work, first run `budgetmech reconcile --payment {event.reference} --status "
                "undone --correct REASON`. If not, add --accept-overspend."
            )


def is_same_result(account: DayAccount, step: Step[Clearing], draft: Draft[Clearing]) -> bool:
    """Tell whether a correction would change nothing.

    Finance files count only while they wait: published ones may have been paid.
    """
    entry = draft.entry
    key = entry.folder.key("decisions.parquet")
    decisions = from_parquet(draft.stored[entry.folder.stored_key(key, entry.files[key])])
    if not same_decisions(account.decisions(step), decisions, entry.terms):
        return False
    return not step.is_waiting or paid_through(step.entry) == paid_through(entry)


def paid_through(entry: Transaction) -> object:
    """Return an entry's formats and the digest of its payee table, for comparison."""
    return entry.finance_settings, [file.sha256 for file in entry.inputs if file.role == "payees"]
