"""From a change in what workers have earned to payout lines, finance files and postings."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pyarrow as pa

from budgetmech.clearing.payouts import payout_ids, payout_lines
from budgetmech.columns import strings
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.common.payee import Payee
from budgetmech.errors import InputError
from budgetmech.finance.balances import Balances, held, overpaid, write_balances
from budgetmech.finance.batch import Batch, Payment, Payout
from budgetmech.finance.formats.table import payment_formats
from budgetmech.finance.lists import both_lists, changed_lists
from budgetmech.finance.routing import (
    RESEND,
    RETURNED,
    UNLISTED,
    Files,
    Routing,
    SentItem,
    journals,
    route,
)
from budgetmech.ledger.account import Account
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.records.book import Folder
from budgetmech.ledger.records.entries import Reconciliation, Transaction
from budgetmech.ledger.records.figures import FinanceTotals, Total
from budgetmech.ledger.records.payments import payments_table, read_events, resend_csv
from budgetmech.ledger.records.postings import Workers, make_postings, open_balances, sent_directly

# What an entry sends of the money that is due. Returned money waits for new details, unless "all".
Sending = Literal["nothing", "payable", "all"]


@dataclass(frozen=True)
class Movement:
    """The money of one entry. `files` are by key, and lack the payout file of `lines`."""

    plan: FinancePlan
    lines: pa.Table
    tables: dict[str, pa.Table]
    files: dict[str, bytes] = field(default_factory=dict)
    finance: FinanceTotals | None = None

    @property
    def sent_minor(self) -> int:
        return int(to_numpy(self.tables["postings"]["sent"]).clip(0).sum())


def move_money(
    account: Account,
    batch: Batch,
    plan: FinancePlan,
    before: Workers,
    after: Workers,
    sending: Sending = "payable",
    listed: Balances | None = None,
) -> Movement:
    """Take the account's workers, and the same workers as the entry leaves them before it sends.

    `listed` is what the latest lists show, where that is out of date.
    """
    folder = Folder(batch.revision, batch.step)
    lines = payout_lines(
        batch.revision, batch.step, after.ids, after.earned - before.earned, after.fee - before.fee
    )
    has_journals = len(plan.formats) > len(payment_formats(plan.formats))
    files = journals(batch, plan.formats, _payouts(lines)) if has_journals else {}
    if not _keeps_balances(account, plan, sending):
        if sending == "all":
            return _resend_directly(batch, plan, before, lines)
        if sending != "nothing":
            after = replace(after, sent=sent_directly(before, after.earned))
        totals = FinanceTotals(_count(files)) if plan.formats else None
        tables = {"postings": make_postings(before, after, lines)}
        return Movement(plan, lines, tables, _by_key(folder, files), totals)

    closing, reasons = open_balances(
        after, [*account.postings, make_postings(before, after, lines)]
    )
    if sending == "nothing":
        reasons |= dict.fromkeys(after.ids.filter(_came_back(before, after)).to_pylist(), RETURNED)
        routing = Routing(
            reasons={worker: reasons.get(worker, RETURNED) for worker in held(closing)}
        )
    else:
        returned = {} if sending == "all" else _returned_details(account)
        routing = route(batch, plan.formats, _due(account, batch, plan, held(closing)), returned)
    by_format: dict[str, dict[str, int]] = {name: {} for name in payment_formats(plan.formats)}
    for item in routing.items:
        if balance := closing.pop(item.worker_id, None):
            by_format[item.folder][item.worker_id] = balance.amount
    paid = after.mask([worker for amounts in by_format.values() for worker in amounts])
    after = replace(after, sent=after.sent + after.balance * paid)

    files |= routing.files
    if listed is None:
        opening, _ = account.open_balances
        files |= changed_lists(batch, opening, closing, routing.reasons, sends=sending != "nothing")
    else:
        files |= both_lists(batch, listed, closing, routing.reasons)
    totals = FinanceTotals(
        files=_count(files),
        sent={name: Total.of(amounts.values()) for name, amounts in by_format.items()},
        held=Total.of(balance.amount for balance in held(closing).values()),
        held_reasons=dict(Counter(routing.reasons.values()).most_common(5)),
        recover=Total.of(-balance.amount for balance in overpaid(closing).values()),
    )
    tables = {
        "postings": make_postings(before, after, lines, routing.reasons),
        "payments": payments_table(folder, routing.items),
    }
    balances = {folder.key("balances.jsonl"): write_balances(closing)}
    return Movement(plan, lines, tables, balances | _by_key(folder, files), totals)


def _resend_directly(batch: Batch, plan: FinancePlan, before: Workers, lines: pa.Table) -> Movement:
    """A payout file cannot hold money that goes again: the day's would add up to too much."""
    folder, name = Folder(batch.revision, batch.step), f"{batch.name}-{batch.currency.code}.csv"
    rows = np.flatnonzero(before.balance > 0)
    workers, amounts = strings.take(before.ids, rows), before.balance[rows].tolist()
    ids = payout_ids(batch.revision, batch.step, workers).to_pylist()
    items = zip(ids, ids, workers.to_pylist(), amounts, strict=True)
    payments = payments_table(folder, [SentItem(*item, RESEND, name) for item in items])
    after = replace(before, sent=np.maximum(before.sent, before.earned))
    return Movement(
        plan,
        lines,
        {"postings": make_postings(before, after, lines), "payments": payments},
        {folder.finance_key(RESEND, name): resend_csv(folder, batch.currency, payments)},
        FinanceTotals({RESEND: 1}, {RESEND: Total.of(amounts)}),
    )


def _keeps_balances(account: Account, plan: FinancePlan, sending: Sending) -> bool:
    """What a payment format has held follows later entries, even while none could pay it."""
    if payment_formats(plan.formats):
        return True
    last = account.published(Transaction)[-1:]
    if not (last and last[0].entry.keeps_balances):
        return False
    return sending == "nothing" or bool((account.workers.balance > 0).any())


def _came_back(before: Workers, after: Workers) -> pa.Array:
    return to_arrow((after.sent < before.sent) & (before.balance >= 0))


def _due(account: Account, batch: Batch, plan: FinancePlan, waiting: Balances) -> list[Payment]:
    """Providers refuse an id that they have seen, so money that goes again gets this batch's."""
    ids = {worker: balance.payout_id for worker, balance in waiting.items()}
    if account.published(Reconciliation):
        used = {id_ for table in account.payments for id_ in table["payout_id"].to_pylist()}
        again = [worker for worker, id_ in ids.items() if id_ in used]
        fresh = payout_ids(batch.revision, batch.step, strings.text_array(again))
        ids.update(zip(again, fresh.to_pylist(), strict=True))
    payees = plan.payees.by_worker
    return [
        Payment(ids[worker], worker, balance.amount, payees.get(worker, UNLISTED))
        for worker, balance in waiting.items()
    ]


def _returned_details(account: Account) -> dict[str, Payee | None]:
    """For returned money that has not gone again, return the details that it was sent to.

    They come from the archived payee table through today's reader, as today's details do, so a
    change in the reader cannot pass for a change of details.
    """
    if not any(step.entry.returned_minor for step in account.published(Reconciliation)):
        return {}
    entries = [step.entry for step in account.published(Transaction)]
    sender: dict[str, int] = {}
    returned: dict[str, int] = {}
    for place, (entry, payments) in enumerate(zip(entries, account.payments, strict=True)):
        sender |= dict.fromkeys(payments["reference"].to_pylist(), place)
        for worker in payments["worker_id"].to_pylist():
            returned.pop(worker, None)
        if isinstance(entry, Reconciliation):
            for outcome in read_events(account.table(entry, "outcomes")):
                if outcome.status == "returned":
                    # Of several, the latest counts: only its details can still be today's.
                    worker = outcome.worker_id
                    returned[worker] = max(sender[outcome.reference], returned.get(worker, 0))

    details: dict[str, Payee | None] = dict.fromkeys(returned)
    for place in set(returned.values()):
        try:
            payees = FinancePlan.payees_of(account.book, entries[place]).payees.by_worker
        except InputError:
            continue
        details |= {w: payees.get(w, UNLISTED) for w, at in returned.items() if at == place}
    return details


def _payouts(lines: pa.Table) -> list[Payout]:
    return list(map(Payout, *(column.to_pylist() for column in lines.columns)))


def _by_key(folder: Folder, files: Files) -> dict[str, bytes]:
    return {folder.finance_key(*place): data for place, data in files.items()}


def _count(files: Files) -> dict[str, int]:
    return dict(Counter(folder for folder, _ in files))
