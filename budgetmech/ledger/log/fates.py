"""What has become of each task, as a table."""

import datetime as dt
from collections.abc import Iterable, Mapping
from enum import IntEnum

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, add_up
from budgetmech.columns.conversion import make_table, to_numpy
from budgetmech.columns.ids import encode_many
from budgetmech.columns.strings import TEXT
from budgetmech.columns.tables import text
from budgetmech.common.wording import counted
from budgetmech.inputs.work.table import empty_table

_EPOCH = dt.date(1970, 1, 1)


class Fate(IntEnum):
    """What has become of a task.

    The numbers are stored. The first two take up a hire's room, and the `WAITING` wait for some.

    A task is `WITHDRAWN` if its verdict changed after it was given to a hire. It keeps its place
    until that day has settled without it.
    """

    GIVEN = 0
    WITHDRAWN = 1
    NO_HIRE = 2
    NO_ROOM = 3
    TOO_LATE = 4
    VOIDED = 5
    CLAIMED = 6
    UNREVIEWED = 7
    DISAGREES = 8
    REJECTED = 9
    SKIPPED = 10
    FILTERED = 11
    CLOSED = 12
    REPLACED = 13
    REPEATED = 14
    IMPORTED = 15
    BULK = 16
    NOT_HANDED_OUT = 17
    MISCOUNTED = 18
    UNCLEAR = 19


REASONS = {
    Fate.WITHDRAWN: "no longer accepted",
    Fate.NO_HIRE: "no hire",
    Fate.NO_ROOM: "no room",
    Fate.TOO_LATE: "too late",
    Fate.VOIDED: "hire voided",
    Fate.CLAIMED: "claimed by another",
    Fate.UNREVIEWED: "not reviewed",
    Fate.DISAGREES: "verdicts disagree",
    Fate.REJECTED: "rejected",
    Fate.SKIPPED: "skipped",
    Fate.FILTERED: "left out by where",
    Fate.CLOSED: "hire closed",
    Fate.REPLACED: "offer replaced",
    Fate.REPEATED: "second annotation",
    Fate.IMPORTED: "imported",
    Fate.BULK: "made by a bulk action",
    Fate.NOT_HANDED_OUT: "not handed out to this worker",
    Fate.MISCOUNTED: "counts disagree",
    Fate.UNCLEAR: "review unclear",
}
PLACED = (Fate.GIVEN, Fate.WITHDRAWN)
WAITING = (Fate.NO_HIRE, Fate.NO_ROOM, Fate.TOO_LATE, Fate.VOIDED, Fate.CLOSED, Fate.REPLACED)
UNJUDGED = (Fate.UNREVIEWED, Fate.DISAGREES, Fate.UNCLEAR)

# A log's row that counts several tasks may be split over several of these. Days count from 1970.
FATES = pa.schema(
    {
        "task_id": TEXT,  # Empty for work that a dated report paid without naming it.
        "worker_id": TEXT,
        "tasks": pa.int64(),
        "fate": pa.int8(),
        "date": pa.int32(),  # That of the hire whose room it takes or that it names, or else `day`.
        "day": pa.int32(),  # When it was done. Work without a time is under 1970-01-01.
        "topic": TEXT,
        "reported": pa.bool_(),  # Whether a dated report gave it to its hire.
    }
)
NO_FATES = empty_table(FATES)


def day_number(date: dt.date | str) -> int:
    """Count the days since 1970."""
    return ((dt.date.fromisoformat(date) if isinstance(date, str) else date) - _EPOCH).days


def date_of(day: int) -> dt.date:
    """Undo `day_number`."""
    return _EPOCH + dt.timedelta(int(day))


def joined(tables: Iterable[pa.Table], nothing: pa.Table = NO_FATES) -> pa.Table:
    """Put tables of one schema end to end."""
    return pa.concat_tables([table for table in tables if len(table)] or [nothing])


def has_fate(fates: pa.Table, *among: Fate) -> Bools:
    """Mark the rows that have one of these fates."""
    return np.isin(np.arange(len(Fate)), among)[to_numpy(fates["fate"])]


def number_claims(*tables: pa.Table) -> tuple[list[Ints], list[Ints], int]:
    """Number the task ids of several tables, and their pairs of task and worker.

    Return both for each table, and a bound on the numbers.
    """
    tasks, _ = encode_many(strings.concatenate([text(rows, "task_id") for rows in tables]))
    workers, ids = strings.encode(strings.concatenate([text(rows, "worker_id") for rows in tables]))
    pairs = np.unique(tasks.astype(np.int64) * len(ids) + workers, return_inverse=True)[1]
    ends = np.cumsum([len(rows) for rows in tables])[:-1]
    return np.split(tasks.astype(np.int64), ends), np.split(pairs, ends), len(tasks)


def fill_in_order(groups: np.ndarray, wanted: Ints, room: Ints, *order: np.ndarray) -> Ints:
    """Give each row what it wants of its group's room, by the `order` keys and then by position."""
    given = wanted.copy()
    rows = np.flatnonzero((add_up(groups, wanted, len(room)) > room)[groups])
    if len(rows):
        rows = rows[np.lexsort((*(key[rows] for key in reversed(order)), groups[rows]))]
        before = np.cumsum(wanted[rows]) - wanted[rows]
        before -= np.maximum.accumulate(np.where(np.diff(groups[rows], prepend=-1), before, 0))
        given[rows] = (room[groups[rows]] - before).clip(0, wanted[rows])
    return given


def tasks_by(table: pa.Table, name: str) -> pa.Table:
    """Add up `tasks` for each value of a column of text, sorted."""
    codes, values = strings.encode(text(table, name))
    totals = add_up(codes, to_numpy(table["tasks"]), len(values))
    return make_table(**{name: values}, tasks=totals).sort_by(name)


def count_fates(fates: pa.Table) -> dict[str, int]:
    """Return the number of tasks by the name of each fate that has any."""
    totals = add_up(to_numpy(fates["fate"]), to_numpy(fates["tasks"]), len(Fate))
    return {fate.name.lower(): int(totals[fate]) for fate in Fate if totals[fate]}


def unpaid_reasons(counts: Mapping[str, int]) -> dict[str, int]:
    """Turn what `count_fates` gives into the unpaid tasks by reason, in words."""
    return {why: n for fate, why in REASONS.items() if (n := counts.get(fate.name.lower()))}


def spell_unpaid(reasons: Mapping[str, int]) -> str:
    """Write `no hire (3 tasks), rejected (1 task)`."""
    return ", ".join(f"{why} ({counted(count, 'task')})" for why, count in reasons.items())
