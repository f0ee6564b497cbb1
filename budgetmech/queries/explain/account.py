"""What became of one worker's promise: the work that was counted, voids, and the payments."""

from operator import itemgetter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.ledger.account import Account
from budgetmech.ledger.delivery import deadline, has_lapsed
from budgetmech.ledger.records.entries import Clearing, Settlement, Void


def rows_of(table: pa.Table, worker: str) -> list[dict[str, Any]]:
    try:
        worker.encode()
    except UnicodeEncodeError:
        return []
    return table.filter(pc.equal(table["worker_id"], strings.scalar(worker))).to_pylist()


def reported_tasks(account: Account, worker: str) -> int | None:
    """Return the worker's tasks in the last settled report, or None before any settlement."""
    for step in account.published(Settlement)[-1:]:
        return sum(row["tasks"] for row in rows_of(account.table(step.entry, "delivered"), worker))
    return None


def describe_money(config: Config, account: Account, worker: str, hired: int) -> list[str]:
    """`hired` is the worker's number of tasks. A void's reason is left out: it is free text."""
    clearing = account.published(Clearing)[-1].entry
    money = clearing.unit.display
    own = [row for table in account.postings for row in rows_of(table, worker)]
    promised, earned, sent = (
        sum(row[name] for row in own) for name in ("promised", "earned", "sent")
    )
    voids = [step.entry for step in account.published(Void) if worker in step.entry.workers]

    paragraphs = []
    if clearing.delivery and (work := _describe_work(reported_tasks(account, worker), hired)):
        if hired and not voids:
            work += f" That earns {money(earned)} of the {money(promised)} promised."
            if left := promised - earned:
                until = deadline(config, account)
                fate = "lapsed after" if has_lapsed(config, account) else "can be earned until"
                work += f" The other {money(left)} {fate} {until}."
        paragraphs.append(work)
    if voids:
        paragraphs.append(
            f"The buyer cancelled this worker's pay for the day on {voids[0].at[:10]}, so nothing "
            "is earned."
        )
    if account.tracks_balances and (earned or sent or voids):
        paragraphs.append(_describe_payments(account, worker, earned, sent))
    return paragraphs


def _describe_work(reported: int | None, hired: int) -> str:
    if not hired:
        return (
            f"The report has {counted(reported, 'task')}, unpaid without a hire."
            if reported
            else ""
        )
    if reported is None:
        return "The payment is a promise, and is paid for accepted work. None is settled so far."
    work = f"Accepted so far: {min(reported, hired):,} of {counted(hired, 'task')}."
    if reported > hired:
        work += f" Beyond the hire, and not paid: {counted(reported - hired, 'task')}."
    return work


def _describe_payments(account: Account, worker: str, earned: int, sent: int) -> str:
    money = account.published(Clearing)[-1].entry.unit.display
    statuses = {o.reference: o.status for o in account.events if o.status != "recovered"}
    fates = {"paid": "confirmed as paid", "returned": "returned", None: "not confirmed yet"}
    rows = [row for table in account.payments for row in rows_of(table, worker)]
    lines = [
        f"  {money(amount)} under {reference}: {fates[statuses.get(reference)]}."
        for amount, reference in map(itemgetter("amount", "reference"), rows)
    ]
    own = [each for each in account.events if each.worker_id == worker]
    if recovered := sum(each.amount for each in own if each.status == "recovered"):
        lines.append(f"  {money(recovered)} was paid back.")
    if earned > sent:
        reason = account.open_balances[1].get(worker, "a payment was returned")
        lines.append(f"  {money(earned - sent)} is held: {reason}.")
    elif sent > earned:
        lines.append(f"  {money(sent - earned)} is to be paid back.")
    return "\n".join(["Payments:", *lines]) if lines else "No payment was sent."
