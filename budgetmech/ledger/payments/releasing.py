"""Sends held payouts whose details have arrived. Safe to repeat, to race and to kill."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from budgetmech.common.wording import listed
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.finance.batch import Payment
from budgetmech.finance.formats.table import payment_formats
from budgetmech.finance.routing import (
    CARRIED,
    CHANGED,
    REDUCED,
    RETURNED,
    SHARED,
    UNLISTED,
    Holds,
    choose_format,
    spell_destination,
)
from budgetmech.ledger.account import Account
from budgetmech.ledger.appending import append
from budgetmech.ledger.payments.destinations import Destinations, vouched_table
from budgetmech.ledger.payments.drafts import Draft, assemble, next_batch
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.payments.sending import Sending, move_money
from budgetmech.ledger.records.entries import Author, Release, Transaction
from budgetmech.ledger.records.keys import MoneyBook, is_private
from budgetmech.ledger.result import summarise_finance, summarise_notes
from budgetmech.ledger.resuming import (
    NotPublishedError,
    open_book,
    refuse_pending,
    require_clearing,
    resume,
)
from budgetmech.ledger.sign_off.staleness import reduced_workers
from budgetmech.money import Currency

Status = Literal["released", "dry-run", "still-held", "nothing-held"]

_HEADLINES: dict[Status, str] = {
    "released": "released",
    "dry-run": "dry run; nothing written",
    "still-held": "nothing can be released yet; nothing written",
    "nothing-held": "nothing is held",
}


@dataclass
class ReleaseResult:
    """What a release did.

    `dataclasses.asdict` of it is JSON. `files` are the URLs of this call's releases.
    """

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
    if market in config.pay_runs:
        raise InputError(f"{market} is a pay run. Release it with --pay-run {market}.")
    book = open_book(config, market, date, dry_run=dry_run)
    return _release(
        config, book, _ReleaseRequest(resend, (), reason, author or Author.login(), dry_run)
    )


def release_run(
    config: Config,
    name: str,
    workers: Sequence[str] = (),
    *,
    dry_run: bool = False,
    resend: bool = False,
    reason: str | None = None,
    author: Author | None = None,
) -> ReleaseResult:
    """Release what a pay run holds and can now pay, and vouch for the details of the `workers`.

    Where workers are named, `resend` applies to them alone.
    """
    config.pay_run(name)
    book = open_book(config, name, dt.date.max, dry_run=dry_run)
    named = tuple(sorted(set(workers)))
    return _release(
        config, book, _ReleaseRequest(resend, named, reason, author or Author.login(), dry_run)
    )


@dataclass(frozen=True)
class _ReleaseRequest:
    resend: bool
    workers: tuple[str, ...]
    reason: str | None
    author: Author
    dry_run: bool


def _release(config: Config, book: MoneyBook, request: _ReleaseRequest) -> ReleaseResult:
    released, tried, dry_run = [], None, request.dry_run
    while True:
        account, finished = resume(book)
        released += [step.entry for step in finished if isinstance(step.entry, Release)]
        head = _require_head(account)
        assert account.totals is not None
        held = account.totals.held
        if not (held or request.workers):
            break
        refuse_pending(next(reversed(account.pending), None), "may change what is held", "release")
        draft = _draft(config, account, request)
        entry = draft.entry
        still_held = (
            entry.finance.held.amount_minor
            if entry.finance and entry.finance.held
            else held - entry.sent_minor
        )
        if still_held == held and not entry.vouched:
            tried = entry
            break
        if append(account, entry, draft.stored):
            released.append(entry)
            held = still_held
            break

    status: Status = "still-held" if held else "nothing-held"
    if released:
        status = "dry-run" if dry_run else "released"
    return ReleaseResult(
        status=status,
        market=head.market,
        date=head.date,
        currency=head.currency,
        released_minor=sum(entry.sent_minor for entry in released),
        held_minor=held,
        summary=[
            line for entry in released or filter(None, [tried]) for line in _describe(entry, held)
        ]
        + (
            [f"The pay run {head.pay_run} pays this day. Release that with --pay-run."]
            if head.pay_run
            else []
        ),
        files=[
            book.store.url(key)
            for entry in released
            for key in entry.files
            if not (dry_run or is_private(key))
        ],
        decimals=head.decimals,
    )


def _require_head(account: Account) -> Transaction:
    if not account.is_pay_run:
        return require_clearing(account, "nothing is held").entry
    if account.head is None:
        raise NotPublishedError(f"No run of {account.book} is published, so nothing is held.")
    return account.head.entry


def _draft(config: Config, account: Account, request: _ReleaseRequest) -> Draft[Release]:
    batch, workers = next_batch(account, "release"), account.workers
    plan = FinancePlan.in_force(config, account, batch.currency)
    vouched, withheld = _vouch(account, plan, batch.currency, request.workers), {}
    if account.is_pay_run:
        withheld = dict.fromkeys(reduced_workers(account, dt.date.max), REDUCED)
        withheld |= dict.fromkeys(account.carried, CARRIED)
    again = frozenset(request.workers or account.open_balances[0] if request.resend else ())
    sending = Sending(withheld=withheld, resend=again, vouched=vouched)
    movement = move_money(account, batch, plan, workers, workers, sending)
    tables = {"vouched": vouched_table(vouched)} if vouched else {}
    fields, stored = assemble(batch, request.author, request.reason, movement, tables=tables)
    return Draft(Release(**fields, resend=request.resend, vouched=tuple(vouched)), stored)


def _vouch(
    account: Account, plan: FinancePlan, currency: Currency, workers: Sequence[str]
) -> dict[str, str]:
    """Return the destination that each worker would be paid at, where it is not vouched for yet."""
    if not workers:
        return {}
    payers, known, vouched = payment_formats(plan.formats), Destinations.of(account), {}
    holds = known.holds()
    for worker in workers:
        payee = plan.payees.by_worker.get(worker, UNLISTED)
        payment = Payment("", worker, 1, payee)
        name, _ = choose_format(payers, payment, currency, holds)
        name, why = (name, "") if name else choose_format(payers, payment, currency, Holds())
        if why:
            raise InputError(
                f"The details of {worker!r} cannot be vouched for: {why}. Nothing was released. "
                "Check the id and the payee table."
            )
        destination = spell_destination(payers[name], payee)
        if known.vouched.get(worker) != destination:
            vouched[worker] = destination
    return vouched


def _describe(entry: Release, held: int) -> list[str]:
    if not (entry.finance and (entry.keeps_balances or entry.sent_minor)):
        return [
            f"held     {entry.unit.display(held)} that was returned",
            "Once your own records of these payees are fixed, add --resend for a file to pay.",
        ]
    lines = summarise_finance(entry.finance, entry.unit)
    if entry.vouched:
        lines.insert(0, f"vouched  for {listed(entry.vouched)}")
    if {SHARED, CHANGED} & entry.finance.held_reasons.keys():
        lines.append("Check the details with each of those workers, then name them with --worker.")
    if any(RETURNED in reason for reason in entry.finance.held_reasons):
        lines.append("To send returned money to the same details again, add --resend.")
    return lines + summarise_notes(entry.inferred, entry.warnings)
