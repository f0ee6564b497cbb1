"""Sends held payouts whose details have arrived. Safe to repeat, to race and to kill."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal

from budgetmech.config.loading import Config
from budgetmech.finance.routing import RETURNED
from budgetmech.ledger.appending import append
from budgetmech.ledger.drafting.drafts import assemble, next_batch
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.paying import move_money
from budgetmech.ledger.records.book import is_private
from budgetmech.ledger.records.entries import Author, Release
from budgetmech.ledger.resuming import (
    open_book,
    refuse_pending,
    require_clearing,
    resume,
    settings_for,
)
from budgetmech.ledger.summary import summarise_finance, summarise_notes

Status = Literal["released", "dry-run", "still-held", "nothing-held"]

_HEADLINES: dict[Status, str] = {
    "released": "released",
    "dry-run": "dry run; nothing written",
    "still-held": "nothing can be released yet; nothing written",
    "nothing-held": "nothing is held",
}


@dataclass
class ReleaseResult:
    """`dataclasses.asdict` of it is JSON. `files` are the URLs of this call's releases."""

    status: Status
    market: str
    date: str
    currency: str
    released_minor: int = 0
    held_minor: int = 0
    summary: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    decimals: int = 0

    def __str__(self) -> str:
        headline = f"{self.market} {self.date}: {_HEADLINES[self.status]}"
        return "\n  ".join([headline, *self.summary, *self.files])


def release_day(
    config: Config,
    market: str,
    date: dt.date,
    *,
    dry_run: bool = False,
    resend: bool = False,
    reason: str | None = None,
    author: Author | None = None,
) -> ReleaseResult:
    """Release what the payee table and the settings of today can pay of a day's held payouts.

    Returned money goes again only to details that have changed, unless `resend` is set.
    """
    book, released, tried = open_book(config, market, date, dry_run=dry_run), [], None
    while True:
        account, finished = resume(book)
        released += [step.entry for step in finished if isinstance(step.entry, Release)]
        clearing = require_clearing(account, "nothing is held").entry
        assert account.totals is not None
        held = account.totals.held
        if not held:
            break
        refuse_pending(next(reversed(account.pending), None), "may change what is held", "release")
        settings, batch = settings_for(config, book, "release"), next_batch(account, "release")
        plan, workers = FinancePlan.from_settings(config, settings, batch.currency), account.workers
        movement = move_money(
            account, batch, plan, workers, workers, "all" if resend else "payable"
        )
        fields, stored = assemble(batch, author or Author.login(), reason, movement)
        entry = Release(**fields, resend=resend)
        if not entry.sent_minor:
            tried = entry
            break
        if append(account, entry, stored):
            released.append(entry)
            held -= entry.sent_minor
            break

    status: Status = "still-held" if held else "nothing-held"
    if released:
        status = "dry-run" if dry_run else "released"
    return ReleaseResult(
        status=status,
        market=market,
        date=str(date),
        currency=clearing.currency,
        released_minor=sum(entry.sent_minor for entry in released),
        held_minor=held,
        summary=[
            line for entry in released or filter(None, [tried]) for line in _describe(entry, held)
        ],
        files=[
            book.store.url(key)
            for entry in released
            for key in entry.files
            if not (dry_run or is_private(key))
        ],
        decimals=clearing.decimals,
    )


def _describe(entry: Release, held: int) -> list[str]:
    if not (entry.finance and (entry.keeps_balances or entry.sent_minor)):
        return [
            f"held     {entry.unit.display(held)} that was returned",
            "Once your own records of these payees are mended, add --resend for a file to pay.",
        ]
    lines = summarise_finance(entry.finance, entry.unit)
    if any(RETURNED in reason for reason in entry.finance.held_reasons):
        lines.append("To send returned money to the same details again, add --resend.")
    return lines + summarise_notes(entry.inferred, entry.warnings)
