"""Works out the postings and payments of a step of format 1 from the files that it published."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pyarrow as pa

from budgetmech.clearing.payouts import payout_lines
from budgetmech.columns import strings
from budgetmech.columns.csv_rows import csv_cells
from budgetmech.columns.parquet import from_parquet
from budgetmech.errors import BudgetmechError, DamagedError
from budgetmech.finance.balances import read_balances
from budgetmech.finance.batch import Batch, Payment
from budgetmech.finance.formats.base import PaymentFormat
from budgetmech.finance.formats.table import read_formats
from budgetmech.finance.routing import UNLISTED, Files, Items, match_items
from budgetmech.ledger.records.entries import Clearing, Transaction
from budgetmech.ledger.records.keys import MoneyBook
from budgetmech.ledger.records.payments import payments_table
from budgetmech.ledger.records.postings import (
    PROMISES,
    Workers,
    make_postings,
    open_balances,
    promise,
    sent_directly,
)

_PAYOUT_ID_LENGTH = 29


def old_postings(book: MoneyBook, entry: Transaction, before: Workers) -> pa.Table:
    """Return the postings of a step of format 1."""
    folder, after = entry.folder, before
    if isinstance(entry, Clearing):
        decisions = from_parquet(_read(book, entry, folder.key("decisions.parquet")), PROMISES)
        before, after = promise(before, decisions)
    lines = payout_lines(
        folder.revision, "", after.ids, after.earned - before.earned, after.fee - before.fee
    )
    if not entry.keeps_balances:
        return make_postings(
            before, replace(after, sent=sent_directly(before, after.earned)), lines
        )

    balances = read_balances(_read(book, entry, folder.key("balances.jsonl")))
    left = np.zeros(len(after.ids), np.int64)
    left[after.rows_of(strings.text_array(list(balances)))] = [b.amount for b in balances.values()]
    # The list guards ids against spreadsheets, so only the payout id tells whose row it is.
    workers = {balance.payout_id: worker for worker, balance in balances.items()}
    reasons = {
        workers[row[0]]: row[-1]
        for data in _files_in(book, entry, "held").values()
        for row in csv_cells(data)[1:]
    }
    return make_postings(before, replace(after, sent=after.earned - left), lines, reasons)


def old_payments(
    book: MoneyBook, entry: Transaction, after: Workers, postings: list[pa.Table]
) -> pa.Table:
    """Return the payments of a step of format 1.

    `after` is the account once the step is published, and the last of `postings` its own.
    """
    sent = Workers.with_nothing(after.ids).plus(postings[-1]).sent
    due, _ = open_balances(replace(after, earned=sent, sent=np.zeros_like(sent)), postings)
    unmatched = {
        id_: Payment(id_, worker, amount, UNLISTED) for worker, (id_, amount) in due.items()
    }
    batch = Batch(
        entry.folder.revision, entry.step, entry.unit, dt.datetime.fromisoformat(entry.at)
    )
    items: Items = {}
    formats = read_formats(entry.finance_settings.formats if entry.finance_settings else [])
    # Only Prolific's rows have no id, and it came last, so it paid whoever the others left.
    for name in entry.finance.sent if entry.finance else ():
        files, payer = _files_in(book, entry, name), formats[name]
        assert isinstance(payer, PaymentFormat)
        rows = [row for data in files.values() for row in payer.read(data, entry.unit)]
        ids = dict.fromkeys(row.reference[:_PAYOUT_ID_LENGTH] for row in rows)
        try:
            payments = [unmatched.pop(id_) for id_ in (list(unmatched) if "" in ids else ids)]
            items |= match_items(batch, payer, files, payments, [""] * len(payments))
        except (KeyError, BudgetmechError):
            url = book.store.url(entry.folder.finance_key(name, ""))
            raise DamagedError(f"The files in {url} are not what {entry.folder} sent.") from None
    return payments_table(entry.folder, items).drop_columns(["payee", "destination"])


def _files_in(book: MoneyBook, entry: Transaction, folder: str) -> Files:
    prefix = entry.folder.finance_key(folder, "")
    keys = (key for key in entry.files if key.startswith(prefix))
    return {(folder, key.removeprefix(prefix)): _read(book, entry, key) for key in keys}


def _read(book: MoneyBook, entry: Transaction, key: str) -> bytes:
    return book.read_checked(key, entry.files[key])
