"""Approves or rejects an entry that waits for its sign-off."""

import datetime as dt

from budgetmech.common.days import Revision
from budgetmech.common.wording import listed
from budgetmech.config.loading import Config
from budgetmech.config.schema import Approval
from budgetmech.errors import BudgetmechError, InputError
from budgetmech.ledger.account import Account, DayAccount
from budgetmech.ledger.appending import append
from budgetmech.ledger.campaigns.reserving import cover
from budgetmech.ledger.catalog import open_book
from budgetmech.ledger.days.delivery import terms_in_force
from budgetmech.ledger.days.exports import export_inbox, report_inbox
from budgetmech.ledger.days.inputs import changed_files
from budgetmech.ledger.payments.drafts import heading, now
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Author, Clearing, Settlement, SignOff, Transaction
from budgetmech.ledger.records.keys import Folder, RunBook, is_private
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.ledger.result import DayConflictError, DayResult, StaleError, make_result
from budgetmech.ledger.resuming import adopted, restatement, resume
from budgetmech.ledger.sign_off.requests import approval_of, may_answer
from budgetmech.ledger.sign_off.staleness import why_stale


def sign_off(
    config: Config,
    market: str,
    date: dt.date | None,
    revision: int | None,
    step: str = "",
    *,
    author: Author,
    approved: bool = True,
    reason: str | None = None,
) -> DayResult:
    """Answer for the revision, or its `step`, that the approver has seen.

    For a pay run, `market` is its name and `revision` the number of its draft. Without a date or
    a revision, the step is one of the revision or run in force.

    An approval publishes the stored result. A rejected entry can still be approved later.
    """
    book = open_book(config, market, date or dt.date.max)
    again = _how_to_draft(step, is_pay_run=isinstance(book, RunBook))

    def attempt() -> DayResult | None:
        account, finished = resume(book)
        in_force = account.head.folder.revision if account.head else Revision(market, book.date)
        folder = book.folder(revision, step) if revision is not None else Folder(in_force, step)
        if (found := account.at(folder)) is None:
            what = "does not exist" if step or account.is_pay_run else "is not cleared yet"
            raise InputError(f"{folder} {what}. {again} to see what waits.")
        if found.state == "withdrawn":
            raise DayConflictError(
                f"{folder} was withdrawn by a later entry, and is never paid. "
                f"{again} again to see what waits now."
            )
        if not found.is_waiting:
            if not approved:
                raise DayConflictError(f"{folder} is published, so it cannot be rejected.")
            return make_result(account, found, is_new=found in finished)
        _require_approver(approval_of(config, book, step), author, folder)
        if not isinstance(found.entry, Transaction):
            adopted(account, found)
            return None
        if not approved and _is_last_answer(found, author, reason):
            return make_result(account, found)
        if approved:
            _check_result(config, account, found.entry, again)
        fields = heading(folder, author, reason, now())
        answer = SignOff(**fields, approved=approved, result=found.digest)
        if isinstance(account, DayAccount):
            accepted = getattr(found.entry, "overspend_accepted", False)
            cover(
                config,
                account,
                found.entry,
                author,
                accept_overspend=accepted,
                rejects=not approved,
            )
        if not (after := append(account, answer)):
            return None
        result = make_result(after, after.at(folder))
        return _with_news(config, after, found.entry, result) if approved else result

    return commit(book, attempt)


def _how_to_draft(step: str, *, is_pay_run: bool) -> str:
    if step.startswith(("release", "adjustment")):
        return "Release" if step.startswith("release") else "Adjust the pay"
    return "Run `budgetmech pay`" if is_pay_run else f"{'Settle' if step else 'Run'} the day"


def _require_approver(approval: Approval | None, author: Author, folder: Folder) -> None:
    if approval and not may_answer(approval, author):
        raise InputError(
            f"{author.by} is not an approver, so {folder} still waits. "
            f"Ask {listed(approval.users)}."
        )


def _with_news(
    config: Config, account: Account, entry: Transaction, result: DayResult
) -> DayResult:
    """Add to an approval's result what has happened while the entry waited."""
    warnings = list(result.rejections)
    if isinstance(account, DayAccount) and isinstance(entry, Clearing | Settlement):
        warnings += _changes(config, account, entry)
    if restatement(account):
        warnings.append(
            "Money came back while it waited. What is held and to recover today is in "
            f"the lists of {resume(account.book)[0].steps[-1].folder.label}."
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


def _changes(config: Config, account: DayAccount, entry: Transaction) -> list[str]:
    """Compare digests only. The files may be gone or out of reach, and that stops no approval."""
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
