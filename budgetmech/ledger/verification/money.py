"""Checks the money of a day or a pay run from its stored numbers. No reader or mechanism runs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing_files.files import hires_csv, offers_csv, payouts_csv
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.sealed import digest
from budgetmech.finance.batch import Item
from budgetmech.finance.formats.base import JournalFormat
from budgetmech.finance.formats.table import FORMATS
from budgetmech.finance.routing import RESEND
from budgetmech.ledger.account import Account, DayAccount
from budgetmech.ledger.days.delivery import earnings, hires_of
from budgetmech.ledger.days.hiring import offer_terms
from budgetmech.ledger.days.inputs import broken_promises, stored_assignments
from budgetmech.ledger.payments.plan import formats_of
from budgetmech.ledger.records.entries import (
    Adjustment,
    Clearing,
    PayRun,
    Reconciliation,
    Settlement,
    Transaction,
    Void,
)
from budgetmech.ledger.records.figures import PayoutTotals
from budgetmech.ledger.records.keys import Key
from budgetmech.ledger.records.payments import PaymentEvent, after_events, resend_csv
from budgetmech.ledger.records.postings import (
    AMOUNTS,
    NOBODY,
    Workers,
    column,
    find_rows,
    lines_of,
    promise,
    worker_ids,
)
from budgetmech.ledger.records.steps import Step


def money_problems(account: Account) -> Iterator[str]:
    """Yield what is wrong with the amounts and files of an account's published steps."""
    workers, voided = reduce(Workers.plus, account.brought_forward("postings"), NOBODY), list[str]()
    url, kind = account.book.store.url, "run" if account.is_pay_run else "day"
    steps = account.published(Transaction)
    for step, postings, payments, events in zip(
        steps, account.postings, account.payments, account.step_events, strict=True
    ):
        entry, workers = step.entry, workers.plus(postings)
        if "postings" in entry.tables:
            yield from _wrong_movements(entry, postings, events, workers)
        if isinstance(entry, Void):
            voided += entry.workers
        worked = workers.for_work()
        wrong = [
            *_wrong_payouts(entry, postings),
            *_wrong_finance(account, step, postings, payments),
            *_wrong_resend(entry, payments),
        ]
        if isinstance(entry, Clearing):
            decisions = account.decisions(cast(Step[Clearing], step))
            key = step.folder.key("decisions.parquet")
            for broken in broken_promises(decisions, entry.totals.budget_minor):
                yield f"{url(key)} {broken}."
            wrong += _wrong_hires(entry, decisions, worked, voided)
            wrong += _wrong_offers(cast(DayAccount, account), entry, decisions, voided)
        day = cast(DayAccount, account)
        if isinstance(entry, Settlement) and not _earns_its_report(day, entry, worked, voided):
            wrong.append(step.folder.key("manifest.json"))
        is_over = not account.is_pay_run and (worked.earned > worked.promised).any()
        if is_over or worked.earned[worked.mask(voided)].any():
            yield f"{step.folder} pays a worker more than is promised."
        for key in dict.fromkeys(wrong):
            yield f"{url(key)} is not what the {kind}'s stored amounts give."
    yield from _wrong_totals(account, workers)


def _wrong_totals(account: Account, workers: Workers) -> Iterator[str]:
    if _repeats_an_id(account):
        yield f"{account.book} pays twice under one id."
    if totals := account.totals:
        # Work never passes the budget, and adjustments only by consent or within a campaign's.
        entries = [step.entry for step in account.published(Transaction)]
        in_campaign = any(isinstance(e, Clearing) and e.share and e.share.campaign for e in entries)
        if in_campaign or any(getattr(entry, "overspend_accepted", False) for entry in entries):
            spent = int(workers.for_work().earned.sum() + workers.for_work().fee.sum())
        else:
            spent = totals.earned + totals.fees
        if not account.is_pay_run and spent > totals.budget:
            yield f"{account.book} spends more than the budget."
        if totals.sent != workers.sent.sum():
            yield f"{account.book} has not sent what it earned, less what is held or to recover."


def _wrong_movements(
    entry: Transaction, postings: pa.Table, events: Sequence[PaymentEvent], workers: Workers
) -> Iterator[str]:
    """Each kind of entry may change only what it is for. `workers` are as it leaves them."""
    promised, earned, fee, sent = (to_numpy(postings[name]) for name in AMOUNTS)
    rows = workers.rows_of(worker_ids(postings))
    if not events and (workers.balance[rows][sent > 0] < 0).any():
        yield f"{entry.folder} sends a worker more than is earned."
    may_earn = workers.mask(entry.workers if isinstance(entry, Void) else ())[rows]
    may_earn |= isinstance(entry, Clearing | Settlement | PayRun)
    adjusted = column(postings, "adjusted")
    if isinstance(entry, Adjustment):
        may_earn = workers.mask([entry.worker])[rows]
        if (earned != may_earn * entry.amount_minor).any() or (earned != adjusted).any():
            yield f"{entry.folder} changes pay by another amount than it states."
    elif (abs(workers.adjusted[rows]) > abs(workers.adjusted[rows] - adjusted)).any():
        yield f"{entry.folder} adjusts pay, which its kind of entry may not do."
    if ((earned | fee) * ~may_earn).any() or (promised.any() and not isinstance(entry, Clearing)):
        yield f"{entry.folder} changes pay that its kind of entry may not change."
    if not np.array_equal(column(postings, "handed_over"), earned * bool(entry.pay_run)):
        yield f"{entry.folder} hands its pay run a different amount than was earned."

    nothing = Workers.with_nothing(workers.ids)
    moved, due = nothing.plus(postings), after_events(nothing, events)
    if not isinstance(entry, Reconciliation):
        moved = replace(moved, sent=moved.sent.clip(max=0))
    names = ("sent", "by_hand", "written_off")
    if not all(np.array_equal(getattr(moved, name), getattr(due, name)) for name in names):
        yield f"{entry.folder} takes back money that no result accounts for."


def _repeats_an_id(account: Account) -> bool:
    paying = [table for table in account.payments if len(table)]
    if len(paying) < 2:
        return False
    ids = [pc.unique(table["payout_id"]) for table in paying]
    return len(pc.unique(pa.chunked_array(ids))) < sum(map(len, ids))


def _wrong_payouts(entry: Transaction, postings: pa.Table) -> Iterator[str]:
    lines, key = lines_of(postings), entry.folder.key("payouts.csv")
    has_file = (len(lines) and not isinstance(entry, PayRun)) or key in entry.files
    if has_file and entry.files.get(key) != digest(
        payouts_csv(entry.folder.revision, entry.unit, lines)
    ):
        yield key
    if PayoutTotals.of(lines) != entry.payouts:
        yield entry.folder.key("manifest.json")


def _wrong_hires(
    entry: Clearing, decisions: pa.Table, workers: Workers, voided: list[str]
) -> Iterator[str]:
    key = entry.folder.key("hires.csv")
    if entry.files.get(key) != digest(hires_csv(entry.folder.revision, entry.unit, decisions)):
        yield key
    actual, due = promise(workers, decisions)
    is_paid = ~due.mask(voided) & (entry.delivery is None)
    totals = entry.totals
    if not (
        np.array_equal(actual.promised, due.promised)
        and np.array_equal(actual.earned, due.earned * is_paid)
        and np.array_equal(actual.fee, due.fee * is_paid)
        and (totals.payments_minor, totals.fees_minor) == (due.promised.sum(), due.fee.sum())
    ):
        yield entry.folder.key("manifest.json")


def _wrong_offers(
    account: DayAccount, entry: Clearing, decisions: pa.Table, voided: list[str]
) -> Iterator[str]:
    key, assignments = entry.folder.key("offers.csv"), stored_assignments(account, entry)
    if key in entry.files or assignments is not None:
        terms = offer_terms(account.book.date, entry.delivery, voided)
        if entry.files.get(key) != digest(offers_csv(entry.unit, decisions, assignments, terms)):
            yield key


def _earns_its_report(
    account: DayAccount, entry: Settlement, workers: Workers, voided: list[str]
) -> bool:
    hires, report = hires_of(account, entry.revision), account.table(entry, "delivered")
    delivered = np.append(to_numpy(report["tasks"]), 0)[
        find_rows(worker_ids(hires), worker_ids(report))
    ]
    workers, rows = workers.including(worker_ids(hires))
    expected = earnings(hires, delivered * ~workers.mask(voided)[rows])
    return np.array_equal(workers.earned[rows], expected) and expected.sum() == entry.earned_minor


def _wrong_finance(
    account: Account, step: Step[Transaction], postings: pa.Table, payments: pa.Table
) -> Iterator[str]:
    """Read every payment file and journal back, and add it up."""
    entry = step.entry
    sent = to_numpy(postings["sent"]).clip(0).sum() - column(postings, "prepaid").sum()
    if to_numpy(payments["amount"]).sum() != (0 if isinstance(entry, Reconciliation) else sent):
        yield entry.folder.key("manifest.json")
    expected: dict[str, list[Item]] = defaultdict(list)
    if entry.keeps_balances:
        columns = (payments[name].to_pylist() for name in ("file", "reference", "amount"))
        for key, reference, amount in zip(*columns, strict=True):
            expected[key].append(Item(reference, amount))
    booked: dict[str, int] = defaultdict(int)
    formats = formats_of(entry)
    for key in sorted({*entry.files, *expected}):
        if (name := Key.parse(key).kind) not in FORMATS:
            continue
        try:
            rows = formats[name].read(account.read_file(step, key), entry.unit)
        except (KeyError, IndexError, ValueError):
            yield key
            continue
        if issubclass(FORMATS[name], JournalFormat):
            booked[name] -= sum(row.amount for row in rows if row.reference == "payable")
            if sum(row.amount for row in rows):
                yield key
        elif not _same_rows(rows, expected[key]):
            yield key
    for name, payable in booked.items():
        if payable != entry.payouts.amount_minor + entry.payouts.fee_minor:
            yield entry.folder.finance_key(name, "")


def _wrong_resend(entry: Transaction, payments: pa.Table) -> Iterator[str]:
    for key, sha256 in entry.files.items():
        if key.startswith(f"finance/{RESEND}/") and sha256 != digest(
            resend_csv(entry.folder, entry.unit, payments)
        ):
            yield key


def _same_rows(rows: list[Item], expected: list[Item]) -> bool:
    return len(rows) == len(expected) and all(
        row.amount == due.amount and row.reference in ("", due.reference)
        for row, due in zip(rows, expected, strict=True)
    )
