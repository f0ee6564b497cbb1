"""Approves or rejects a revision or a settlement that waits."""

import datetime as dt

from budgetmech.config.loading import Config
from budgetmech.errors import BudgetmechError, InputError
from budgetmech.ledger.account import Account
from budgetmech.ledger.appending import append
from budgetmech.ledger.delivery import terms_in_force
from budgetmech.ledger.drafting.arrivals import Inbox, export_inbox
from budgetmech.ledger.drafting.differences import changed_files
from budgetmech.ledger.drafting.drafts import heading, now
from budgetmech.ledger.drafting.restating import restatement
from budgetmech.ledger.records.book import is_private
from budgetmech.ledger.records.entries import Author, OldClaim, SignOff, Transaction
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.ledger.result import DayConflictError, DayResult, make_result
from budgetmech.ledger.resuming import adopted, open_book, resume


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

    An approval publishes the stored result. A rejected entry can still be approved later.
    """
    book = open_book(config, market, date)
    while True:
        account, finished = resume(book)
        found = account.find(revision, step)
        if found is None:
            what = "does not exist. Settle" if step else "is not cleared yet. Run"
            raise InputError(f"{book.folder(revision, step)} {what} the day to see what waits.")
        if found.state == "withdrawn":
            raise DayConflictError(
                f"{found.folder} was withdrawn by a later entry, and is never paid. "
                f"{'Settle' if step else 'Run'} the day again to see what waits now."
            )
        if not found.is_waiting:
            if not approved:
                raise DayConflictError(f"{found.folder} is published, so it cannot be rejected.")
            return make_result(account, found, is_new=found in finished)
        if isinstance(found.entry, OldClaim):
            adopted(account, found)
            continue
        if not approved and _is_last_answer(found, author, reason):
            return make_result(account, found)
        assert isinstance(found.entry, Transaction)
        if approved:
            _check_result(account, found.entry)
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


def _check_result(account: Account, entry: Transaction) -> None:
    """What the approver was shown must be the result, and all of that must be there."""
    for key, sha256 in entry.files.items():
        account.book.read_checked(entry.folder.stored_key(key, sha256), sha256)
        if is_private(key):
            account.book.read_checked(key, sha256)


def _changes(config: Config, account: Account, entry: Transaction) -> list[str]:
    """Compare digests only. The files may be gone or out of reach, and that stops no approval."""
    market, date = account.book.market, account.book.date
    terms = terms_in_force(config, account)
    try:
        if entry.step and terms and config.deliveries:
            role, inbox = "report", Inbox(config.deliveries, market, date, terms.marker, "report")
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
