"""What a day's work cost by topic, and how much of it no journal has booked in its month."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import multiply_divide
from budgetmech.columns.conversion import make_table, sum_by_first_column, to_arrow, to_numpy
from budgetmech.finance.accruals import Accrual
from budgetmech.ledger.account import Account, DayAccount
from budgetmech.ledger.days.inputs import stored_assignments
from budgetmech.ledger.records.entries import PayRun, Settlement, Transaction
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.money import Currency


class TopicCost(NamedTuple):
    """The accepted tasks of one topic, and their pay without fees. "" stands for no topic."""

    market: str
    topic: str
    currency: Currency
    tasks_accepted: int
    earned: int


def topic_costs(day: DayAccount) -> list[TopicCost]:
    """Share each worker's pay for a published day over the topics of their accepted tasks."""
    assert day.clearing is not None
    workers, table, found = day.workers, _tasks_by_topic(day), list[tuple[Any, ...]]()
    if table is not None and len(table):
        rows = workers.rows_of(worker_ids(table))
        table, rows = table.filter(to_arrow(rows >= 0)), rows[rows >= 0]
        order = np.argsort(rows, kind="stable")
        table, rows = table.take(to_arrow(order)), rows[order]
        tasks, accepted = to_numpy(table["tasks"]), workers.tasks[rows]
        # Counting each worker's tasks up makes the rounded shares add up to their pay.
        before = np.cumsum(tasks) - tasks
        before -= before[np.searchsorted(rows, rows)]
        start, end = np.minimum(before, accepted), np.minimum(before + tasks, accepted)
        lower, upper = (
            multiply_divide(workers.for_work().earned[rows], count, accepted.clip(1))[0]
            for count in (start, end)
        )
        shares = make_table(topic=table["topic"], tasks=end - start, earned=upper - lower)
        found = [tuple(row.values()) for row in sum_by_first_column(shares).to_pylist()]
    rest = (
        int(workers.tasks.sum()) - sum(tasks for _, tasks, _ in found),
        int(workers.earned.sum()) - sum(earned for _, _, earned in found),
    )
    return [
        TopicCost(day.book.market, topic, day.clearing.entry.unit, tasks, earned)
        for topic, tasks, earned in [*found, ("", *rest)]
        if tasks or earned
    ]


def _tasks_by_topic(day: DayAccount) -> pa.Table | None:
    """Return `worker_id`, `topic` and `tasks`, as the work or else the offers name them."""
    assert day.clearing is not None
    for step in day.published(Settlement)[-1:]:
        if "topics" in step.entry.tables:
            return day.table(step.entry, "topics")
    offered = stored_assignments(day, day.clearing.entry)
    if offered is None or day.clearing.entry.delivery is None:
        return offered
    # Work that names no topic can be placed only if its worker was offered a single one.
    codes, _ = strings.encode(worker_ids(offered))
    return offered.filter(to_arrow(np.bincount(codes)[codes] == 1))


def booked_files(runs: Iterable[Account]) -> set[str]:
    """Return the payout files that pay runs book in their own month, or will once approved."""
    return {
        file.key
        for run in runs
        for step in run.steps
        if isinstance(step.entry, PayRun) and step.state not in ("rejected", "withdrawn")
        for file in step.entry.taken
        if not any(f"/{month}-" in file.key for month in step.entry.accrued_months)
    }


def unbooked(day: Account, booked: Collection[str]) -> list[Accrual]:
    """Return what a day has handed to its pay run, but for the `booked` payout files."""
    entries = (step.entry for step in day.published(Transaction))
    return [
        Accrual(e.pay_run, e.market, e.unit, e.payouts.amount_minor, e.payouts.fee_minor)
        for e in entries
        if e.pay_run and e.folder.key("payouts.csv") not in booked
    ]
