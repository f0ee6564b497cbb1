"""Runs a revision's auction again, from its checked bids and under the rules of its day."""

from budgetmech.clearing.engine import clear_bids
from budgetmech.errors import BudgetmechError
from budgetmech.ledger.account import Account
from budgetmech.ledger.checked_inputs import (
    has_exact_inputs,
    stored_assignments,
    stored_inputs,
    stored_limits,
    stored_workers,
)
from budgetmech.ledger.records.decisions import same_decisions
from budgetmech.ledger.records.entries import Clearing
from budgetmech.ledger.records.steps import Step
from budgetmech.terms import RULES

_OTHER_READING = "this release reads its covers differently from the one that cleared it."


class NoReplayError(Exception):
    """The auction cannot be run again as it was. That does not mean that the day is wrong."""


def replay_problems(account: Account, step: Step[Clearing]) -> list[str]:
    """Run a revision's auction again, and say how the stored result differs."""
    entry, decisions = step.entry, account.decisions(step)
    if entry.rules > RULES:
        raise NoReplayError(f"it has version {entry.rules} of the rules. Upgrade budgetmech.")
    terms, inputs = entry.terms, stored_inputs(account, step, decisions)
    if inputs is None:
        raise NoReplayError(_OTHER_READING)
    url = account.book.store.url(step.folder.key("decisions.parquet"))
    workers, limits = stored_workers(account, entry), stored_limits(account, entry)
    try:
        outcome = clear_bids(inputs[0], terms, entry.seed, inputs[1], workers, limits)
    except BudgetmechError as error:
        # A user's function may be gone, and a solver may run out of time.
        if terms.additive:
            return [f"{url} cannot be cleared again: {error}"]
        raise NoReplayError(str(error)) from None
    if same_decisions(decisions, outcome.table, terms):
        if stored_assignments(account, entry) == outcome.assignment_table:
            return []
        return [f"The assignments of {entry.folder} are not what its bids and seed give."]
    if not (terms.additive or terms.needs_covers):
        raise NoReplayError(f"{terms.utility} gives another result, so it has changed since.")
    if not has_exact_inputs(entry):
        raise NoReplayError(_OTHER_READING)
    return [f"{url} is not what its bids and seed give."]
