"""The index that finds what a log holds of a task, without reading the market's history.

It has hashes of task ids and of rows, in a few parts. Each entry adds a part, and joins it with
earlier ones that are about as small. Most tools count their ids upwards, so a night's ids lie
outside the range of the older parts, and those are not read.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from budgetmech.columns import strings
from budgetmech.columns.arrays import Words
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.columns.ids import hash_ids
from budgetmech.columns.randomness import mix
from budgetmech.columns.strings import Text
from budgetmech.ledger.log.entries import IndexPart
from budgetmech.ledger.log.fates import only, text

# `entry` has stored the `row`, and the task may be under `date`. Without a row, both are 0.
INDEX = pa.schema(
    {"task": pa.uint64(), "row": pa.uint64(), "entry": pa.int32(), "date": pa.int32()}
)
# Larger parts are left as they are, so that no night rewrites much.
_JOINED_ROWS = 500_000


def task_keys(task_ids: Text) -> Words:
    """Hash task ids. Two with one hash only cost a needless read."""
    return hash_ids(task_ids)


def row_keys(rows: pa.Table, tasks: Words) -> Words:
    """Hash all that each row says, but not where it is written. `tasks` are its `task_keys`."""
    keys = mix(tasks + hash_ids(text(rows, "worker_id")) * np.uint64(3))
    topics = one_chunk(rows["topic"])
    keys += hash_ids(topics.dictionary.cast(strings.TEXT))[to_numpy(topics.indices)]
    flags = to_numpy(rows["verdict"]) * 8 + to_numpy(rows["custody"]) * 2
    flags = flags + strings.flags(one_chunk(rows["pays"]))
    for values in (*(to_numpy(rows[name]) for name in ("tasks", "done_at", "updated_at")), flags):
        keys = mix(keys) + values.astype(np.int64).view(np.uint64)
    return keys


def rows_about(part: pa.Table, tasks: Words) -> pa.Table:
    """Return the rows of a part of the index that have one of these `task_keys`."""
    return part.filter(pc.is_in(part["task"], to_arrow(tasks)))


def index_rows(
    tasks: Words, rows: Words, number: int, days: NDArray[Any], fates: pa.Table
) -> pa.Table:
    """Index an entry's new rows, and those of its `fates` that no row's day points to."""
    is_elsewhere = to_numpy(fates["date"]) != to_numpy(fates["day"])
    moved = only(
        fates.select(["task_id", "date"]),
        is_elsewhere | strings.flags(one_chunk(fates["reported"])),
    )
    return make_table(
        task=np.concatenate([tasks, task_keys(text(moved, "task_id"))]),
        row=np.pad(rows, (0, len(moved))),
        entry=np.repeat(np.array([number, 0], np.int32), [len(rows), len(moved)]),
        date=np.concatenate([days.clip(0), to_numpy(moved["date"])]).astype(np.int32),
    )


def add_part(
    parts: Sequence[IndexPart], table: pa.Table, task_ids: Text, read: Callable[[str], pa.Table]
) -> tuple[list[IndexPart], pa.Table, tuple[str, str]]:
    """Return the parts that stay, and the table and the range of ids of the new last one."""
    kept, ends = list(parts), list(_range_of(task_ids))
    while kept and kept[-1].rows <= min(2 * len(table), _JOINED_ROWS - len(table)):
        part = kept.pop()
        table = pa.concat_tables([read(part.sha256), table])
        ends += [part.first, part.last]
    return kept, table, (min(ends, key=_rank), max(ends, key=_rank))


def may_hold(parts: Sequence[IndexPart], task_ids: Text) -> list[IndexPart]:
    """Return the parts whose range of ids meets that of these."""
    if not (parts and len(task_ids)):
        return []
    first, last = map(_rank, _range_of(task_ids))
    return [part for part in parts if _rank(part.first) <= last and first <= _rank(part.last)]


def _rank(task_id: str) -> tuple[int, bytes]:
    """Shorter ids come first, so that numbers are in their own order."""
    return len(task_id.encode()), task_id.encode()


def _range_of(task_ids: Text) -> tuple[str, str]:
    lengths = strings.byte_lengths(task_ids)
    shortest, longest = (
        task_ids if (lengths == end).all() else task_ids.filter(to_arrow(lengths == end))
        for end in (lengths.min(), lengths.max())
    )
    return pc.min(shortest).as_py(), pc.max(longest).as_py()
