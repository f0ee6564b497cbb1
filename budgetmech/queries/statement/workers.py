"""What days add up to for each worker. It reads postings, which hold no bid."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import make_table, sum_by_first_column, to_arrow, to_numpy
from budgetmech.ledger.account import Account
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.queries.statement.days import PROGRESS, corrections_of

WORKER_SPENDING = ("paid_days", "payments", "fees", "corrected_by", "held", "to_recover")
WORKER_FIGURES = (*WORKER_SPENDING, *PROGRESS)

_FEWEST_ROWS_TO_ADD = 50_000


def worker_rows(account: Account, is_lapsed: bool) -> pa.Table:
    """Return a published day's `WORKER_FIGURES`, for the workers who have any."""
    workers = account.workers
    nothing = np.zeros(len(workers.ids), np.int64)
    balance = workers.balance
    voided = workers.promised * workers.mask(account.voided)
    unearned = workers.promised - workers.earned - voided
    changes = {name: nothing.copy() for name in ("corrected_by", "returned", "recovered")}
    for name, ids, amounts in _changes(account):
        np.add.at(changes[name], workers.rows_of(ids), amounts)
    figures = changes | {
        "paid_days": (workers.earned > 0).astype(np.int64),
        "payments": workers.earned,
        "fees": workers.fee,
        "held": balance.clip(0),
        "to_recover": (-balance).clip(0),
        "promised": workers.promised,
        "earned": workers.earned,
        "open": nothing if is_lapsed else unearned,
        "lapsed": unearned if is_lapsed else nothing,
        "voided": voided,
        "sent": workers.sent,
    }
    table = make_table(worker_id=workers.ids, **{name: figures[name] for name in WORKER_FIGURES})
    if workers.promised.all():
        return table
    return table.filter(to_arrow(np.any(list(figures.values()), axis=0)))


def _changes(account: Account) -> Iterator[tuple[str, strings.Text, Ints]]:
    corrections = {entry.folder for entry in corrections_of(account)}
    for step, postings in zip(account.published(Transaction), account.postings, strict=True):
        if step.folder in corrections:
            change = to_numpy(postings["earned"]) + to_numpy(postings["fee"])
            yield "corrected_by", worker_ids(postings), change
    for status in ("returned", "recovered"):
        if found := [each for each in account.events if each.status == status]:
            ids = strings.text_array([each.worker_id for each in found])
            yield status, ids, np.array([each.amount for each in found], np.int64)


class WorkerSums:
    """Adds up days in batches as large as the sum so far.

    Memory then grows with the workers and not with the range, and time with the rows.
    """

    def __init__(self) -> None:
        self._tables: list[pa.Table] = []
        self._room = _FEWEST_ROWS_TO_ADD

    def add(self, rows: pa.Table) -> None:
        self._tables.append(rows)
        self._room -= len(rows)
        if self._room < 0:
            self._tables = [self._sum()]
            self._room = max(len(self._tables[0]), _FEWEST_ROWS_TO_ADD)

    def table(self) -> pa.Table:
        return self._sum().sort_by("worker_id")

    def _sum(self) -> pa.Table:
        return sum_by_first_column(pa.concat_tables(self._tables))
