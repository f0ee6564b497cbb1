"""Reads from the ledger what an asset event tells."""

import datetime as dt
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

from budgetmech.errors import DamagedError
from budgetmech.ledger.account import Account, read_account
from budgetmech.ledger.catalog import list_audit
from budgetmech.ledger.records.book import DayBook, Folder
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.postings import NOBODY, Workers
from budgetmech.ledger.records.steps import Step
from budgetmech.ledger.result import make_result
from budgetmech.storage.base import Store

log = logging.getLogger(__name__)


@dataclass
class Publication:
    account: Account
    step: Step[Transaction]

    @cached_property
    def event(self) -> dict[str, Any]:
        """A later step names its revision's hire list and report, so that every event has both."""
        entry, result = self.step.entry, make_result(self.account, self.step)
        revision, store = Folder(entry.folder.revision), self.account.book.store
        common = {name: store.url(revision.key(name)) for name in ("hires.csv", "report.html")}
        return {
            "market": entry.market,
            "date": entry.date,
            "revision": entry.revision,
            "step": entry.step,
            "claimed_at": entry.at,
            "currency": entry.currency,
            "on_delivery": result.on_delivery,
            "payouts": result.payouts,
            "files": common | result.files,
        }

    def newly_held(self) -> int:
        """Return what the step added to workers' held money, as far as they still have any."""
        account, finance = self.account, self.step.entry.finance
        if not (finance and finance.held and finance.held.amount_minor):
            return 0
        place = account.published(Transaction).index(self.step)
        before, _ = reduce(Workers.plus, account.postings[:place], NOBODY).including(
            account.workers.ids
        )
        added = before.plus(account.postings[place]).balance.clip(0) - before.balance.clip(0)
        return int(added.clip(0, account.workers.balance.clip(0)).sum())


def publications(
    store: Store, market: str, dates: Sequence[dt.date], file: str
) -> Iterator[Publication]:
    """Yield the published steps that have a `file` such as `payouts.csv`, oldest first."""
    for date, listed in list_audit(store, market, dates).items():
        try:
            account = read_account(DayBook(store, market, date), {each.key for each in listed})
        except DamagedError as error:
            # The task before fails on it too. Failing here would cost the other days their events.
            log.error("%s", error)
            continue
        for step in account.published(Transaction):
            if step.folder.key(file) in step.entry.files:
                yield Publication(account, step)
