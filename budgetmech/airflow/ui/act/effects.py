"""What an action would do, or has done, in the words of the page's history."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from budgetmech.actions.base import Action, perform
from budgetmech.actions.days import ClearDay
from budgetmech.actions.repair import Repair
from budgetmech.actions.work import CloseHires
from budgetmech.airflow.receipts import LAST_RELEASE, Receipt
from budgetmech.airflow.ui.history import Event
from budgetmech.columns import strings
from budgetmech.common.days import parse_date
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.errors import LASTING_ERRORS
from budgetmech.ledger.account import Account, RunAccount, read_account
from budgetmech.ledger.catalog import open_book
from budgetmech.ledger.log.endings import hire_states
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Author, Reconciliation, Release, Transaction
from budgetmech.ledger.records.keys import Key
from budgetmech.ledger.records.postings import column, worker_ids
from budgetmech.ledger.records.steps import AnyStep

_REPAIR = (
    "Rebuilds the indexes, and restores each lost file of which the ledger holds a copy. "
    "It replaces no file, and moves no money."
)
_WORKERS_LISTED = 200
_COLUMNS = {
    "promised": "Promised",
    "earned": "Earned",
    "sent": "Sent",
    "by_hand": "Paid by hand",
    "written_off": "Written off",
}


@dataclass(frozen=True)
class Change:
    """One entry, with what it changes for each worker.

    Attributes:
        event: The entry's line of history.
        is_pay_run: Whether it is a pay run's entry, and not a day's.
        headings: The names of the amounts in each row.
        rows: The workers whose amounts are the largest, each with those amounts.
        workers: How many workers' amounts change in all.
    """

    event: Event
    is_pay_run: bool
    headings: Sequence[str] = ()
    rows: Sequence[tuple[str, list[int]]] = ()
    workers: int = 0


@dataclass(frozen=True)
class Effects:
    """The entries of an action. The other fields are as in a `Receipt`."""

    changes: Sequence[Change] = ()
    deeds: Sequence[str] = ()
    notes: Sequence[str] = ()
    refusals: Sequence[str] = ()

    @property
    def does_anything(self) -> bool:
        return bool(self.changes or self.deeds)

    @property
    def gist(self) -> str:
        """All that the user is shown of the money, to tell whether it has changed since."""
        shown = [(c.event.title, c.event.effect, c.rows) for c in self.changes]
        return repr((shown, [len(c.event.step.rejections) for c in self.changes], self.deeds))


def preview(config: Config, action: Action[Any], author: Author) -> Effects:
    """Take every step of an action on a store that keeps nothing, and describe the outcome."""
    receipt, scratch = Receipt(action=type(action).__name__), config.for_dry_run()
    try:
        # Neither an auction nor a look at every stored file is work for the API server.
        if isinstance(action, Repair):
            return Effects(deeds=[_REPAIR])
        if isinstance(action, ClearDay):
            day = read_account(open_book(config, action.market, action.date))
            return Effects([_change(day, step) for step in day.steps[-1:]])
        perform(scratch, action, author, show=receipt.hear)
        if isinstance(action, CloseHires) and receipt.deeds:
            receipt.deeds.append(f"Up to {_still_open(config, action)} can then not be earned.")
    except LASTING_ERRORS as error:
        receipt.refusals.append(str(error))
    return describe(scratch, [receipt], author.run)


def describe(config: Config, receipts: Sequence[Receipt], run: str | None) -> Effects:
    """Read from the ledger the entries that a DAG `run` has left receipts for."""
    changes, deeds = [], [deed for receipt in receipts for deed in receipt.deeds]
    notes = [note for receipt in receipts for note in receipt.notes]
    for name, date, revision, label in dict.fromkeys(s for r in receipts for s in r.steps):
        account = read_account(open_book(config, name, parse_date(date)))
        steps: list[AnyStep | None] = [account.find(revision, label)]
        if label == LAST_RELEASE:
            steps = [step for step in account.published(Release) if step.entry.run == run]
        changes += [_change(account, step) for step in steps if step]
        deeds += [text for step in steps if step for text in _uploads(account, step)]
    notes += [warning for change in changes for warning in change.event.warnings]
    refusals = (refusal for receipt in receipts for refusal in receipt.refusals)
    return Effects(changes, deeds, list(dict.fromkeys(notes)), list(dict.fromkeys(refusals)))


def _uploads(account: Account, step: AnyStep) -> list[str]:
    """Say how much money is in each file that an entry marks as uploaded."""
    entry = step.entry
    if not (isinstance(entry, Reconciliation) and entry.uploaded):
        return []
    if isinstance(account, RunAccount):  # read back to the files' own dates
        first = min(Key.parse(key).day for key in entry.uploaded)
        account = read_account(replace(account.book, date=parse_date(first)))
    return [
        f"That file pays {entry.unit.display(file.amount)} in {counted(file.rows, 'row')}."
        for file in account.payment_files
        if file.key in entry.uploaded
    ]


def _still_open(config: Config, action: CloseHires) -> str:
    """Return what the hires that are to be closed can still earn."""
    hires = hire_states(config, LogState.latest(config.output, action.market), action.dates)
    rows = zip(hires["worker_id"].to_pylist(), hires["open_minor"].to_pylist(), strict=True)
    amount = sum(minor for worker, minor in rows if worker in (action.workers or [worker]))
    day = read_account(open_book(config, action.market, action.dates[0]))
    assert day.head is not None
    return day.head.entry.unit.display(amount)


def _change(account: Account, step: AnyStep) -> Change:
    event, entry = Event(step, step.entry), step.entry
    if not (isinstance(entry, Transaction) and "postings" in entry.tables):
        return Change(event, account.is_pay_run)
    postings = account.table(entry, "postings")
    columns = {title: column(postings, name) for name, title in _COLUMNS.items()}
    columns = {title: amounts for title, amounts in columns.items() if amounts.any()}
    if not columns:
        return Change(event, account.is_pay_run)
    amounts = np.column_stack(list(columns.values()))
    sizes = np.abs(amounts).max(axis=1)
    workers = int(np.count_nonzero(sizes))
    largest = np.argsort(-sizes, kind="stable")[: min(workers, _WORKERS_LISTED)]
    ids = strings.take(worker_ids(postings), largest).to_pylist()
    rows = list(zip(ids, amounts[largest].tolist(), strict=True))
    return Change(event, account.is_pay_run, list(columns), rows, workers)
