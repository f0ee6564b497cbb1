"""The pages' words for an entry: in a book's history, under To do, and before and after acting."""

from collections.abc import Sequence
from dataclasses import dataclass

from budgetmech.common.wording import counted
from budgetmech.ledger.records.entries import (
    Adjustment,
    Clearing,
    Heading,
    PayRun,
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
        return _effect(self.entry)


def _effect(entry: Heading) -> str:
    if isinstance(entry, Clearing):
        return _clearing_effect(entry)
    if isinstance(entry, PayRun):
        return _run_effect(entry)
    if isinstance(entry, Settlement):
        return _settlement_effect(entry)
    if isinstance(entry, Void):
        cancelled = entry.unit.display(entry.cancelled_minor)
        return f"Cancels {cancelled} promised to {_named(entry.workers)}."
    if isinstance(entry, Adjustment):
        change = entry.unit.display(entry.amount_minor)
        return f"Changes what {entry.worker} has earned by {change}."
    if isinstance(entry, Release):
        vouches = f" Vouches for the details of {_named(entry.vouched)}." if entry.vouched else ""
        return f"Sends {entry.unit.display(entry.sent_minor)} that was held.{vouches}"
    return _reconciliation_effect(entry) if isinstance(entry, Reconciliation) else ""


def _clearing_effect(entry: Clearing) -> str:
    money, totals = entry.unit.display, entry.totals
    hires = f"Hires {counted(totals.hires, 'worker')} for {money(totals.payments_minor)}"
    if entry.delivery:
        return f"{hires}, to be paid on delivery."
    if not entry.corrects:
        return f"{hires}."
    payouts = entry.payouts
    if entry.pay_run:
        return f"{hires}. What is earned changes by {money(payouts.amount_minor)}."
    back = payouts.outgoing_minor - payouts.amount_minor - payouts.fee_minor
    taken = f", and takes back {money(back)} of pay and fees" if back else ""
    return f"{hires}. Sends {money(entry.sent_minor)}{taken}."


def _settlement_effect(entry: Settlement) -> str:
    money, tasks = entry.unit.display, entry.tasks
    sentences = [
        f"{tasks.counted:,} of {counted(tasks.hired, 'task')} accepted. What is earned "
        f"changes by {money(entry.payouts.amount_minor)}, to {money(entry.earned_minor)}."
    ]
    if unpaid := tasks.beyond_allocation + tasks.not_hired + tasks.voided:
        sentences.append(f"Not paid: {counted(unpaid, 'task')} outside the hire.")
    if entry.has_conflict:
        sentences.append(
            "Some pay is for work that is no longer accepted; only a correction takes it back."
        )
    return " ".join(sentences)


def _run_effect(entry: PayRun) -> str:
    assert entry.finance is not None
    money, finance = entry.unit.display, entry.finance
    paid = counted(sum(total.lines for total in finance.sent.values()), "worker")
    left = {"Carries": finance.carried, "Holds": finance.held, "Has to recover": finance.recover}
    return " ".join(
        [
            f"Sends {money(entry.sent_minor)} to {paid}.",
            f"Takes in {money(entry.payouts.amount_minor)} from "
            f"{counted(len(entry.taken), 'payout file')}.",
            *(
                f"{verb} {part.spell(entry.unit)}."
                for verb, part in left.items()
                if part and part.lines
            ),
        ]
    )


def _reconciliation_effect(entry: Reconciliation) -> str:
    amounts = {
        "confirmed as paid": entry.paid_minor,
        "returned": entry.returned_minor,
        "in dispute": entry.disputed_minor,
        "no longer counted as returned": entry.restored_minor,
        "recovered": entry.recovered_minor,
        "paid by hand": entry.by_hand_minor,
        "written off": entry.written_off_minor,
        "overpaid": entry.overpaid_minor,
    } | {f"no longer counted as {what}": amount for what, amount in entry.undone.items()}
    parts = [f"{entry.unit.display(minor)} {what}" for what, minor in amounts.items() if minor > 0]
    parts += [f"{key.rpartition('/')[2]} was uploaded" for key in entry.uploaded]
    return f"{', '.join(parts)}." if parts else ""


def _named(workers: Sequence[str]) -> str:
    others = len(workers) - _WORKERS_NAMED
    return ", ".join(workers[:_WORKERS_NAMED]) + (f" and {others:,} more" if others > 0 else "")
