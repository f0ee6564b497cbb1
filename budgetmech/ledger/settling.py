"""Pays for a day's accepted work, as its report grows. Safe to repeat, to race and to kill."""

import datetime as dt

from budgetmech.config.loading import Config
from budgetmech.errors import ExportMissingError, InputError
from budgetmech.ledger.account import Account
from budgetmech.ledger.appending import append
from budgetmech.ledger.delivery import terms_in_force
from budgetmech.ledger.drafting.arrivals import Inbox
from budgetmech.ledger.drafting.settle_request import SettleRequest
from budgetmech.ledger.drafting.staleness import is_outdated
from budgetmech.ledger.records.book import MoneyBook
from budgetmech.ledger.records.entries import Author, Settlement
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.ledger.result import DayConflictError, DayResult, make_result, plain_result
from budgetmech.ledger.resuming import (
    open_book,
    refuse_pending,
    require_clearing,
    resume,
)


class PaidAtOnceError(InputError):
    """The day was cleared without `delivery`, so there is nothing to settle."""


def settle_day(
    config: Config,
    market: str,
    date: dt.date,
    *,
    dry_run: bool = False,
    correction: str | None = None,
    author: Author | None = None,
) -> DayResult:
    """Pay what the day's report has earned beyond what was paid.

    `correction` is the reason for accepting a report that has less than was paid, or that comes
    after the deadline. A changed report replaces a settlement that still waits for its sign-off.
    """
    if correction is not None and not correction.strip():
        raise InputError("A correction needs a reason. Say what was wrong.")
    book = open_book(config, market, date, dry_run=dry_run)
    while not (result := _attempt(config, book, correction, author or Author.login(), dry_run)):
        pass
    return result.as_dry_run() if dry_run else result


def _attempt(
    config: Config, book: MoneyBook, correction: str | None, author: Author, dry_run: bool
) -> DayResult | None:
    """Return None if a rival's entry came first."""
    account, finished = resume(book)
    if account.clearing is None:
        return _without_hires(config, account)
    terms = terms_in_force(config, account)
    if terms is None:
        raise PaidAtOnceError(f"{book} was cleared without delivery, so it is paid already.")
    last = last_settlement(account)
    standing = make_result(account, last, is_new=last in finished) if last else None
    try:
        sources = _inbox(config, book, terms.marker).fetch()
    except ExportMissingError as error:
        return standing or plain_result("no-report", book, str(error))
    request = SettleRequest(config, account, terms, sources, correction)
    is_current = last is not None and not is_outdated(config, account, last)
    if last and is_current and request.repeats(last):
        return standing
    refuse_pending(account.revisions[-1], "may change who is hired", "settle")
    try:
        draft = request.draft(author)
    except DayConflictError as conflict:
        if standing and standing.status == "published" and not dry_run:
            conflict.finished = standing
        raise
    if last and is_current and request.adds_nothing(last, draft):
        return standing
    after = append(account, draft.entry, draft.stored)
    return make_result(after, after.find(draft.entry.revision, draft.entry.step)) if after else None


def last_settlement(account: Account) -> AnyStep | None:
    """Return the latest settlement of the revision in force that is not withdrawn."""
    for step in reversed(account.steps):
        if step is account.clearing:
            break
        if isinstance(step.entry, Settlement) and step.state != "withdrawn":
            return step
    return None


def _inbox(config: Config, book: MoneyBook, marker: str | None) -> Inbox:
    if config.deliveries is None:
        raise InputError(f"deliveries is not set, so {book} has no report. Give its location.")
    return Inbox(config.deliveries, book.market, book.date, marker, "report")


def _without_hires(config: Config, account: Account) -> DayResult:
    """Work that nobody was hired for is an error. A day without any is not."""
    book = account.book
    market = config.markets.get(book.market)
    if market and not account.steps and (why := market.why_closed(book.date)):
        return plain_result("closed", book, f"{why.capitalize()}.")
    if not (market and market.on(book.date).delivery):
        raise PaidAtOnceError(
            f"{book.market} has no delivery on {book.date}, so nothing is settled."
        )
    if _inbox(config, book, None).is_complete():
        require_clearing(account, "its report pays nobody")
    return plain_result("no-report", book, "Nobody is hired for this day so far.")
