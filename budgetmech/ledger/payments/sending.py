"""From a change in what workers have earned to payout lines, finance files and postings.

It is the one place where money is routed and held, for a day and for a pay run alike.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing.payouts import payout_ids, payout_lines
from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow
from budgetmech.common.wording import counted, listed
from budgetmech.finance.balances import Balances, held, overpaid, write_balances
from budgetmech.finance.batch import Batch, Payment, Payout
from budgetmech.finance.formats.table import payment_formats
from budgetmech.finance.lists import both_lists, changed_lists
from budgetmech.finance.routing import (
    CARRIED,
    REMITTANCE,
    RESEND,
    RETURNED,
    UNLISTED,
    Files,
    Holds,
    Routing,
    journals,
    route,
    shared_destinations,
)
from budgetmech.ledger.account import Account, RunAccount
from budgetmech.ledger.pay_runs.remittances import remit, remittance_csv, unpaid_lines
from budgetmech.ledger.payments.destinations import Destinations, bounces_elsewhere, bounces_table
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.records.entries import Reconciliation, Transaction
from budgetmech.ledger.records.figures import FinanceTotals, Total
from budgetmech.ledger.records.keys import Folder
from budgetmech.ledger.records.payments import payments_table, resend_csv
from budgetmech.ledger.records.postings import (
    Workers,
    balance_ids,
    make_postings,
    open_balances,
    sent_directly,
)


@dataclass(frozen=True)
class Sending:
    """Which of the money that is due an entry tries to send.

    It leaves out the workers in `withheld`, for the reasons given. Returned money waits for new
    details, but for the workers in `resend`. `vouched` has the destinations that this entry's
    author vouches for.
    """

    tries: bool = True
    withheld: Mapping[str, str] = field(default_factory=dict)
    resend: Collection[str] = ()
    vouched: Mapping[str, str] = field(default_factory=dict)


PAYABLE, NOTHING = Sending(), Sending(tries=False)


@dataclass(frozen=True)
class RunEarnings:
    """What a pay run takes in: `payouts` for its journals, and all `unpaid` lines once it has.

    `destinations` are the account's, which the run has worked out already.
    """

    payouts: Sequence[Payout]
    unpaid: pa.Table
    destinations: Destinations


@dataclass(frozen=True)
class Movement:
    """The money of one entry.

    `files` are by key, and lack the payout file of `lines`. `paid_again` has the workers whom it
    pays after an earlier payment to them came back.
    """

    plan: FinancePlan
    lines: pa.Table
    tables: dict[str, pa.Table]
    files: dict[str, bytes] = field(default_factory=dict)
    finance: FinanceTotals | None = None
    sent_minor: int = 0
    warnings: Sequence[str] = ()
    set_off_minor: int = 0
    paid_again: Sequence[str] = ()

    @property
    def warnings_for_approver(self) -> list[str]:
        """What whoever signs it off has to check, since others can record a return."""
        if not self.paid_again:
            return []
        return [
            f"This sends money again that is on record as returned, to {listed(self.paid_again)}. "
            "Check with the provider that it did come back."
        ]


def move_money(
    account: Account,
    batch: Batch,
    plan: FinancePlan,
    before: Workers,
    after: Workers,
    sending: Sending = PAYABLE,
    *,
    shown: Balances | None = None,
    earnings: RunEarnings | None = None,
) -> Movement:
    """Work out an entry's payout lines, finance files and postings.

    Take the account's workers, and the same workers as the entry leaves them before it sends.

    `shown` is what the latest lists show, where that is out of date.
    """
    folder = Folder(batch.revision, batch.step)
    lines = payout_lines(
        batch.revision, batch.step, after.ids, after.earned - before.earned, after.fee - before.fee
    )
    if plan.pay_run:
        after = replace(after, handed_over=after.earned)
        return Movement(plan, lines, {"postings": make_postings(before, after, lines)})
    files: Files = {}
    if len(plan.formats) > len(payment_formats(plan.formats)):
        files = journals(batch, plan.formats, earnings.payouts if earnings else as_payouts(lines))
    if not _keeps_balances(account, plan, sending):
        if sending.resend:
            return _resend_directly(batch, plan, before, lines)
        return _pay_directly(folder, plan, before, after, lines, sending, files)

    set_off = _set_off(before, after)
    named = _named_balances(batch, before, after) if account.is_pay_run else lines
    is_owed, is_withheld = after.balance > 0, after.mask(list(sending.withheld))
    routing, bounces, is_paid = Routing(), [], np.zeros_like(is_owed)
    again: list[str] = []
    postings = [*account.all_postings, make_postings(before, after, named)]
    if sending.tries and is_owed.any():
        destinations = earnings.destinations if earnings else Destinations.of(account)
        destinations.add_bounces(bounces := bounces_elsewhere(account))
        if (is_due := is_owed & ~is_withheld).any():
            due = _payments(account, batch, plan, after, np.flatnonzero(is_due), postings)
            routing = route(batch, plan.formats, due, _holds(account, plan, sending, destinations))
            is_paid = is_due & ~after.mask(list(routing.reasons))
            came_back = after.mask([w for w, returns in destinations.bounced.items() if returns])
            again = after.ids.filter(to_arrow(is_paid & came_back)).to_pylist()
    after = _after_sending(after, is_paid, routing.prepaid)

    closing, reasons = open_balances(after, postings)
    owed = held(closing)
    given = {w: why for w, why in sending.withheld.items() if w in owed} | routing.reasons
    reasons = {w: given.get(w) or reasons.get(w, RETURNED) for w in owed}
    carried = [closing.pop(worker).amount for worker, why in reasons.items() if why == CARRIED]
    tables = {
        "postings": make_postings(before, after, named, given),
        "payments": payments_table(folder, routing.items),
    } | ({"bounces": bounces_table(bounces)} if bounces else {})
    files |= routing.files | _lists(account, batch, closing, reasons, sending, shown)
    if isinstance(account, RunAccount) and is_paid.any():
        unpaid = earnings.unpaid if earnings else unpaid_lines(account)
        paid = after.ids.filter(to_arrow(is_paid))
        tables["remittance"] = remit(batch, unpaid, paid, routing.prepaid)
        name = f"{batch.name}-{REMITTANCE}.csv"
        files[REMITTANCE, name] = remittance_csv(tables["remittance"], batch.currency)
    totals = FinanceTotals(
        files=_count(files),
        sent={
            name: Total.of(payment.amount for payment in routing.payments.get(name, ()))
            for name in payment_formats(plan.formats)
        },
        held=Total.of(balance.amount for balance in held(closing).values()),
        held_reasons=dict(Counter(w for w in reasons.values() if w != CARRIED).most_common(5)),
        recover=Total.of(-balance.amount for balance in overpaid(closing).values()),
        carried=Total.of(carried) if account.is_pay_run else None,
    )
    stored = {folder.key("balances.jsonl"): write_balances(closing)} | _by_key(folder, files)
    sent = sum(total.amount_minor for total in totals.sent.values())
    return Movement(
        plan, lines, tables, stored, totals, sent, routing.warnings, int(set_off.sum()), again
    )


def as_payouts(lines: pa.Table) -> list[Payout]:
    """Return a table of payout lines as the formats take them."""
    return list(map(Payout, *(values.to_pylist() for values in lines.columns)))


def _set_off(before: Workers, after: Workers) -> Ints:
    return np.minimum(after.earned - before.earned, -before.balance).clip(0)


def _keeps_balances(account: Account, plan: FinancePlan, sending: Sending) -> bool:
    """What a payment format has held follows later entries, even while none could pay it."""
    if payment_formats(plan.formats):
        return True
    last = account.published(Transaction)[-1:]
    if not (last and last[0].entry.keeps_balances):
        return False
    return not sending.tries or bool((account.workers.balance > 0).any())


def _pay_directly(
    folder: Folder,
    plan: FinancePlan,
    before: Workers,
    after: Workers,
    lines: pa.Table,
    sending: Sending,
    files: Files,
) -> Movement:
    """Without a payment format, the payout file is the payment."""
    sent, set_off, warnings = 0, _set_off(before, after), []
    if sending.tries:
        after = replace(after, sent=sent_directly(before, after.earned))
        sent = int((after.sent - before.sent).sum())
        if set_off.any():
            workers = after.ids.filter(to_arrow(set_off > 0)).to_pylist()
            warnings.append(
                f"{counted(len(workers), 'worker')} had been overpaid: {listed(workers)}. Their "
                "new lines cancel what was to be recovered. Pay them only what their lines in all "
                "of the day's payout files add up to, less what you have sent."
            )
    totals = FinanceTotals(_count(files)) if plan.formats else None
    tables = {"postings": make_postings(before, after, lines, sending.withheld)}
    return Movement(
        plan, lines, tables, _by_key(folder, files), totals, sent, warnings, int(set_off.sum())
    )


def _resend_directly(batch: Batch, plan: FinancePlan, before: Workers, lines: pa.Table) -> Movement:
    """A payout file cannot hold money that goes again: the day's would add up to too much."""
    folder, name = Folder(batch.revision, batch.step), f"{batch.name}-{batch.currency.code}.csv"
    rows = np.flatnonzero(before.balance > 0)
    workers, amounts = strings.take(before.ids, rows), before.balance[rows].tolist()
    ids = payout_ids(batch.revision, batch.step, workers)
    items = make_table(reference=ids, payout_id=ids, worker_id=workers, amount=before.balance[rows])
    payments = payments_table(folder, {(RESEND, name): items})
    after = replace(before, sent=before.sent + before.balance.clip(0))
    return Movement(
        plan,
        lines,
        {"postings": make_postings(before, after, lines), "payments": payments},
        {folder.finance_key(RESEND, name): resend_csv(folder, batch.currency, payments)},
        FinanceTotals({RESEND: 1}, {RESEND: Total.of(amounts)}),
        sum(amounts),
    )


def _named_balances(batch: Batch, before: Workers, after: Workers) -> pa.Table:
    """In a pay run, each balance that changes is listed under a new id."""
    ids = after.ids.filter(to_arrow((after.balance != before.balance) | (after.fee != before.fee)))
    return make_table(payout_id=payout_ids(batch.revision, batch.step, ids), worker_id=ids)


def _payments(
    account: Account,
    batch: Batch,
    plan: FinancePlan,
    workers: Workers,
    rows: Ints,
    postings: Sequence[pa.Table],
) -> Iterator[Payment]:
    """Return a payment of the whole balance for the workers at these rows."""
    ids, amounts = strings.take(workers.ids, rows), workers.balance[rows]
    if account.is_pay_run:
        names = payout_ids(batch.revision, batch.step, ids)
    else:
        names = balance_ids(ids, amounts, postings)
        if account.published(Reconciliation):
            # Providers refuse an id that they have seen, so money that goes again gets a new one.
            used = pa.concat_tables(account.payments)["payout_id"]
            again = pc.is_in(names, one_chunk(used))
            fresh = payout_ids(batch.revision, batch.step, ids.filter(again))
            names = pc.replace_with_mask(names, again, fresh)
    listed, due = plan.payees.by_worker, ids.to_pylist()
    payees = [listed.get(worker, UNLISTED) for worker in due]
    tasks = (workers.tasks - workers.tasks_sent)[rows].clip(0)
    return map(Payment, names.to_pylist(), due, amounts.tolist(), payees, tasks.tolist())


def _holds(
    account: Account, plan: FinancePlan, sending: Sending, destinations: Destinations
) -> Holds:
    payees = plan.payees.by_worker.values()
    shared = shared_destinations(plan.formats, payees) if account.is_pay_run else None
    holds = destinations.holds(shared)
    bounced = {w: details for w, details in holds.bounced.items() if w not in sending.resend}
    return replace(holds, bounced=bounced, vouched={**holds.vouched, **sending.vouched})


def _after_sending(workers: Workers, is_paid: Bools, by_provider: Mapping[str, int]) -> Workers:
    rows, prepaid = workers.rows_of(strings.text_array(list(by_provider))), workers.prepaid.copy()
    prepaid[rows] += np.array(list(by_provider.values()), np.int64)
    return replace(
        workers,
        sent=workers.sent + workers.balance * is_paid,
        prepaid=prepaid,
        tasks_sent=np.where(
            is_paid, np.maximum(workers.tasks, workers.tasks_sent), workers.tasks_sent
        ),
    )


def _lists(
    account: Account,
    batch: Batch,
    closing: Balances,
    reasons: Mapping[str, str],
    sending: Sending,
    shown: Balances | None,
) -> Files:
    if shown is not None:
        return both_lists(batch, shown, closing, reasons)
    carried = set(account.carried)
    opening = {w: balance for w, balance in account.open_balances[0].items() if w not in carried}
    return changed_lists(batch, opening, closing, reasons, sends=sending.tries)


def _by_key(folder: Folder, files: Files) -> dict[str, bytes]:
    return {folder.finance_key(*place): data for place, data in files.items()}


def _count(files: Files) -> dict[str, int]:
    return dict(Counter(folder for folder, _ in files))
