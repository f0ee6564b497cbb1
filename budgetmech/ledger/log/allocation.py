"""Gives each accepted task to one hire, and says why the others have none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.inputs.work.standing import Standing
from budgetmech.ledger.log.fates import (
    Fate,
    add_up,
    fill_in_order,
    has_fate,
    joined,
    number_claims,
    only,
    text,
    with_columns,
)

# Work is "too late" for a hire on one of this many lapsed dates. After that it has "no hire".
_LAPSED_DATES = 31
_FATE_OF_STANDING = {
    Standing.FILTERED: Fate.FILTERED,
    Standing.UNREVIEWED: Fate.UNREVIEWED,
    Standing.SKIPPED: Fate.SKIPPED,
    Standing.REJECTED: Fate.REJECTED,
    Standing.PAYABLE: Fate.NO_HIRE,
    Standing.DISAGREES: Fate.DISAGREES,
    Standing.CLAIMED: Fate.CLAIMED,
}


@dataclass(frozen=True)
class Hires:
    """The hires that take work from the log. Dates count from 1970.

    Attributes:
        last_days: By the date of the hire, the last day on which work for it can be done.
        hired: Takes a date and worker ids, and returns the tasks that each was hired for.
        room: The same, less what each has been given. It is -1 for a hire that is voided.
    """

    last_days: Mapping[int, int]
    hired: Callable[[int, Text], Ints]
    room: Callable[[int, Text], Ints]


@dataclass(frozen=True)
class Allocation:
    """The new fates of some tasks, in tables of the schema `fates.FATES`.

    Attributes:
        earlier: The work that had its hire already.
        given: The work that has got one now.
        unpaid: The work without a hire.
        changed: The dates whose hires are owed something else than before.
    """

    earlier: pa.Table
    given: pa.Table
    unpaid: pa.Table
    changed: set[int]


def allocate(
    claims: pa.Table, placed: pa.Table, hires: Hires, *, withdraws: bool = False
) -> Allocation:
    """Decide the fate of some tasks, given all their `claims` and what is `placed` with a hire.

    What has a hire keeps it. The rest goes, in the order in which it was done, to the worker's
    oldest hire that is open on that day and has room. With `withdraws`, placed work that nobody
    claims any more is withdrawn.
    """
    standing = to_numpy(claims["standing"])
    fates = np.array([_FATE_OF_STANDING[each] for each in Standing], np.int8)[standing]
    rest, changed = to_numpy(claims["tasks"]).copy(), set[int]()
    if len(placed):
        placed, changed = _follow_verdicts(claims, placed, fates, rest, withdraws)
    workers, ids = strings.encode(text(claims, "worker_id"))
    days = to_numpy(claims["day"]).clip(0)
    rows = np.flatnonzero((fates == Fate.NO_HIRE) & (rest > 0))
    given = []
    for date, last in sorted(hires.last_days.items()):
        if len(rows) and len(theirs := rows[(days[rows] >= date) & (days[rows] <= last)]):
            hired, room = hires.hired(date, ids), hires.room(date, ids)
            theirs = theirs[hired[workers[theirs]] > 0]
            done_at = to_numpy(claims["done_at"])[theirs]
            tasks = fill_in_order(workers[theirs], rest[theirs], room.clip(0), done_at)
            rest[theirs] -= tasks
            is_open = (room[workers[theirs]] >= 0) | (fates[theirs] == Fate.NO_ROOM)
            fates[theirs] = np.where(is_open, Fate.NO_ROOM, Fate.VOIDED)
            if (took := tasks > 0).any():
                given.append(_fates(claims, theirs[took], tasks[took], Fate.GIVEN, date))
                changed.add(date)
                rows = rows[rest[rows] > 0]
    fates[_too_late(rows[fates[rows] == Fate.NO_HIRE], days, workers, ids, hires)] = Fate.TOO_LATE
    left = np.flatnonzero(rest)
    unpaid = _fates(claims, left, rest[left], fates[left], days[left])
    return Allocation(placed, joined(given), unpaid, changed)


def _follow_verdicts(
    claims: pa.Table, placed: pa.Table, fates: np.ndarray, rest: Ints, withdraws: bool
) -> tuple[pa.Table, set[int]]:
    """Withdraw or restore placed work as its claim now stands, and take it off `rest`.

    Return the placed work, and the dates on which it has changed.
    """
    (task, placed_task), (claim, own), size = number_claims(claims, placed)
    tasks, dates = to_numpy(placed["tasks"]), to_numpy(placed["date"])
    has = add_up(own, tasks, size)[claim]
    is_accepted = np.isin(fates, (Fate.NO_HIRE, Fate.CLAIMED))
    is_taken = np.isin(task, placed_task)
    fates[is_accepted & is_taken] = np.where(has > 0, Fate.NO_HIRE, Fate.CLAIMED)[
        is_accepted & is_taken
    ]

    # No review, or a status that we do not know, is no verdict: such work stays as it is.
    has_verdict = is_accepted | np.isin(fates, (Fate.REJECTED, Fate.DISAGREES))
    is_judged, allowed = np.full(size, withdraws), np.zeros(size, np.int64)
    is_judged[claim], allowed[claim] = has_verdict, rest * is_accepted
    before = tasks * has_fate(placed, Fate.GIVEN)
    # Dated reports may have paid one task under several dates, or counted it otherwise.
    is_reported = strings.flags(one_chunk(placed["reported"]))
    after = fill_in_order(own, tasks, allowed, ~is_reported, before == 0, dates)
    after = np.where(is_reported & (allowed[own] > 0), tasks, after)
    after = np.where(is_judged[own], after, before)
    rest[:] = np.where(has > 0, (rest - has).clip(0) * is_accepted, rest)
    parts = (
        with_columns(placed, tasks=count, fate=np.full(len(placed), fate, np.int8)).filter(
            to_arrow(count > 0)
        )
        for fate, count in ((Fate.GIVEN, after), (Fate.WITHDRAWN, tasks - after))
    )
    return joined(parts), set(dates[after != before].tolist())


def _too_late(rows: Ints, days: np.ndarray, workers: np.ndarray, ids: Text, hires: Hires) -> Ints:
    """Return the rows whose worker had a hire that lapsed before the work was done."""
    late: Bools = np.zeros(len(rows), bool)
    by_end = sorted(hires.last_days, key=lambda date: (hires.last_days[date], date))
    lapsed = np.searchsorted([hires.last_days[date] for date in by_end], days[rows])
    for place in reversed(range(int(lapsed.max(initial=0)))):
        if (asked := ~late & (place < lapsed) & (lapsed <= place + _LAPSED_DATES)).any():
            late[asked] = hires.hired(by_end[place], ids)[workers[rows[asked]]] > 0
    return rows[late]


def _fates(
    claims: pa.Table, rows: Ints, tasks: Ints, fate: np.ndarray | int, date: np.ndarray | int
) -> pa.Table:
    chosen = np.zeros(len(claims), bool)
    chosen[rows] = True
    some = only(claims.select(["task_id", "worker_id", "day", "topic"]), chosen)
    return make_table(
        task_id=some["task_id"],
        worker_id=some["worker_id"],
        tasks=tasks,
        fate=np.full(len(rows), fate, np.int8),
        date=np.full(len(rows), date, np.int32),
        day=to_numpy(some["day"]).clip(0),
        topic=text(some, "topic"),
        reported=np.zeros(len(rows), bool),
    )
