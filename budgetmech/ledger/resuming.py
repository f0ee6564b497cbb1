"""How a command opens a day or a pay run: whoever comes next finishes what was left undone."""

import logging
from dataclasses import replace
from typing import cast, overload

from budgetmech.errors import NotPublishedError, PendingError
from budgetmech.finance.balances import Balances, read_balances
from budgetmech.ledger.account import A, Account, DayAccount, RunAccount, read_account
from budgetmech.ledger.appending import append, copy_results
from budgetmech.ledger.describing import spell_state
from budgetmech.ledger.format1.adopting import adopt
from budgetmech.ledger.payments.drafts import Draft, assemble, next_batch
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.payments.sending import NOTHING, move_money
from budgetmech.ledger.records.chain import ATTEMPTS, too_busy
from budgetmech.ledger.records.entries import Author, Claim, Clearing, Reconciliation, Transaction
from budgetmech.ledger.records.keys import DayBook, MoneyBook, RunBook
from budgetmech.ledger.records.payments import events_table
from budgetmech.ledger.records.steps import AnyStep, Step
from budgetmech.storage.scratch import ScratchStore

log = logging.getLogger(__name__)


@overload
def resume(book: DayBook) -> tuple[DayAccount, list[AnyStep]]: ...
@overload
def resume(book: RunBook) -> tuple[RunAccount, list[AnyStep]]: ...
@overload
def resume(book: MoneyBook) -> tuple[Account, list[AnyStep]]: ...
def resume(book: MoneyBook) -> tuple[Account, list[AnyStep]]:
    """Return an account without unfinished steps, and the steps that were finished for that."""
    account, folders = read_account(book), set()
    for _ in range(ATTEMPTS):
        unfinished = [step for step in account.steps if step.state == "unfinished"]
        folders |= {step.folder for step in unfinished}
        account = copy_results(account)
        if claim := next(filter(lambda step: _needs_result(account, step), account.pending), None):
            account = adopted(account, claim)
        elif any(step.state == "unfinished" for step in account.steps):
            continue
        elif draft := restatement(account):
            account = append(account, draft.entry, draft.stored) or read_account(book)
        else:
            break
    else:
        raise too_busy(book)
    finished = [step for step in account.steps if step.folder in folders]
    if not isinstance(book.store, ScratchStore):
        for step in finished:  # the command may be about another step, and say nothing of this one
            log.warning("%s was left unfinished, and its files are published now.", step.folder)
    return account, finished


def adopted(account: A, step: AnyStep) -> A:
    """Store the result of an entry that format 1 claimed without one."""
    draft = adopt(cast(DayAccount, account), cast(Step[Claim], step))
    return append(account, draft.entry, draft.stored) or account.again()


def as_shown(account: A, step: AnyStep) -> A:
    """Return the account with a result for the step. A waiting claim gets one only in memory."""
    if step.has_result:
        return account
    scratch = replace(account.book, store=ScratchStore(account.book.store))
    return adopted(replace(account, book=scratch), step)


def require_clearing(account: DayAccount, consequence: str) -> Step[Clearing]:
    """Return the published clearing, or raise `NotPublishedError`."""
    if account.clearing:
        return account.clearing
    remedy = "Check the date."
    if account.steps:
        remedy = f"Its r{account.revisions[-1].entry.revision} is {spell_state(account.state)}."
    raise NotPublishedError(
        f"Nothing is published for {account.book.market} on {account.book.date}, "
        f"so {consequence}. {remedy}"
    )


def refuse_pending(step: AnyStep | None, consequence: str, action: str) -> None:
    """Raise `PendingError` if the step awaits approval."""
    if step and step.state == "awaiting-approval":
        raise PendingError(
            f"{step.folder} is awaiting approval, and {consequence}. "
            f"Approve or reject it, then {action}."
        )


def _needs_result(account: Account, step: AnyStep) -> bool:
    """A waiting claim is left as it is, if it has all that an approver is shown."""
    return not step.has_result and (
        step.state == "unfinished" or step.folder.key("report.html") not in account.keys
    )


def restatement(account: Account) -> Draft[Reconciliation] | None:
    """Return a reconciliation that moves no money and writes both lists, if one is due."""
    published = account.published(Transaction)
    last = account.chain.length
    approved = next((s for s in published if s.approval and s.approval.number == last > 0), None)
    if not (approved and approved.approval and published[-1].entry.keeps_balances):
        return None
    refunds = [
        step
        for step in account.published(Reconciliation)
        if step.entry.number > approved.entry.number and step.entry.moves_money
    ]
    if not refunds:
        return None
    batch, workers = next_batch(account, "reconciliation"), account.workers
    listed = _balances(account, refunds[-1] if approved.entry.step else approved)
    movement = move_money(account, batch, FinancePlan(), workers, workers, NOTHING, shown=listed)
    fields, stored = assemble(
        batch,
        Author(approved.approval.by, approved.approval.run, approved.approval.by_id),
        f"Money came back while {approved.folder.label} waited, so the lists are written again.",
        movement,
        tables={"outcomes": events_table([])},
    )
    entry = Reconciliation(**fields, paid_minor=0, returned_minor=0, recovered_minor=0)
    return Draft(entry, stored)


def _balances(account: Account, step: Step[Transaction]) -> Balances:
    key = step.folder.key("balances.jsonl")
    return read_balances(account.read_file(step, key)) if key in step.entry.files else {}
