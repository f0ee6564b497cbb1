"""A day's entries in words, newest first."""

from collections.abc import Sequence
from dataclasses import dataclass

from budgetmech.common.wording import counted
from budgetmech.ledger.records.entries import (
    Clearing,
    Heading,
    Reconciliation,
    Release,
    Settlement,
    SignOff,
    Transaction,
    Void,
)
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.queries.statement.days import step_name

_WORKERS_NAMED = 10


@dataclass(frozen=True)
class Event:
    """`entry` is the `step`'s own, or a sign-off of it."""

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
    def effect(self) -> str:
        return _effect(self.entry)


def history(steps: Sequence[AnyStep]) -> list[Event]:
    events = [
        Event(step, entry)
        for step in steps
        for entry in (step.entry, *step.rejections, step.approval)
        if entry is not None
    ]
    return sorted(events, key=lambda event: event.entry.number)[::-1]


def _effect(entry: Heading) -> str:
    """Say what an entry does to the day's money, once it is published."""
    if isinstance(entry, Clearing):
        return _clearing_effect(entry)
    if isinstance(entry, Settlement):
        money, tasks = entry.unit.display, entry.tasks
        unpaid = tasks.beyond_allocation + tasks.not_hired + tasks.voided
        return (
            f"{tasks.counted:,} of {counted(tasks.hired, 'task')} accepted. What is earned "
            f"changes by {money(entry.payouts.amount_minor)}, to {money(entry.earned_minor)}."
        ) + (f" Not paid: {counted(unpaid, 'task')} outside the hire." if unpaid else "")
    if isinstance(entry, Void):
        named, others = entry.workers[:_WORKERS_NAMED], len(entry.workers) - _WORKERS_NAMED
        workers = ", ".join(named) + (f" and {others:,} more" if others > 0 else "")
        return f"Cancels {entry.unit.display(entry.cancelled_minor)} promised to {workers}."
    if isinstance(entry, Release):
        return f"Sends {entry.unit.display(entry.sent_minor)} that was held."
    if isinstance(entry, Reconciliation):
        amounts = {
            "confirmed as paid": entry.paid_minor,
            "returned": entry.returned_minor,
            "recovered": entry.recovered_minor,
        }
        parts = (f"{entry.unit.display(minor)} {what}" for what, minor in amounts.items() if minor)
        return f"{', '.join(parts)}."
    return ""


def _clearing_effect(entry: Clearing) -> str:
    money, totals = entry.unit.display, entry.totals
    hires = f"Hires {counted(totals.hires, 'worker')} for {money(totals.payments_minor)}"
    if entry.delivery:
        return f"{hires}, to be paid on delivery."
    if not entry.corrects:
        return f"{hires}."
    payouts = entry.payouts
    back = payouts.outgoing_minor - payouts.amount_minor - payouts.fee_minor
    taken = f", and takes back {money(back)} of pay and fees" if back else ""
    return f"{hires}. Sends {money(entry.sent_minor)}{taken}."
