"""When a correction is needless, refused, or needs consent."""

from budgetmech.columns.parquet import from_parquet
from budgetmech.errors import InputError
from budgetmech.ledger.account import Account
from budgetmech.ledger.drafting.drafts import Draft
from budgetmech.ledger.records.decisions import same_decisions
from budgetmech.ledger.records.entries import Clearing, Settlement, Transaction
from budgetmech.ledger.records.steps import Step
from budgetmech.ledger.result import DayConflictError
from budgetmech.terms import Terms


def check_correction(account: Account, terms: Terms) -> None:
    if account.clearing is None:
        return
    entry = account.clearing.entry
    if entry.currency != terms.currency.code:
        raise InputError(
            f"{entry.folder} was paid in {entry.currency}, and a correction cannot change that. "
            "Give another currency its own market."
        )
    if any(isinstance(s.entry, Settlement) and s.entry.tasks.counted for s in account.steps):
        raise DayConflictError(
            f"{entry.folder} has a settlement, so its bids cannot be corrected: people have worked "
            "at the promised prices. To cancel one worker's pay, use `budgetmech void`."
        )


def overspend(account: Account, entry: Clearing) -> str | None:
    """Say why a correction needs consent."""
    if account.totals is None:
        return None
    earlier = sum(step.entry.payouts.outgoing_minor for step in account.published(Transaction))
    earlier -= account.totals.recovered
    top_ups, budget, money = (
        entry.payouts.outgoing_minor,
        entry.totals.budget_minor,
        entry.unit.display,
    )
    if earlier + top_ups <= budget:
        return None
    return (
        f"{entry.folder} would add payouts of {money(top_ups)} to the {money(earlier)} of earlier "
        f"revisions. That passes the budget of {money(budget)}, unless money is "
        "recovered or was never sent. To publish it anyway, add --accept-overspend."
    )


def is_same_result(account: Account, step: Step[Clearing], draft: Draft[Clearing]) -> bool:
    """Finance files count only while they wait: published ones may have been paid."""
    entry = draft.entry
    key = entry.folder.key("decisions.parquet")
    decisions = from_parquet(draft.stored[entry.folder.stored_key(key, entry.files[key])])
    if not same_decisions(account.decisions(step), decisions, entry.terms):
        return False
    return not step.is_waiting or paid_through(step.entry) == paid_through(entry)


def paid_through(entry: Transaction) -> object:
    return entry.finance_settings, [file.sha256 for file in entry.inputs if file.role == "payees"]
