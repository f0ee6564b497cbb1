"""Brings the lists up to date after an approval that a reconciliation has overtaken.

A waiting result is published as it was shown. So its lists of held money and of money to recover
know nothing of what came back while it waited, and the reconciliation's know nothing of it.
"""

from budgetmech.finance.balances import Balances, read_balances
from budgetmech.ledger.account import Account
from budgetmech.ledger.drafting.drafts import Draft, assemble, next_batch
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.paying import NOTHING, move_money
from budgetmech.ledger.records.entries import Author, Reconciliation, Transaction
from budgetmech.ledger.records.payments import events_table
from budgetmech.ledger.records.steps import Step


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
        Author(approved.approval.by, approved.approval.run),
        f"Money came back while {approved.folder.label} waited, so the lists are written again.",
        movement,
        tables={"outcomes": events_table([])},
    )
    entry = Reconciliation(**fields, paid_minor=0, returned_minor=0, recovered_minor=0)
    return Draft(entry, stored)


def _balances(account: Account, step: Step[Transaction]) -> Balances:
    key = step.folder.key("balances.jsonl")
    return read_balances(account.read_file(step, key)) if key in step.entry.files else {}
