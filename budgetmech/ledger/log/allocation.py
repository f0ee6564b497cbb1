"""Gives each accepted task to one hire, and says why the others have none."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, add_up
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import only, text, with_columns
from budgetmech.inputs.work.standing import Standing
from budgetmech.inputs.work.times import NO_DAY
from budgetmech.inputs.work.verdicts import Custody
from budgetmech.ledger.log.fates import Fate, fill_in_order, has_fate, joined, number_claims

# Work is "too late" for a hire on one of this many lapsed dates. After that it has "no hire".
_LAPSED_DATES = 31
# Payable work has no hire until it is given one.
_FATE_OF_STANDING = np.array(
    [Fate.NO_HIRE if kind is Standing.PAYABLE else Fate[kind.name] for kind in Standing], np.int8
)


@dataclass(frozen=True)
class Hires:
    """The hires that take work from the log. Dates count from 1970.

    Attributes:
        last_days: By the date of the hire, the last day on which work for it can be done.
        replaced: The dates whose last day is that of a later offer.
        hired: Takes a date and worker ids, and returns the tasks that each was hired for.
        room: The same, less what each has been given. It is -1 for a hire that is voided.
        closed: Takes the same, and returns the moment after which each one's work does not count.
    """

    last_days: Mapping[int, int]
    replaced: Collection[int]
    hired: Callable[[int, Text], Ints]
    room: Callable[[int, Text], Ints]
    closed: Callable[[int, Text], Ints]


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
    claims: pa.Table, placed: pa.Table, hires: Hires, *, doubted: Bools, excess: Ints
) -> Allocation:
    """Decide the fate of some tasks, given all their `claims` and what is `placed` with a hire.

    What has a hire keeps it. The rest goes, in the order in which it was done, to the hire that it
    names, or else to the worker's oldest that is open at that time and has room. Placed work that
    is `doubted` is withdrawn unless it is accepted now. Each claim's `excess` is only listed.
    """
    fates = _FATE_OF_STANDING[to_numpy(claims["standing"])]
    rest, changed = to_numpy(claims["tasks"]).copy(), set[int]()
    if len(placed):
        placed, changed, has = _follow_verdicts(claims, placed, fates, rest, doubted)
        excess = (excess - (has - to_numpy(claims["tasks"])).clip(0)).clip(0)
    workers, ids = strings.encode(text(claims, "worker_id"))
    days, named = to_numpy(claims["day"]).clip(0), to_numpy(claims["hire"])
    done_at, is_free = to_numpy(claims["done_at"]), named == NO_DAY
    rows = np.flatnonzero((fates == Fate.NO_HIRE) & (rest > 0))
    given = []
    for date, last in sorted(hires.last_days.items()):
        theirs = rows[(days[rows] >= date) & (days[rows] <= last)]
        if len(theirs := theirs[is_free[theirs] | (named[theirs] == date)]):
            hired, room = hires.hired(date, ids), hires.room(date, ids)
            theirs = theirs[hired[workers[theirs]] > 0]
            is_after = done_at[theirs] > hires.closed(date, ids)[workers[theirs]]
            fates[theirs[is_after & (fates[theirs] == Fate.NO_HIRE)]] = Fate.CLOSED
            theirs = theirs[~is_after]
            order = is_free[theirs], done_at[theirs]
            tasks = fill_in_order(workers[theirs], rest[theirs], room.clip(0), *order)
            rest[theirs] -= tasks
            is_open = (room[workers[theirs]] >= 0) | (fates[theirs] == Fate.NO_ROOM)
            fates[theirs] = np.where(is_open, Fate.NO_ROOM, Fate.VOIDED)
            if (took := tasks > 0).any():
                given.append(_fates(claims, theirs[took], tasks[took], Fate.GIVEN, date))
                changed.add(date)
                rows = rows[rest[rows] > 0]
    rows = rows[fates[rows] == Fate.NO_HIRE]
    fates[rows] = _after_the_end(days[rows], named[rows], workers[rows], ids, hires)
    dates, left, over = np.where(is_free, days, named), np.flatnonzero(rest), np.flatnonzero(excess)
    unpaid = [
        _fates(claims, left, rest[left], fates[left], dates[left]),
        _fates(claims, over, excess[over], Fate.MISCOUNTED, dates[over]),
    ]
    return Allocation(placed, joined(given), joined(unpaid), changed)


def _follow_verdicts(
    claims: pa.Table, placed: pa.Table, fates: np.ndarray, rest: Ints, doubted: Bools
) -> tuple[pa.Table, set[int], Ints]:
    """Withdraw or restore placed work as its claim now stands, and take it off `rest`.

    Return the placed work, the dates on which it has changed, and how much of it each claim has.
    """
    (task, placed_task), (claim, own), size = number_claims(claims, placed)
    tasks, dates = to_numpy(placed["tasks"]), to_numpy(placed["date"])
    has = add_up(own, tasks, size)[claim]
    is_accepted = np.isin(fates, (Fate.NO_HIRE, Fate.CLAIMED))
    is_taken = np.isin(task, placed_task) & (to_numpy(claims["custody"]) != Custody.CO_AUTHOR)
    fates[is_accepted & is_taken] = np.where(has > 0, Fate.NO_HIRE, Fate.CLAIMED)[
        is_accepted & is_taken
    ]

    # No review, or a status that we do not know, is no verdict: such work stays as it is.
    has_verdict = is_accepted | np.isin(fates, (Fate.REJECTED, Fate.DISAGREES))
    is_judged, allowed, named = (
        np.zeros(size, bool),
        np.zeros(size, np.int64),
        np.full(size, NO_DAY),
    )
    is_judged[claim], allowed[claim] = has_verdict, rest * is_accepted
    named[claim] = to_numpy(claims["hire"])
    before = tasks * has_fate(placed, Fate.GIVEN)
    # Dated reports may have paid one task under several dates, or counted it otherwise.
    is_reported = strings.flags(one_chunk(placed["reported"]))
    after = fill_in_order(own, tasks, allowed, ~is_reported, before == 0, dates)
    after = np.where(is_reported & (allowed[own] > 0), tasks, after)
    after = np.where(is_judged[own] | doubted, after, before)
    # Withdrawn work does not come back to another hire than the one that it names.
    after[(before == 0) & (named[own] != NO_DAY) & (named[own] != dates)] = 0
    rest[:] = np.where(has > 0, (rest - has).clip(0) * is_accepted, rest)
    parts = (
        with_columns(placed, tasks=count, fate=np.full(len(placed), fate, np.int8)).filter(
            to_arrow(count > 0)
        )
        for fate, count in ((Fate.GIVEN, after), (Fate.WITHDRAWN, tasks - after))
    )
    return joined(parts), set(dates[after != before].tolist()), has


def _after_the_end(
    days: np.ndarray, named: np.ndarray, workers: np.ndarray, ids: Text, hires: Hires
) -> np.ndarray:
    """Return the fates of work without an open hire, by the worker's hire that had ended last."""
    fates = np.full(len(days), Fate.NO_HIRE, np.int8)
    by_end = sorted(hires.last_days, key=lambda date: (hires.last_days[date], date))
    lapsed = np.searchsorted([hires.last_days[date] for date in by_end], days)
    for place in reversed(range(int(lapsed.max(initial=0)))):
        date, asked = by_end[place], (place < lapsed) & (lapsed <= place + _LAPSED_DATES)
        if (asked := asked & (fates == Fate.NO_HIRE) & np.isin(named, (NO_DAY, date))).any():
            was_hired = asked & (hires.hired(date, ids)[workers] > 0)
            fates[was_hired] = Fate.REPLACED if date in hires.replaced else Fate.TOO_LATE
    return fates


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
