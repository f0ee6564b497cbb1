"""An entry as the pages show it: in a book's history, under To do, and before and after acting."""

from collections.abc import Sequence
from dataclasses import dataclass

from budgetmech.ledger.describing import describe
from budgetmech.ledger.records.entries import (
    Heading,
    SignOff,
    Transaction,
)
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.queries.statement.days import step_name


@dataclass(frozen=True)
class Event:
    """A line of history. `entry` is the `step`'s own, or a sign-off of it."""

    step: AnyStep
    entry: Heading

    @property
    def title(self) -> str:
        name = step_name(self.step.entry)
        if isinstance(self.entry, SignOff):
            return f"{'Approval' if self.entry.approved else 'Rejection'} of {name}"
        return name.capitalize()

    @property
    def warnings(self) -> Sequence[str]:
        return self.entry.warnings if isinstance(self.entry, Transaction) else ()

    @property
    def version(self) -> str:
        """The version of budgetmech that wrote the entry, if it says."""
        return getattr(self.entry, "budgetmech_version", "")

    @property
    def effect(self) -> str:
        """What the entry does to the money, once it is published."""
        return describe(self.entry).effect
