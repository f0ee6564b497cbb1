"""Postings say what an entry changes for each worker. Their sum is each worker's account."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, chunks
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.columns.ids import sort_order
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import only, text
from budgetmech.finance.balances import Balance

AMOUNTS = ("promised", "earned", "fee", "sent")
# A table of postings has these only where they are not all zero.
_OPTIONAL = (
    *("handed_over", "by_hand", "written_off", "prepaid"),
    *("adjusted", "adjusted_fee", "tasks", "tasks_sent"),
)
_COLUMNS = (*AMOUNTS, *_OPTIONAL)
# The columns of the decisions that hold no bid. Only a day with a `price_step` has the last.
PROMISES = ["worker_id", "allocation", "payment_minor", "fee_minor", "rounded_off_minor"]


@dataclass(frozen=True)
class Workers:
    """Each worker's account, sorted by id. All but the last two are minor units."""

    ids: Text
    promised: Ints
    earned: Ints
    fee: Ints
    # In payment files or prepaid, less what came back.
    sent: Ints
    # Left to a pay run, by a day that does not pay for itself.
    handed_over: Ints
    by_hand: Ints
    written_off: Ints
    # The part of `sent` that a provider paid by itself, such as a study's reward.
    prepaid: Ints
    # The parts of `earned` and of `fee` that a person has added or taken off, and no work earned.
    adjusted: Ints
    adjusted_fee: Ints
    # The tasks that are earned, and those of them that a payment was made for.
    tasks: Ints
    tasks_sent: Ints

    @classmethod
    def with_nothing(cls, ids: Text) -> Self:
        return cls(ids, *np.zeros((len(_COLUMNS), len(ids)), np.int64))

    @property
    def balance(self) -> Ints:
        """What each worker is owed: held or carried if above zero, and to recover if below."""
        return self.earned - self.sent - self.handed_over - self.by_hand + self.written_off

    def for_work(self) -> Self:
        """Return the accounts with only what work has earned in `earned` and `fee`."""
        if not self.adjusted.any():
            return self
        return replace(self, earned=self.earned - self.adjusted, fee=self.fee - self.adjusted_fee)

    def with_adjustments(self) -> Self:
        """Undo `for_work`. An adjustment takes off no more than the work now earns."""
        if not self.adjusted.any():
            return self
        earned, fee = (self.earned + self.adjusted).clip(0), (self.fee + self.adjusted_fee).clip(0)
        return replace(
            self, earned=earned, fee=fee, adjusted=earned - self.earned, adjusted_fee=fee - self.fee
        )

    def rows_of(self, ids: Text) -> Ints:
        return find_rows(ids, self.ids)

    def mask(self, workers: Sequence[str]) -> Bools:
        if not workers:
            return np.zeros(len(self.ids), bool)
        return strings.flags(pc.is_in(self.ids, strings.text_array(workers)))

    def including(self, ids: Text) -> "tuple[Workers, Ints]":
        """Take sorted, distinct ids. Return an account that has them all, and their rows in it."""
        if not len(self.ids):
            return Workers.with_nothing(ids), np.arange(len(ids))
        rows = self.rows_of(ids)
        new = np.flatnonzero(rows < 0)
        if not len(new):
            return self, rows
        rows[new] = len(self.ids) + np.arange(len(new))
        everyone = strings.concatenate([self.ids, strings.take(ids, new)])
        order = sort_order(everyone)
        amounts = (np.pad(getattr(self, name), (0, len(new)))[order] for name in _COLUMNS)
        return Workers(strings.take(everyone, order), *amounts), np.argsort(order)[rows]

    def plus(self, postings: pa.Table) -> "Workers":
        before, rows = self.including(worker_ids(postings))
        amounts = {n: getattr(before, n).copy() for n in _COLUMNS if n in postings.column_names}
        for name, amount in amounts.items():
            amount[rows] += to_numpy(postings[name])
        return replace(before, **amounts)


NOBODY = Workers.with_nothing(strings.text_array([]))


def find_rows(ids: Text, among: Text) -> Ints:
    """Return each id's row among sorted, distinct others, or -1.

    A stretch of sorted ids meets few of the others, so its hash table stays in the cache.
    """
    if ids.equals(among):
        return np.arange(len(ids))
    rows = np.full(len(ids), -1)
    for part in chunks(len(ids), 16384):
        ends = pc.min_max(ids[part])
        start = bisect_left(among, ends["min"].as_py(), key=_as_text)
        stop = bisect_right(among, ends["max"].as_py(), start, key=_as_text)
        found = pc.index_in(ids[part], among[start:stop])
        rows[part][strings.flags(found.is_valid())] = start + to_numpy(found.drop_null())
    return rows


def _as_text(cell: pa.Scalar) -> str:
    return cell.as_py()


def promise(before: Workers, decisions: pa.Table) -> tuple[Workers, Workers]:
    """Return the same workers before and after a clearing whose hires earn their pay at once."""
    payments = to_numpy(decisions["payment_minor"])
    paid = np.flatnonzero(payments)
    before, rows = before.including(strings.take(worker_ids(decisions), paid))
    promised, fee, tasks = np.zeros((3, len(before.ids)), np.int64)
    promised[rows], fee[rows] = payments[paid], to_numpy(decisions["fee_minor"])[paid]
    tasks[rows] = np.ceil(to_numpy(decisions["allocation"])[paid])
    return before, replace(before, promised=promised, earned=promised, fee=fee, tasks=tasks)


def without_pay(workers: Workers, unpaid: Bools) -> Workers:
    """Return the accounts with no work paid to the marked workers."""
    names = ("earned", "fee", "tasks")
    return replace(workers, **{n: np.where(unpaid, 0, getattr(workers, n)) for n in names})


def voiding(workers: Workers, voided: Bools) -> Workers:
    """Return the accounts with nothing earned by the marked workers, not even by an adjustment."""
    kept = {name: getattr(workers, name) * ~voided for name in ("adjusted", "adjusted_fee")}
    return replace(without_pay(workers, voided), **kept)


def column(postings: pa.Table, name: str) -> Ints:
    """Return one of the postings' amounts, which is zero where the table leaves it out."""
    if name in postings.column_names:
        return to_numpy(postings[name])
    return np.zeros(len(postings), np.int64)


def worker_ids(table: pa.Table) -> Text:
    """Return a table's column `worker_id` in one piece."""
    return text(table, "worker_id")


def make_postings(
    before: Workers, after: Workers, lines: pa.Table, held_reasons: Mapping[str, str] | None = None
) -> pa.Table:
    """Return the postings that lead from one state of the workers to another.

    Take two states of the same workers, and the `payout_id` and `worker_id` of their lines.

    Beside the changes, a row has the id of its line and the reason for not sending, or "". Every
    worker whose earnings change has a line. So may others, to give their balance an id.
    """
    changed = (n for n in _COLUMNS if n in AMOUNTS or getattr(after, n) is not getattr(before, n))
    changes = {name: getattr(after, name) - getattr(before, name) for name in changed}
    changes = {name: sums for name, sums in changes.items() if name in AMOUNTS or sums.any()}
    has_line = (changes["earned"] != 0) | (changes["fee"] != 0)
    if has_line.sum() != len(lines):
        has_line[after.rows_of(worker_ids(lines))] = True
    is_held = after.mask(list(held_reasons or ()))
    kept = reduce(np.logical_or, changes.values(), has_line | is_held)
    reasons = [why for _, why in sorted((held_reasons or {}).items())]
    return make_table(
        worker_id=after.ids if kept.all() else after.ids.filter(to_arrow(kept)),
        payout_id=_spread(one_chunk(lines["payout_id"]), has_line[kept]),
        **{name: change[kept] for name, change in changes.items()},
        held_reason=_spread(strings.text_array(reasons), is_held[kept]),
    )


def with_lines(postings: pa.Table) -> pa.Table:
    """Keep the postings that stand for a payout line."""
    has_line = (to_numpy(postings["earned"]) | to_numpy(postings["fee"])) != 0
    return only(postings, has_line)


def lines_of(postings: pa.Table) -> pa.Table:
    """Return the payout lines that postings stand for."""
    lines = with_lines(postings.select(["payout_id", "worker_id", "earned", "fee"]))
    return lines.rename_columns(["payout_id", "worker_id", "amount_minor", "fee_minor"])


def open_balances(
    workers: Workers, postings: Sequence[pa.Table]
) -> tuple[dict[str, Balance], dict[str, str]]:
    """Return the balances that are not zero, and the last reason given for not sending each."""
    rows = np.flatnonzero(workers.balance)
    ids, amounts = strings.take(workers.ids, rows), workers.balance[rows]
    payout_ids, reasons = balance_ids(ids, amounts, postings), dict[str, str]()
    for table in postings if len(rows) else ():
        given = table.filter(to_arrow(~strings.are_empty(one_chunk(table["held_reason"]))))
        given = given.filter(pc.is_in(given["worker_id"], ids)) if len(given) else given
        names, whys = given["worker_id"].to_pylist(), given["held_reason"].to_pylist()
        reasons.update(zip(names, whys, strict=True))
    balances = map(Balance, payout_ids.to_pylist(), amounts.tolist())
    return dict(zip(ids.to_pylist(), balances, strict=True)), reasons


def balance_ids(workers: Text, balances: Ints, postings: Sequence[pa.Table]) -> Text:
    """Return the payout id of each balance. The workers are sorted and distinct.

    It is that of the last line that moved the balance away from zero or only named it, or else that
    of the worker's first line.
    """
    candidates, chosen = [strings.text_array([""])], np.zeros(len(workers), np.int64)
    for table in postings if len(workers) else ():
        ids, rows = one_chunk(table["payout_id"]), find_rows(worker_ids(table), workers)
        lines = np.flatnonzero((rows >= 0) & ~strings.are_empty(ids))
        rows, earned, fee = rows[lines], column(table, "earned")[lines], column(table, "fee")[lines]
        is_newer = (np.sign(earned) == np.sign(balances[rows])) | ((earned | fee) == 0)
        counts = is_newer | (chosen[rows] == 0)
        chosen[rows[counts]] = sum(map(len, candidates)) + np.arange(counts.sum())
        candidates.append(strings.take(ids, lines[counts]))
    return strings.take(strings.concatenate(candidates), chosen)


def sent_directly(before: Workers, earned: Ints) -> Ints:
    """Return what each worker has been sent, once their earnings have become `earned`.

    Without a payment format the payout file is the payment, less what is to be recovered.
    """
    return before.sent + np.minimum(
        earned - before.earned, earned - before.earned + before.balance
    ).clip(0)


def _spread(cells: Text, places: Bools) -> Text:
    """Put the cells in the marked places, with empty ones between. No byte is copied."""
    data, bounds = strings.to_bytes(cells)
    return strings.from_bytes(data, bounds[np.concatenate([[0], np.cumsum(places)])])
