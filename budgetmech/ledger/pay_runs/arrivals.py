"""Finds the payout files that a pay run has not taken in yet.

A day leaves a marker in its run's inbox for each payout file. So the run reads only those days, and
finds them even if their market has left it, or the configuration. The inbox is only an index: a
payout file whose marker is lost is found all the same.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import pyarrow as pa

from budgetmech.errors import DamagedError
from budgetmech.ledger.account import DayAccount, RunAccount, read_account
from budgetmech.ledger.pay_runs.remittances import make_lines
from budgetmech.ledger.records.entries import PayRun, TakenFile, Transaction
from budgetmech.ledger.records.keys import INBOXES, DayBook, Key
from budgetmech.ledger.records.postings import column, with_lines, worker_ids
from budgetmech.ledger.records.steps import Step
from budgetmech.storage.base import THREADS, Store


@dataclass(frozen=True)
class Arrival:
    """A day's step that has a payout file."""

    day: DayAccount
    step: Step[Transaction]

    @property
    def file(self) -> TakenFile:
        entry, key = self.step.entry, self.step.folder.key("payouts.csv")
        return TakenFile(key, entry.files[key], entry.payouts.amount_minor, entry.payouts.fee_minor)

    @cached_property
    def earnings(self) -> pa.Table:
        """The part of the step's postings that a run takes over."""
        names = ["worker_id", "earned", "fee", "tasks"]
        return with_lines(self.day.table(self.step.entry, "postings", names))

    @property
    def lines(self) -> pa.Table:
        """The remittance lines that it adds to a run."""
        entry, earnings = self.step.entry, self.earnings
        tasks, amounts = column(earnings, "tasks"), column(earnings, "earned")
        return make_lines(worker_ids(earnings), entry.market, entry.date, tasks, amounts)


def taken_keys(run: RunAccount) -> set[str]:
    """Return the keys of the payout files that published runs have taken in."""
    earlier = {key for table in run.brought_forward("taken") for key in table["key"].to_pylist()}
    return earlier | {file.key for step in run.published(PayRun) for file in step.entry.taken}


def inbox(store: Store) -> list[tuple[str, DayBook, str]]:
    """List the markers: the run, the day and the key of the payout file."""
    found = []
    for file in store.list(INBOXES):
        run = file.key.removeprefix(INBOXES).partition("/")[0]
        key = Key.below(f"{INBOXES}{run}/", file.key)
        if key.date and key.rest.startswith("r"):  # not what a desktop leaves in a folder
            book = DayBook(store, key.owner, key.date)
            found.append((run, book, f"payouts/{book.scope}{key.rest}.csv"))
    return found


def arrivals(
    run: RunAccount, last: dt.date, read: Callable[[DayBook], DayAccount] = read_account
) -> list[Arrival]:
    """Return what there is to take in, for business dates up to `last`, oldest first."""
    name, taken = run.book.market, taken_keys(run)
    marked: dict[tuple[dt.date, str], set[str]] = {}
    markers = inbox(run.book.store)
    own = [(book, key) for owner, book, key in markers if owner == name]
    for book, key in [*own, *_unmarked(run, taken | {key for *_, key in markers}, read)]:
        if key not in taken and book.date <= last:
            marked.setdefault((book.date, book.market), set()).add(key)

    def of_day(place: tuple[dt.date, str]) -> list[Arrival]:
        day = read(DayBook(run.book.store, place[1], place[0]))
        keys = {step.folder.key("payouts.csv"): step for step in day.steps}
        if lost := sorted(marked[place] - keys.keys()):
            raise DamagedError(
                f"{run.book.store.url(lost[0])} has no entry under {day.book.audit}. "
                "Restore the day from a backup."
            )
        return [
            Arrival(day, step)
            for step in day.published(Transaction)
            if step.entry.pay_run == name
            and step.entry.payouts.lines
            and step.folder.key("payouts.csv") not in taken
        ]

    with ThreadPoolExecutor(THREADS) as pool:
        return [arrival for found in pool.map(of_day, sorted(marked)) for arrival in found]


def _unmarked(
    run: RunAccount, known: set[str], read: Callable[[DayBook], DayAccount]
) -> Iterator[tuple[DayBook, str]]:
    """Yield the run's payout files that have no marker, each with its day.

    Days that pay for themselves have none either. So a market's days are read from the newest, up
    to the first such day that is older than all of its `known` files.
    """
    store, first_known = run.book.store, dict[str, str]()
    for key in map(Key.parse, sorted(known, reverse=True)):
        first_known[key.owner] = key.day
    files = (file.key for file in reversed(store.list("payouts/")) if file.key not in known)
    for market, keys in groupby(map(Key.parse, files), lambda key: key.owner):
        for date, of_day in groupby(keys, lambda key: key.date):
            try:
                day = read(DayBook(store, market, date)) if date else None
            except DamagedError:  # nothing says that it is this run's, and `verify` reports it
                continue
            if day and day.paid_by == run.book.market:
                steps = {step.folder.key("payouts.csv") for step in day.steps}
                names = (f"payouts/{day.book.scope}{key.rest}" for key in of_day)
                yield from ((day.book, name) for name in names if name in steps)
            elif day and day.head and str(date) < first_known.get(market, "~"):
                break
