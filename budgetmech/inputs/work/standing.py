"""Which verdict stands, where several rows speak of one task."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import one_chunk, to_arrow, to_numpy
from budgetmech.columns.ids import encode_many, may_repeat, sort_order
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import are_among, only, text, with_columns
from budgetmech.inputs.work.jobs import follow_jobs
from budgetmech.inputs.work.reviews import standing_reviews
from budgetmech.inputs.work.table import are_given, are_reviews
from budgetmech.inputs.work.times import NO_DAY, NO_TIME
from budgetmech.inputs.work.verdicts import JOBS, Custody, Refusal, Verdict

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
    REPEATED = 7  # The worker has done the item before.
    # One for each `Refusal`.
    IMPORTED = 8
    BULK = 9
    NOT_HANDED_OUT = 10
    UNCLEAR = 11  # Its review cannot be understood.


_UNDECIDED = (Standing.PAYABLE, Standing.UNREVIEWED, Standing.FILTERED, Standing.UNCLEAR)
_OF_REFUSAL = np.array([Standing[r.name] if r else 0 for r in Refusal], np.int8)


@dataclass(frozen=True)
class Claims:
    """One claim for each worker and task.

    Attributes:
        table: The row that stands for each claim, in the order of the rows, with the further
            column `standing`. Of rows that stand equally, it has the least `tasks`.
        of_row: For each row of work that was given, its claim's position in `table`.
        differing: The positions of the claims whose standing rows differ in `tasks`.
        excess: How many more tasks some row gives each of those.
    """

    table: pa.Table
    of_row: Ints
    differing: Ints
    excess: Ints

    @property
    def standing(self) -> NDArray[np.int8]:
        """Each claim's `Standing`."""
        return to_numpy(self.table["standing"])


def resolve_verdicts(
    rows: pa.Table,
    *,
    one_worker_per_task: bool = True,
    placed: Text | None = None,
    accepted_until: int | None = None,
) -> Claims:
    """Compare checked rows, given in the order in which they arrived.

    Of one worker's rows about a task, the latest `updated_at` stands. A row without one is
    overruled only by a row that has one and arrives later. Among rows that stand equally,
    `unreviewed` gives way to any verdict, and verdicts that disagree pay nothing. A review table
    outranks them all, and work that has no verdict is accepted up to the day `accepted_until`.

    A worker is paid once for an item, and for one of the tasks that are `placed` with a hire if
    there is one. Of several workers with a payable claim, the earliest has the task.
    """
    is_review = are_reviews(rows)
    has_repeats = may_repeat(text(work := only(rows, ~is_review), "task_id"))
    claims = _by_own_rows(work, has_repeats)
    table = claims.table
    if is_review.any():
        arrivals = _reduce(np.minimum, claims.of_row, np.flatnonzero(~is_review), len(table), _MOST)
        table = _reviewed(table, arrivals, only(rows, is_review), np.flatnonzero(is_review))
    standing, custody = to_numpy(table["standing"]).copy(), to_numpy(table["custody"])
    if (is_open := standing == Standing.UNREVIEWED).any():
        days = to_numpy(table["day"])
        if accepted_until is not None:
            standing[is_open & (days != NO_DAY) & (days <= accepted_until)] = Standing.PAYABLE
        if (is_open := is_open & np.isin(custody, JOBS)).any():
            # A merge completes only the parent job, so its verdict is that of its replicas.
            parents = text(only(table, standing == Standing.PAYABLE), "task_id")
            standing[is_open & are_among(table, "item", parents)] = Standing.PAYABLE
    if (refusals := to_numpy(table["refusal"])).any():
        refused = np.flatnonzero((refusals > 0) & np.isin(standing, _UNDECIDED))
        standing[refused] = _OF_REFUSAL[refusals[refused]]
    standing[_repeats(table, standing, placed)] = Standing.REPEATED
    if one_worker_per_task and has_repeats:
        is_rival = (standing == Standing.PAYABLE) & (custody != Custody.CO_AUTHOR)
        standing[_later_claims(table, np.flatnonzero(is_rival))] = Standing.CLAIMED
    is_paid = standing[claims.differing] == Standing.PAYABLE
    table = with_columns(table, standing=standing)
    return Claims(table, claims.of_row, claims.differing[is_paid], claims.excess[is_paid])


def _by_own_rows(rows: pa.Table, has_repeats: bool) -> Claims:
    """Find the row that stands for each claim, by what the rows about it say."""
    ids, of_row = text(rows, "task_id"), np.arange(len(rows))
    if not has_repeats:
        return Claims(_with_standing(rows), of_row, of_row[:0], of_row[:0])
    tasks, distinct = encode_many(ids)
    shared = np.flatnonzero(np.bincount(tasks)[tasks] > 1)
    rows = _with_standing(follow_jobs(rows, shared, tasks[shared]))
    some = _SharedTasks(rows, shared, tasks[shared], len(distinct))
    claims = some.claims()
    chosen, disagrees, most, merged = some.choose(claims)
    leaders = np.flatnonzero(chosen[claims] == np.arange(len(shared)))
    own, columns = claims[leaders], {name: to_numpy(rows[name]).copy() for name in merged}
    for name, values in merged.items():
        columns[name][shared[leaders]] = values[own]
    standing = to_numpy(rows["standing"]).copy()
    standing[shared[leaders[disagrees[own]]]] = Standing.DISAGREES

    of_row[shared] = shared[chosen[claims]]
    stands = of_row == np.arange(len(rows))
    positions, excess = np.cumsum(stands) - 1, most[own] - merged["tasks"][own]
    table = only(with_columns(rows, standing=standing, **columns), stands)
    differing = positions[shared[leaders[excess > 0]]]
    return Claims(table, positions[of_row], differing, excess[excess > 0])


def _with_standing(rows: pa.Table) -> pa.Table:
    standing = np.where(_flags(rows, "pays"), Standing.PAYABLE, to_numpy(rows["verdict"]))
    return rows.append_column("standing", to_arrow(standing.astype(np.int8)))


def _reviewed(claims: pa.Table, arrivals: Ints, reviews: pa.Table, places: Ints) -> pa.Table:
    """Give each claim the verdict and the reason of its review, if it has one."""
    claim, review = standing_reviews(claims, arrivals, reviews, places)
    sources = np.arange(len(claims))
    sources[claim] = len(claims) + review
    names = ["verdict", "pays", "reason", "standing"]
    reviews = _with_standing(reviews)
    standing = to_numpy(reviews["standing"]).copy()
    standing[standing == Standing.SKIPPED] = Standing.UNCLEAR
    reviews = with_columns(reviews, standing=standing)
    both = pa.concat_tables([claims.select(names), reviews.select(names)])
    return with_columns(claims, **{name: strings.take(both[name], sources) for name in names})


def _repeats(claims: pa.Table, standing: NDArray[np.int8], placed: Text | None) -> Ints:
    """Return the claims to an item of which their worker has another.

    The one that counts has a hire already, or else was accepted by a reviewer, or else came first.
    """
    has_item = are_given(claims, "item") & (to_numpy(claims["custody"]) == Custody.AUTHOR)
    if not (has_item.any() and may_repeat(text(only(claims, has_item), "item"))):
        return np.zeros(0, np.int64)
    has_hire = are_among(claims, "task_id", strings.text_array([]) if placed is None else placed)
    is_work = (standing != Standing.SKIPPED) & (to_numpy(claims["refusal"]) == Refusal.NONE)
    rows = np.flatnonzero(has_item & (is_work | has_hire))
    items, workers = (encode_many(text(claims, name))[0][rows] for name in ("item", "worker_id"))
    is_unjudged = to_numpy(claims["verdict"])[rows] != Verdict.ACCEPTED
    done_at = to_numpy(claims["done_at"])[rows]
    order = np.lexsort((done_at, is_unjudged, ~has_hire[rows], workers, items))
    later = rows[order[1:][(np.diff(items[order]) == 0) & (np.diff(workers[order]) == 0)]]
    return later[np.isin(standing[later], _UNDECIDED)]


def _later_claims(claims: pa.Table, payable: Ints) -> Ints:
    """Return the payable claims whose task another worker did first. Ties go by worker id."""
    tasks = encode_many(strings.take(text(claims, "task_id"), payable))[0]
    is_shared = np.bincount(tasks, minlength=1)[tasks] > 1
    rivals, tasks = payable[is_shared], tasks[is_shared]
    workers, ids = strings.encode(strings.take(text(claims, "worker_id"), rivals))
    ranks = np.argsort(sort_order(ids))[workers]
    order = np.lexsort((ranks, to_numpy(claims["done_at"])[rivals], tasks))
    return rivals[order[np.diff(tasks[order], prepend=-1) == 0]]


class _SharedTasks:
    """The rows whose task has other rows too. Positions are among these rows."""

    def __init__(self, rows: pa.Table, shared: Ints, tasks: NDArray[np.int32], size: int) -> None:
        self._rows, self._shared, self._tasks, self._size = rows, shared, tasks, size
        self._at = np.arange(len(shared))
        self._workers, self._ids = strings.encode(
            strings.take(one_chunk(rows["worker_id"]), shared)
        )
        self._updated, self._custody = self._column("updated_at"), self._column("custody")

    def claims(self) -> Ints:
        """Number the claims. A job is one claim, whoever holds it."""
        claims = self._tasks.astype(np.int64)
        first = _reduce(np.minimum, claims, self._workers.astype(np.int64), self._size, _MOST)
        others = np.flatnonzero((self._workers != first[claims]) & ~np.isin(self._custody, JOBS))
        pairs = claims[others] * len(self._ids) + self._workers[others]
        claims[others] = self._size + np.unique(pairs, return_inverse=True)[1]
        return claims

    def choose(self, claims: Ints) -> tuple[Ints, Bools, Ints, dict[str, Ints]]:
        """Return each claim's row, whether its verdicts disagree, and its most tasks.

        Last come the columns in which a claim has what its other rows say too.
        """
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
        # No review yet says less than any verdict, and a try that is not finished still less.
        weight = np.where(verdicts == Verdict.UNREVIEWED, pays, 2)
        may_return = np.isin(self._custody, (Custody.WORKING, Custody.CO_AUTHOR))
        weight[may_return & (verdicts == Verdict.SKIPPED)] = -1
        top = best(np.flatnonzero(stands), weight)
        paying = np.bincount(claims[top[pays[top]]], minlength=size)
        disagrees = (paying > 0) & (paying < np.bincount(claims[top], minlength=size))
        tasks = self._column("tasks")
        # The most cautious verdict shows, and then the earliest time.
        shown = best(best(top, np.where(pays, -1, verdicts)), ~self._column("done_at"))
        hires, named = self._column("hire"), np.full(size, NO_DAY)
        last = best(best(np.flatnonzero(hires != NO_DAY), updated), at)
        named[claims[last]] = hires[last]
        refusals = -least(top, -self._column("refusal").astype(np.int64))
        merged = {"tasks": least(top, tasks), "hire": named, "refusal": refusals}
        return least(shown, at), disagrees, -least(top, -tasks), merged

    def _column(self, name: str) -> NDArray[Any]:
        return to_numpy(self._rows[name])[self._shared]


def _reduce(operation: np.ufunc, groups: NDArray[Any], values: Ints, size: int, start: int) -> Ints:
    result = np.full(size, start, np.int64)
    operation.at(result, groups, values)
    return result


def _flags(rows: pa.Table, name: str) -> Bools:
    return strings.flags(one_chunk(rows[name]))
