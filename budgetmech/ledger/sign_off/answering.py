"""Approves or rejects a revision, a settlement or a pay run that waits."""

import datetime as dt

from budgetmech.config.loading import Config
from budgetmech.errors import BudgetmechError, InputError
from budgetmech.ledger.account import Account
from budgetmech.ledger.appending import append
from budgetmech.ledger.days.delivery import terms_in_force
from budgetmech.ledger.days.exports import export_inbox, report_inbox
from budgetmech.ledger.days.inputs import changed_files
from budgetmech.ledger.payments.drafts import heading, now
from budgetmech.ledger.records.entries import Author, SignOff, Transaction
from budgetmech.ledger.records.keys import RunBook, is_private
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.ledger.result import DayConflictError, DayResult, make_result
from budgetmech.ledger.resuming import adopted, open_book, restatement, resume
from budgetmech.ledger.sign_off.staleness import why_stale


class StaleError(DayConflictError):
    """A waiting entry cannot be approved, because an amount or a destination has changed."""


def sign_off(
    config: Config,
    market: str,
    date: dt.date,
    revision: int,
    step: str = "",
    *,
    author: Author,
    approved: bool = True,
    reason: str | None = None,
) -> DayResult:
    """Answer for the revision, or its `step`, that the approver has seen.

    For a pay run, `market` is its name and `revision` the number of its draft.
    An approval publishes the stored result. A rejected entry can still be approved later.
    """
    book = open_book(config, market, date)
    again = (
        "Run `budgetmech pay`"
        if isinstance(book, RunBook)
        else f"{'Settle' if step else 'Run'} the day"
    )
    while True:
        account, finished = resume(book)
        found = account.find(revision, step)
        if found is None:
            what = "does not exist" if step or account.is_pay_run else "is not cleared yet"
            raise InputError(f"{book.folder(revision, step)} {what}. {again} to see what waits.")
        if found.state == "withdrawn":
            raise DayConflictError(
                f"{found.folder} was withdrawn by a later entry, and is never paid. "
                f"{again} again to see what waits now."
            )
        if not found.is_waiting:
            if not approved:
                raise DayConflictError(f"{found.folder} is published, so it cannot be rejected.")
            return make_result(account, found, is_new=found in finished)
        if not found.has_result:
            adopted(account, found)
            continue
        if not approved and _is_last_answer(found, author, reason):
            return make_result(account, found)
        assert isinstance(found.entry, Transaction)
        if approved:
            _check_result(config, account, found.entry, again)
        fields = heading(found.folder, author, reason, now())
        if after := append(account, SignOff(**fields, approved=approved, result=found.digest)):
            result = make_result(after, after.find(revision, step))
            if not approved:
                return result
            warnings = [*result.rejections, *_changes(config, after, found.entry)]
            if restatement(after):
                warnings.append(
                    "Money came back while it waited. What is held and to recover today is in "
                    f"the lists of {resume(book)[0].steps[-1].folder.label}."
                )
            return result.with_warnings(warnings)


def _is_last_answer(step: AnyStep, author: Author, reason: str | None) -> bool:
    return any(
        (r.by, r.run, r.reason) == (author.by, author.run, reason) for r in step.rejections[-1:]
    )


def _check_result(config: Config, account: Account, entry: Transaction, again: str) -> None:
    """What the approver was shown must be the result, be all there, and still be right to pay."""
    for key, sha256 in entry.files.items():
        account.book.read_checked(entry.folder.stored_key(key, sha256), sha256)
        if is_private(key):
            account.book.read_checked(key, sha256)
    if reasons := why_stale(config, account, entry):
        raise StaleError(
            f"{entry.folder} cannot be approved: since it was drafted, {'; '.join(reasons)}. "
            f"Nothing was paid. {again} again for a new draft at the same prices, and approve that."
        )


def _changes(config: Config, account: Account, entry: Transaction) -> list[str]:
    """Compare digests only. The files may be gone or out of reach, and that stops no approval."""
    if account.is_pay_run:
        return []
    market, date = account.book.market, account.book.date
    terms = terms_in_force(config, account)
    if entry.step and terms and terms.log:  # a log changes every night, and the next one pays it
        return []
    try:
        if entry.step and terms:
            role, inbox = "report", report_inbox(config, account.book, terms.marker)
        else:
            role, inbox = "bids", export_inbox(config, market, date)
        sources = inbox.fetch()
    except BudgetmechError:
        return []
    shown = [file for file in entry.inputs if file.role == role]
    if not (changes := changed_files(shown, [(role, source) for source in sources])):
        return []
    remedy = "Settle the day again" if entry.step else "Run the day again to see what differs"
    return [
        f"The {inbox.kind} has changed since: {', '.join(changes)}. "
        f"What was shown is published. {remedy}."
    ]
