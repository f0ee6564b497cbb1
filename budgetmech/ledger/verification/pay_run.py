"""Checks that a pay run took in what its days published, once, and where each cent of it went."""

import datetime as dt
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np
import pyarrow as pa

from budgetmech.columns.conversion import sum_by_first_column, to_arrow, to_numpy
from budgetmech.common.days import parse_date
from budgetmech.common.sealed import digest
from budgetmech.finance.routing import REMITTANCE
from budgetmech.ledger.account import RunAccount, read_account
from budgetmech.ledger.pay_runs.arrivals import Arrival, taken_keys
from budgetmech.ledger.pay_runs.remittances import net, remittance_csv, unpaid_lines
from budgetmech.ledger.pay_runs.running import brought_tables
from budgetmech.ledger.payments.destinations import Destinations
from budgetmech.ledger.records.entries import Entry, PayRun, Transaction, read_entry
from budgetmech.ledger.records.keys import PUBLIC_TOPS, DayBook, Key, RunBook
from budgetmech.ledger.records.postings import NOBODY, Workers, worker_ids
from budgetmech.ledger.records.steps import Step


@dataclass(frozen=True)
class RunStretch(RunBook):
    """A pay run's chain as it stood when the run `end` had just been published."""

    end: PayRun
    last_number: int

    def list_keys(self) -> set[str]:
        numbers = range(1, self.last_number + 1)
        entries = set(map(self.entry_key, numbers))
        return {key for key in super().list_keys() if key in entries or self._is_before_end(key)}

    def public_keys(self, tops: Sequence[str] = PUBLIC_TOPS) -> list[str]:
        return list(filter(self._is_before_end, super().public_keys(tops)))

    def _is_before_end(self, key: str) -> bool:
        parts = Key.parse(key)
        if parts.day != self.end.date:
            return parts.day < self.end.date or (parts.date is None and parts.day != "entries")
        folder = self.folder_of(key)
        return not (folder.step if folder else re.search(r"-[a-z]+[0-9]+$", parts.label))


def stretch_of_run(book: RunBook, last: dt.date, payout_keys: Collection[str]) -> RunBook:
    """Narrow a run to what bears on the dates up to `last`, and on some days' payout files.

    That ends with the run after the one that took the last of them in, which carries its result.
    """
    keys, awaited = book.list_keys(), set(payout_keys)
    manifests = (Key.parse(key) for key in keys if key.endswith("/manifest.json"))
    runs = (k for k in manifests if k.date and k.date >= book.date and k.label[1:].isdecimal())
    for key in sorted(runs):
        folder = replace(book, date=parse_date(key.day)).folder(int(key.label[1:]))
        entry = _read(book, folder.key("claim.json"))
        if not isinstance(entry, PayRun):
            break
        if not awaited and folder.revision.date > last:
            end = _read(book, folder.key("signoff.json")) if entry.needs_approval else entry
            return RunStretch(book.store, book.market, book.date, entry, end.number)
        awaited -= {file.key for file in entry.taken}
    return book


def _read(book: RunBook, key: str) -> Entry:
    return read_entry(book.require(key), book.store.url(key))


def pay_run_problems(account: RunAccount) -> Iterator[str]:
    """Yield what is wrong with a pay run's earnings, balances and remittances."""
    steps = zip(account.published(Transaction), account.postings, account.payments, strict=True)
    for step, postings, payments in steps:
        if isinstance(step.entry, PayRun):
            yield from _wrong_intake(account, step.entry, postings)
        if not _remits_its_payments(account, step, payments):
            yield f"The remittance of {step.folder} does not add up to its payments."
    workers, unpaid = account.workers, unpaid_lines(account)
    rest = workers.balance
    np.subtract.at(rest, workers.rows_of(worker_ids(unpaid)), to_numpy(unpaid["amount"]))
    if rest.any():
        yield f"The balances of {account.book.market} are not the earnings that it has not paid."


def _wrong_intake(account: RunAccount, entry: PayRun, postings: pa.Table) -> Iterator[str]:
    store = account.book.store
    earlier = replace(account, steps=[s for s in account.steps if s.entry.number < entry.number])
    for name, table in brought_tables(earlier, Destinations.of(earlier)).items():
        if not _same_rows(account.table(entry, name), table):
            yield f"{entry.folder} does not start from where the entries before it end."
            break
    keys = [file.key for file in entry.taken]
    if len(set(keys)) < len(keys) or taken_keys(earlier).intersection(keys):
        yield f"{entry.folder} takes in a payout file twice."

    day_of = cache(lambda market, date: read_account(DayBook(store, market, parse_date(date))))
    arrivals = []
    for file in entry.taken:
        key = Key.parse(file.key)
        day = day_of(key.owner, key.day)
        own = (
            Arrival(day, step)
            for step in day.published(Transaction)
            if file.key in step.entry.files
        )
        arrival = next((found for found in own if found.step.entry.pay_run == entry.market), None)
        if arrival is None or arrival.file != file:
            yield f"{store.url(file.key)} is not the payout file that {entry.folder} took in."
            return
        arrivals.append(arrival)
    earned = reduce(Workers.plus, (arrival.earnings for arrival in arrivals), NOBODY)
    due, _ = earned.including(worker_ids(postings))
    taken = Workers.with_nothing(due.ids).plus(postings)
    is_equal = np.array_equal(taken.earned, due.earned) and np.array_equal(taken.fee, due.fee)
    lines = net([arrival.lines for arrival in arrivals])
    if not (is_equal and _same_rows(account.table(entry, "lines"), lines)):
        yield f"{entry.folder} does not book what its payout files hold."


def _remits_its_payments(account: RunAccount, step: Step[Transaction], payments: pa.Table) -> bool:
    entry = step.entry
    if "remittance" not in entry.tables:
        return not len(payments)
    remittance = account.table(entry, "remittance")
    files = [
        sha256 for key, sha256 in entry.files.items() if key.startswith(f"finance/{REMITTANCE}/")
    ]
    return files == [digest(remittance_csv(remittance, entry.unit))] and _same_rows(
        _by_payment(remittance), _by_payment(payments)
    )


def _by_payment(rows: pa.Table) -> pa.Table:
    sums = sum_by_first_column(rows.select(["payout_id", "amount"]))
    return sums.filter(to_arrow(to_numpy(sums["amount"]) != 0)).sort_by("payout_id")


def _same_rows(left: pa.Table, right: pa.Table) -> bool:
    return left.column_names == right.column_names and left.cast(right.schema).equals(right)
