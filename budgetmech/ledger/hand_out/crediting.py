"""Says which hire a row of the log may be paid to: only the one that was handed its task."""

import datetime as dt

import numpy as np
import pyarrow as pa

from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.tables import with_columns
from budgetmech.config.loading import Config
from budgetmech.inputs.work.table import are_reviews
from budgetmech.inputs.work.times import NO_DAY
from budgetmech.inputs.work.verdicts import Refusal
from budgetmech.ledger.hand_out.state import HandOuts, TaskHistory
from budgetmech.ledger.hand_out.supply import project_of
from budgetmech.ledger.log.fates import day_number
from budgetmech.ledger.log.state import LogState


def credit_rows(config: Config, market: str, rows: pa.Table) -> pa.Table:
    """Give each row of work the date of its hire, or else the refusal `NOT_HANDED_OUT`.

    It holds for every file in the log's folder, so an export that is saved by hand pays no more.
    """
    record = HandOuts.latest(config.output, market)
    if not (record.chain.entries and len(rows)):
        return rows
    items = [task_number(item) for item in rows["item"].to_pylist()]
    known, is_connected = record.histories(items), project_of(config, market) is not None
    hires, refusals = to_numpy(rows["hire"]).copy(), to_numpy(rows["refusal"]).copy()
    annotations, workers = rows["task_id"].to_pylist(), rows["worker_id"].to_pylist()
    for row in np.flatnonzero(~are_reviews(rows) & ~is_before_hand_outs(record, rows)).tolist():
        history = known.get(items[row], TaskHistory())
        seen = history.annotations.get(annotations[row])
        holder = seen.holder if seen else history.holder
        if holder and holder.worker == workers[row]:
            hires[row] = day_number(holder.date)
        elif seen or is_connected:
            hires[row], refusals[row] = NO_DAY, refusals[row] or Refusal.NOT_HANDED_OUT
    return with_columns(rows, hire=hires, refusal=refusals)


def is_fetched(config: Config, log: LogState) -> bool:
    """Say whether the log's folder has the work of all ended hires, as far as a fetch brings it."""
    if not project_of(config, log.book.market):
        return True
    found = HandOuts.latest(config.output, log.book.market).head.fetched
    closings = (closing for hire in log.head.hires.values() for closing in hire.closings)
    last_closing = max((closing.at for closing in closings), default=0)
    return bool(found and found.began_on == str(config.today()) and found.began_at > last_closing)


def task_number(item: str) -> int:
    """Return the server's id of a task, or 0 if the text is none."""
    return int(item) if item.isascii() and item.isdecimal() and len(item) < 19 else 0


def is_before_hand_outs(record: HandOuts, rows: pa.Table) -> np.ndarray:
    """Tell which rows were done while the market was still paid from exports alone."""
    head = record.head
    if not (head.last_unlisted and head.first_handed):
        return np.full(len(rows), bool(head.last_unlisted))
    first = dt.datetime.fromisoformat(head.first_handed).timestamp() * 10**6
    return to_numpy(rows["done_at"]) < first
