"""Follows an accepted task to its hire, its payment, that payment's file and its result."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from budgetmech.columns import strings
from budgetmech.columns.tables import are_among, only
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError
from budgetmech.ledger.account import Account, DayAccount, read_account
from budgetmech.ledger.days.delivery import hires_of, tasks_hired
from budgetmech.ledger.pay_runs.tracing import Earnings, SentPayment, Trail, WorkerTrace
from budgetmech.ledger.records.entries import Settlement, Transaction
from budgetmech.ledger.records.keys import Folder, RunBook


class Stage(NamedTuple):
    """A stage on the money's way, with the step that records it and maybe a file's key."""

    name: str
    text: str
    folder: Folder
    file: str = ""


@dataclass(frozen=True)
class Paragraph:
    """A part of an answer, with the `worker` that it is about and their hire's `date`, if any."""

    text: str
    worker: str = ""
    date: dt.date | None = None
    stages: Sequence[Stage] = ()

    def __str__(self) -> str:
        return "\n".join([self.text, *(f"  {stage.name}: {stage.text}." for stage in self.stages)])


def trace_worker(config: Config, day: DayAccount, worker: str) -> WorkerTrace:
    """Return a trace that reads the day's pay run from that day on."""
    return WorkerTrace(worker, lambda run: read_account(RunBook(config.output, run, day.book.date)))


def follow_task(
    config: Config, day: DayAccount, worker: str, entry: Settlement, undone: str = ""
) -> tuple[str, list[Stage]]:
    """Say where the pay is for a task that a settlement has accepted, and how it got there.

    `undone` says how the pay was cancelled since, such as `voided`.
    """
    hires, money = hires_of(day, entry.revision), entry.unit.display
    hire = only(hires, are_among(hires, "worker_id", strings.text_array([worker])))
    price, tasks = money(hire["payment_minor"][0].as_py()), int(tasks_hired(hire)[0])
    stages = [
        Stage("Hire", f"{entry.date}, {price} for {counted(tasks, 'task')}", entry.folder),
        Stage("Accepted", f"by {entry.folder.label} on {entry.at[:10]}", entry.folder),
    ]
    trace = trace_worker(config, day, worker)
    try:
        earnings = trace.earnings(day)
        was_repaid = earnings.set_off or earnings.figures["recovered"]
        source = entry if was_repaid else _earning_entry(day, worker, entry)
        trail = trace.follow(day, source, earnings)
        stages += [stage for sent in trail.payments for stage in _stages(entry, trail.payer, sent)]
    except DamagedError as error:
        return f"{undone or 'accepted'}, but where the money is cannot be told. {error}", stages
    if remarks := [f"{money(amount)} {words}" for words, amount in earnings.remarks.items()]:
        stages.append(Stage("Of the whole hire", "; ".join(remarks), entry.folder))
    state, detail = _state(trail, earnings)
    if not undone:
        return f"{state}. {detail}", stages
    if trail.end in ("payment", "paid_by_hand"):
        return f"{state}, and then {undone}. {detail}", stages
    return f"not paid. It was accepted, and then {undone}.", stages


def _earning_entry(day: DayAccount, worker: str, entry: Settlement) -> Transaction:
    """Return the first entry that brought a worker's pay for the day to where this one leaves it.

    A task that takes the place of a withdrawn one has that one's money.
    """
    entries, own = [step.entry for step in day.published(Transaction)], strings.text_array([worker])
    rows = (only(table, are_among(table, "worker_id", own)) for table in day.postings)
    levels = list(accumulate(sum(table["earned"].to_pylist()) for table in rows))
    reached = max(levels[entries.index(entry)], 1)
    return next((e for e, level in zip(entries, levels, strict=True) if level >= reached), entry)


def _state(trail: Trail, earnings: Earnings) -> tuple[str, str]:
    """Return a few words on where the money is, and a sentence that says more."""
    last, figures = next(reversed(trail.payments), None), earnings.figures
    if trail.end == "paid_by_hand":
        return "paid by hand", "The buyer has recorded that."
    if trail.end == "payment" and last:
        if "disputed" in last.states:
            return "in dispute", "The provider's results contradict each other."
        if last.states == {"paid"}:
            return "paid", "The provider has confirmed it."
        if not last.is_to_upload:
            return "sent", "The provider has not confirmed it yet."
        return "put in a payment file", "It is not sent yet, unless nobody has recorded the upload."
    if trail.end == "awaiting_run" and figures["awaiting_run"]:
        return "not sent yet", f"It waits for the next run of {earnings.pay_run}."
    state = "not sent yet" if last is None else "bounced"
    if figures["held"]:
        return "held" if last is None else "bounced, and held", f"Reason: {earnings.held_reason}."
    if figures["carried"]:
        return (
            state,
            f"It is carried, since the balance is under the minimum of {earnings.pay_run}.",
        )
    if earnings.prepaid > 0:
        return "paid by the platform", "It is a part of the platform's own reward."
    return "in no payment", "Nothing is owed for it: it was set off, or added nothing to the pay."


def _stages(entry: Settlement, payer: Account, payment: SentPayment) -> Iterator[Stage]:
    folder, amount = payment.folder, entry.unit.display(payment.amount)
    run = f", by the pay run {entry.pay_run} of {folder.revision.date}" if entry.pay_run else ""
    yield Stage("Payment", f"{payment.payout_id}, of {amount} in all{run}", folder)
    upload = "not marked as uploaded" if payment.is_to_upload else "uploaded"
    if mark := payer.uploads.get(payment.file):
        upload = f"marked as uploaded on {mark.at[:10]}"
    elif payment.result:  # a file that was withdrawn has results too
        upload = "answered"
    yield Stage("File", f"{payment.file}, {upload}", folder, payment.file)
    if result := payment.result:
        yield Stage("Result", f"{payment.state}, recorded on {result.at[:10]}", result.folder)
