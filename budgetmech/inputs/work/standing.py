"""Which verdict stands, where several rows speak of one task."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import one_chunk, to_arrow, to_numpy
from budgetmech.columns.ids import encode_many, may_repeat, sort_order
from budgetmech.inputs.work.times import NO_TIME
from budgetmech.inputs.work.verdicts import Custody, Verdict

_MOST = np.iinfo(np.int64).max


class Standing(IntEnum):
    """What becomes of a worker's claim to a task. The first four have the values of `Verdict`."""

    FILTERED = 0  # Accepted, but `where` does not pay it.
    UNREVIEWED = 1
    SKIPPED = 2
    REJECTED = 3
    PAYABLE = 4
    DISAGREES = 5
    CLAIMED = 6  # Payable, were it not for another worker's earlier claim.


@dataclass(frozen=True)
class Claims:
    """One claim for each worker and task.

    Attributes:
        table: The row that stands for each claim, in the order of the rows, with the further
            column `standing`. Of rows that stand equally, it has the least `tasks`.
        of_row: For each row that was given, its claim's position in `table`.
        differing: The positions of the payable claims whose rows differ in `tasks`.
    """

    table: pa.Table
    of_row: Ints
    differing: Ints

    @property
    def standing(self) -> NDArray[np.int8]:
        """Each claim's `Standing`."""
        return to_numpy(self.table["standing"])


def resolve_verdicts(rows: pa.Table, *, one_worker_per_task: bool = True) -> Claims:
    """Compare checked rows, given in the order in which they arrived.

    Of one worker's rows about a task, the latest `updated_at` stands. A row without one is
    overruled only by a row that has one and arrives later. Among rows that stand equally,
    `unreviewed` gives way to any verdict, and verdicts that disagree pay nothing. Of several
    workers with a payable claim, the one with the earliest `done_at` has the task.
    """
    ids = one_chunk(rows["task_id"])
    standing = np.where(_flags(rows, "pays"), Standing.PAYABLE, to_numpy(rows["verdict"]))
    standing, of_row = standing.astype(np.int8), np.arange(len(rows))
    if not may_repeat(ids):
        return Claims(rows.append_column("standing", to_arrow(standing)), of_row, of_row[:0])

    tasks, distinct = encode_many(ids)
    shared = np.flatnonzero(np.bincount(tasks)[tasks] > 1)
    some = _SharedTasks(rows, shared, tasks[shared], len(distinct))
    rows = some.credit_annotators()
    claims = some.claims()
    chosen, disagrees, least, most = some.choose(claims)
    leaders = np.flatnonzero(chosen[claims] == np.arange(len(shared)))
    own = claims[leaders]
    standing[shared[leaders[disagrees[own]]]] = Standing.DISAGREES
    payable = leaders[standing[shared[leaders]] == Standing.PAYABLE]
    if one_worker_per_task:
        standing[shared[some.later_claims(payable)]] = Standing.CLAIMED
    counts = to_numpy(rows["tasks"]).copy()
    counts[shared[leaders]] = least[own]

    of_row[shared] = shared[chosen[claims]]
    stands = of_row == np.arange(len(rows))
    positions = np.cumsum(stands) - 1
    table = _with(rows, "tasks", to_arrow(counts)).append_column("standing", to_arrow(standing))
    differing = shared[payable[(least != most)[claims[payable]]]]
    return Claims(table.filter(to_arrow(stands)), positions[of_row], positions[differing])


def without_repeats(rows: pa.Table) -> pa.Table:
    """Drop each row that says just what an earlier one does, wherever the two are written."""
    ids = one_chunk(rows["task_id"])
    if not may_repeat(ids):
        return rows
    groups, distinct = encode_many(ids)
    size, left = len(distinct), np.arange(len(rows))
    kept = np.zeros(len(rows), bool)
    # Most tasks have one or two versions, so each round settles nearly all that are left.
    for _ in range(4):
        firsts = _reduce(np.minimum, groups[left], left, size, _MOST)[groups[left]]
        is_first = firsts == left
        kept[left[is_first]] = True
        left, firsts = left[~is_first], firsts[~is_first]
        left = left[~_say_the_same(rows, left, firsts)]
    if len(left):
        rest = rows.select(_compared(rows)).take(to_arrow(left)).unify_dictionaries()
        rest = rest.append_column("row", to_arrow(left))
        kept[to_numpy(rest.group_by(_compared(rows)).aggregate([("row", "min")])["row_min"])] = True
    return rows if kept.all() else rows.filter(to_arrow(kept))


class _SharedTasks:
    """The rows whose task has other rows too. Positions are among these rows."""

    def __init__(self, rows: pa.Table, shared: Ints, tasks: NDArray[np.int32], size: int) -> None:
        self._rows, self._shared, self._tasks, self._size = rows, shared, tasks, size
        self._at = np.arange(len(shared))
        self._workers, self._ids = strings.encode(
            strings.take(one_chunk(rows["worker_id"]), shared)
        )
        self._updated, self._custody = self._column("updated_at"), self._column("custody")

    def credit_annotators(self) -> pa.Table:
        """Return all the rows, with the worker and time of each job in review put right.

        A reviewer may take over a job, and moves its only date. So the job is done when it was
        first seen finished, and belongs to whoever was seen to hand it in.
        """
        jobs = np.flatnonzero(self._custody != Custody.AUTHOR)
        if not len(jobs):
            return self._rows
        jobs = jobs[np.lexsort((self._custody[jobs], self._updated[jobs], self._tasks[jobs]))]
        custody = self._custody[jobs]
        starts = (np.diff(self._tasks[jobs], prepend=-1) != 0) | (custody != Custody.IN_REVIEW)
        starts[1:] |= custody[:-1] == Custody.WORKING
        firsts = jobs[np.flatnonzero(starts)[np.cumsum(starts) - 1]]
        by_annotator = self._custody[firsts] == Custody.HANDED_IN
        rows, sources = self._rows, np.arange(len(self._rows))
        sources[self._shared[jobs[by_annotator]]] = self._shared[firsts[by_annotator]]
        rows = _with(rows, "worker_id", strings.take(rows["worker_id"], sources))
        is_dated = self._column("done_at")[firsts] != NO_TIME
        sources = np.arange(len(rows))
        sources[self._shared[jobs[is_dated]]] = self._shared[firsts[is_dated]]
        for name in ("done_at", "day"):
            rows = _with(rows, name, strings.take(rows[name], sources))
        self._rows = rows
        return rows

    def claims(self) -> Ints:
        """Number the claims. A job is one claim, whoever holds it."""
        claims = self._tasks.astype(np.int64)
        first = _reduce(np.minimum, claims, self._workers.astype(np.int64), self._size, _MOST)
        others = np.flatnonzero((self._workers != first[claims]) & (self._custody == 0))
        pairs = claims[others] * len(self._ids) + self._workers[others]
        claims[others] = self._size + np.unique(pairs, return_inverse=True)[1]
        return claims

    def choose(self, claims: Ints) -> tuple[Ints, Bools, Ints, Ints]:
        """Return each claim's row, whether its verdicts disagree, and its least and most tasks."""
        size, at, updated = int(claims.max(initial=0)) + 1, self._at, self._updated

        def best(among: Ints, values: NDArray[Any]) -> Ints:
            values = values[among].astype(np.int64)
            top = _reduce(np.maximum, claims[among], values, size, NO_TIME)
            return among[values == top[claims[among]]]

        def least(among: Ints, values: Ints) -> Ints:
            return _reduce(np.minimum, claims[among], values[among], size, _MOST)

        latest = best(at, updated)
        stands = (updated == NO_TIME) & (at > least(latest, at)[claims])
        stands[latest] = True
        verdicts, pays = self._column("verdict"), _flags(self._rows, "pays")[self._shared]
        # No review yet says less than any verdict, and a job that is not finished still less.
        weight = np.where(verdicts == Verdict.UNREVIEWED, pays, 2)
        weight[(self._custody == Custody.WORKING) & (verdicts == Verdict.SKIPPED)] = -1
        top = best(np.flatnonzero(stands), weight)
        paying = np.bincount(claims[top[pays[top]]], minlength=size)
        disagrees = (paying > 0) & (paying < np.bincount(claims[top], minlength=size))
        tasks = self._column("tasks")
        # The most cautious verdict shows, and then the earliest time.
        shown = best(best(top, np.where(pays, -1, verdicts)), ~self._column("done_at"))
        return least(shown, at), disagrees, least(top, tasks), -least(top, -tasks)

    def later_claims(self, payable: Ints) -> Ints:
        """Return the payable rows whose task another worker did first. Ties go by worker id."""
        tasks = self._tasks[payable]
        rivals = payable[np.bincount(tasks, minlength=1)[tasks] > 1]
        ranks = np.argsort(sort_order(self._ids))[self._workers[rivals]]
        rivals = rivals[np.lexsort((ranks, self._column("done_at")[rivals], self._tasks[rivals]))]
        return rivals[np.diff(self._tasks[rivals], prepend=-1) == 0]

    def _column(self, name: str) -> NDArray[Any]:
        return to_numpy(self._rows[name])[self._shared]


def _reduce(operation: np.ufunc, groups: NDArray[Any], values: Ints, size: int, start: int) -> Ints:
    result = np.full(size, start, np.int64)
    operation.at(result, groups, values)
    return result


def _flags(rows: pa.Table, name: str) -> Bools:
    return strings.flags(one_chunk(rows[name]))


def _with(rows: pa.Table, name: str, column: pa.Array | pa.ChunkedArray) -> pa.Table:
    return rows.set_column(rows.column_names.index(name), name, column)


def _compared(rows: pa.Table) -> list[str]:
    return [name for name in rows.column_names if name not in ("file", "line")]


def _say_the_same(rows: pa.Table, these: Ints, those: Ints) -> Bools:
    """Compare rows that are known to have the same task."""
    same = np.ones(len(these), bool)
    for name in _compared(rows) if len(these) else ():
        if name != "task_id":
            column = one_chunk(rows[name])
            pair = (strings.take(column, each) for each in (these, those))
            same &= strings.flags(pc.equal(*pair))
    return same
