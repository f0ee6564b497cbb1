"""Which days' earnings make up each balance of a pay run, and each of its payments.

A line has `worker_id`, `market`, `date`, `tasks` and `amount`. A worker's unpaid lines add up to
the balance. A payment takes all of them, and gives them back if it returns. A line without a market
is an adjustment, such as a part that was paid by hand.
"""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing.payouts import payout_ids
from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, add_up
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.columns.csv_columns import amount_cells, plain_cells, render_large_csv, text_cells
from budgetmech.columns.ids import sort_order
from budgetmech.columns.strings import Text
from budgetmech.finance.batch import Batch
from budgetmech.ledger.account import RunAccount
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.payments import PaymentEvent
from budgetmech.ledger.records.postings import Workers, column, find_rows, worker_ids
from budgetmech.money import Currency


def make_lines(
    workers: Text, market: str, date: dt.date | str, tasks: Ints, amounts: Ints
) -> pa.Table:
    """Return the lines of some workers for one market and date."""
    return make_table(
        worker_id=workers,
        market=strings.repeated(market, len(workers)),
        date=strings.repeated(str(date), len(workers)),
        tasks=tasks,
        amount=amounts,
    )


def unpaid_lines(account: RunAccount, added: Sequence[pa.Table] = ()) -> pa.Table:
    """Return one line for each worker and day that no payment has carried, sorted by both."""
    tables = account.brought_forward("lines")
    for step, postings in zip(account.published(Transaction), account.postings, strict=True):
        if "lines" in step.entry.tables:
            tables.append(account.table(step.entry, "lines"))
        if "remittance" in step.entry.tables:
            paid = worker_ids(postings).filter(to_arrow(column(postings, "sent") > 0))
            tables = [
                table.filter(pc.invert(pc.is_in(table["worker_id"], paid))) for table in tables
            ]
    return net([*tables, *added])


def net(tables: Sequence[pa.Table]) -> pa.Table:
    """Add up the lines of each worker and day, and drop those that come to nothing."""
    lines = pa.concat_tables([_adjustments({}, ""), *tables]).combine_chunks()
    if not len(lines):
        return lines
    workers, dates, markets = (_ranks(lines[name]) for name in ("worker_id", "date", "market"))
    keys = (workers * (dates.max() + 1) + dates) * (markets.max() + 1) + markets
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    tasks, amounts = (
        np.add.reduceat(to_numpy(lines[n])[order], firsts) for n in ("tasks", "amount")
    )
    kept = amounts != 0
    named = lines.select(["worker_id", "market", "date"]).take(to_arrow(order[firsts[kept]]))
    return named.append_column("tasks", to_arrow(tasks[kept])).append_column(
        "amount", to_arrow(amounts[kept])
    )


def waiting_since(unpaid: pa.Table, date: dt.date) -> list[str]:
    """Return the workers who have unpaid earnings of that business date or an earlier one."""
    is_old = strings.flags(pc.less_equal(one_chunk(unpaid["date"]), strings.scalar(str(date))))
    is_old &= to_numpy(unpaid["amount"]) > 0
    return pc.unique(unpaid["worker_id"].filter(to_arrow(is_old))).to_pylist()


def remit(batch: Batch, unpaid: pa.Table, workers: Text, prepaid: Mapping[str, int]) -> pa.Table:
    """Return the lines of the `workers` whom a batch pays, each with its payment's `payout_id`.

    The workers are sorted and distinct.
    """
    if prepaid:
        taken_off = _adjustments({w: -x for w, x in prepaid.items()}, batch.revision.date)
        unpaid = net([unpaid, taken_off])
    rows = find_rows(worker_ids(unpaid), workers)
    if not (is_paid := rows >= 0).all():
        unpaid, rows = unpaid.filter(to_arrow(is_paid)), rows[is_paid]
    ids = payout_ids(batch.revision, batch.step, workers)
    return unpaid.add_column(0, "payout_id", strings.take(ids, rows))


def remittance_csv(remittance: pa.Table, currency: Currency) -> bytes:
    """Render a run's remittance file."""
    return render_large_csv(
        remittance,
        lambda lines: {
            "payout_id": plain_cells(lines["payout_id"]),
            "worker_id": text_cells(lines["worker_id"]),
            **{name: plain_cells(lines[name]) for name in ("market", "date", "tasks")},
            "amount": amount_cells(lines["amount"], currency),
            "currency": currency.code,
        },
    )


def reconciled_lines(
    account: RunAccount, events: Sequence[PaymentEvent], after: Workers, date: dt.date
) -> pa.Table:
    """Return the lines by which a reconciliation keeps the unpaid ones equal to the balances."""
    moved: dict[str, int] = {}
    for event in events:
        moved[event.payout_id] = moved.get(event.payout_id, 0) + event.sent
    tables = [
        _whole_payments(account, {id_: amount for id_, amount in moved.items() if id_ and amount})
    ]
    unpaid = unpaid_lines(account, tables)
    rows, amounts = after.rows_of(worker_ids(unpaid)), to_numpy(unpaid["amount"])
    is_settled = ((after.balance == 0) & after.mask([event.worker_id for event in events]))[rows]
    tables.append(_negated(unpaid.filter(to_arrow(is_settled))))
    rest = after.balance
    np.subtract.at(rest, rows[~is_settled], amounts[~is_settled])
    left = np.flatnonzero(rest)
    adjusted = make_lines(strings.take(after.ids, left), "", date, 0 * left, rest[left])
    return net([*tables, adjusted])


def _whole_payments(account: RunAccount, moved: Mapping[str, int]) -> pa.Table:
    """Give back the lines of payments that return whole, and take again those that did not."""
    tables = []
    for step in account.published(Transaction) if moved else ():
        if "remittance" not in step.entry.tables:
            continue
        lines = account.table(step.entry, "remittance")
        lines = lines.filter(pc.is_in(lines["payout_id"], strings.text_array(list(moved))))
        codes, ids = strings.encode(one_chunk(lines["payout_id"]))
        totals = add_up(codes, to_numpy(lines["amount"]), len(ids))
        sent = np.array([moved[id_] for id_ in ids.to_pylist()], np.int64)
        lines = lines.drop_columns("payout_id")
        tables.append(lines.filter(to_arrow((sent == -totals)[codes])))
        tables.append(_negated(lines.filter(to_arrow((sent == totals)[codes]))))
    return net(tables)


def _adjustments(amounts: Mapping[str, int], date: dt.date | str) -> pa.Table:
    values = np.array(list(amounts.values()), np.int64)
    return make_lines(strings.text_array(list(amounts)), "", date, 0 * values, values)


def _negated(lines: pa.Table) -> pa.Table:
    for name in ("tasks", "amount"):
        lines = lines.set_column(lines.column_names.index(name), name, pc.negate(lines[name]))
    return lines


def _ranks(cells: pa.ChunkedArray) -> Ints:
    codes, distinct = strings.encode(one_chunk(cells))
    return np.argsort(sort_order(distinct))[codes]
