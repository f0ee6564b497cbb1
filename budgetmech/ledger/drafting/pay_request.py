"""What a pay run takes in and pays, as the draft of its entry."""

import datetime as dt
from collections.abc import Sequence
from functools import reduce

import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.conversion import make_table, to_arrow
from budgetmech.config.loading import Config
from budgetmech.config.pay_runs import PayRunSettings
from budgetmech.errors import InputError
from budgetmech.finance.batch import Payout
from budgetmech.finance.formats.journal import AccrualJournal
from budgetmech.finance.routing import CARRIED
from budgetmech.ledger.account import Account
from budgetmech.ledger.drafting.destinations import Destinations
from budgetmech.ledger.drafting.drafts import Draft, assemble, new_batch
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.intake import Arrival, taken_keys
from budgetmech.ledger.drafting.paying import Intake, Sending, as_payouts, move_money
from budgetmech.ledger.records.entries import Author, PayRun
from budgetmech.ledger.records.postings import (
    Workers,
    lines_of,
    make_postings,
)
from budgetmech.ledger.remittances import net, unpaid_lines, waiting_since
from budgetmech.money import Currency, find_currency


def draft_pay_run(
    config: Config, account: Account, arrivals: Sequence[Arrival], author: Author, *, pays_all: bool
) -> Draft[PayRun]:
    """Draft the run of the book's date. With `pays_all`, no balance is carried."""
    book, settings = account.book, config.pay_run(account.book.market)
    currency = _currency(account, settings, arrivals)
    number = 1 + sum(step.folder.revision.date == book.date for step in account.revisions)
    batch = new_batch(account, book.folder(number).revision, "", currency)

    after = reduce(Workers.plus, (each.earnings for each in arrivals), account.workers)
    before, _ = account.workers.including(after.ids)
    destinations = Destinations.of(account)
    brought = brought_tables(account, destinations)
    added = net([each.lines for each in arrivals])
    unpaid = net([brought["brought-lines"], added]) if len(brought["brought-lines"]) else added

    minimum = settings.minimum_in(currency)
    overdue = waiting_since(unpaid, book.date - dt.timedelta(settings.max_wait_days))
    withheld = {} if pays_all else _not_due(account, before, after, minimum, overdue)
    plan = FinancePlan.in_force(config, account, currency)
    intake = Intake(_journal_lines(plan, arrivals), unpaid, destinations)
    movement = move_money(
        account, batch, plan, before, after, Sending(withheld=withheld), intake=intake
    )
    fields, stored = assemble(batch, author, None, movement, tables=brought | {"lines": added})
    entry = PayRun(
        **fields,
        needs_approval=settings.approval is not None and bool(movement.sent_minor),
        taken=tuple(each.file for each in arrivals),
        minimum_minor=minimum,
        max_wait_days=settings.max_wait_days,
        pays_all=pays_all,
    )
    return Draft(entry, stored)


def brought_tables(account: Account, destinations: Destinations) -> dict[str, pa.Table]:
    """Return all that the account adds up to, so that later commands need not read its entries."""
    workers, (balances, reasons) = account.workers, account.open_balances
    ids = [balances[w].payout_id if w in balances else "" for w in workers.ids.to_pylist()]
    named = make_table(payout_id=strings.text_array(ids), worker_id=workers.ids)
    reasons = {worker: why for worker, why in reasons.items() if balances[worker].amount > 0}
    return {
        "brought-postings": make_postings(
            Workers.with_nothing(workers.ids), workers, named, reasons
        ),
        "brought-lines": unpaid_lines(account),
        "brought-destinations": destinations.table(),
        "brought-taken": make_table(key=strings.text_array(sorted(taken_keys(account)))),
    }


def _currency(account: Account, settings: PayRunSettings, arrivals: Sequence[Arrival]) -> Currency:
    entries = [step.entry for step in (account.head, *(each.step for each in arrivals)) if step]
    for entry in entries:
        if entry.currency != settings.currency:
            raise InputError(
                f"{entry.folder} is in {entry.currency}, and the pay run {account.book.market} is "
                f"now in {settings.currency}. Put its currency back, and give the other currency "
                "a pay run of its own."
            )
    return entries[0].unit if entries else find_currency(settings.currency)


def _not_due(
    account: Account, before: Workers, after: Workers, minimum: int, overdue: Sequence[str]
) -> dict[str, str]:
    """What was held stays held, unless it has been lowered, so that `release` can still send it."""
    waits = (after.balance > 0) & (after.balance < minimum) & ~after.mask(overdue)
    was_due = waits & (before.balance > 0) & (after.balance >= before.balance)
    reasons = account.open_balances[1]
    return dict.fromkeys(after.ids.filter(to_arrow(waits)).to_pylist(), CARRIED) | {
        worker: reasons.get(worker, CARRIED)
        for worker in after.ids.filter(to_arrow(was_due)).to_pylist()
    }


def _journal_lines(plan: FinancePlan, arrivals: Sequence[Arrival]) -> list[Payout]:
    """Give each payout file's totals, or its lines where a journal books each worker."""
    per_worker = any(isinstance(f, AccrualJournal) and f.per_worker for f in plan.formats.values())
    payouts = []
    for each in arrivals:
        revision, file = each.step.folder.revision, each.file
        lines = [Payout("", "", file.amount_minor, file.fee_minor)]
        if per_worker:
            lines = as_payouts(lines_of(each.day.table(each.step.entry, "postings")))
        payouts += [line._replace(market=revision.market, date=revision.date) for line in lines]
    return payouts
