"""The index that finds what a log holds of a task, without reading the market's history.

It has hashes of task ids and of rows, in a few parts. Each entry adds a part, and joins it with
earlier ones that are about as small. Most tools count their ids upwards, so a night's ids lie
outside the range of the older parts, and those are not read.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Words
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.columns.ids import hash_ids
from budgetmech.columns.randomness import mix
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import only, text
from budgetmech.inputs.work.table import are_given, are_reviews
from budgetmech.ledger.log.entries import IndexPart

# `entry` has stored the `row`, and the task may be under `date`. Without a row, both are 0.
INDEX = pa.schema(
    {"task": pa.uint64(), "row": pa.uint64(), "entry": pa.int32(), "date": pa.int32()}
)
# In place of a date, these mark a review, and an `entry` that has work on the item `task`.
_REVIEW, _ITEM = -1, -2
# Larger parts are left as they are, so that no night rewrites much.
_JOINED_ROWS = 500_000
_NO_IDS = strings.text_array([])


class Ids(NamedTuple):
    """Task ids, and ids of items. None is empty."""

    tasks: Text = _NO_IDS
    items: Text = _NO_IDS


def task_keys(task_ids: Text) -> Words:
    """Hash task ids. Two with one hash only cost a needless read."""
    return hash_ids(task_ids)


def item_keys(items: Text) -> Words:
    """Hash the ids of items, otherwise than task ids that are spelled alike."""
    return hash_ids(items, 1)


def subject_keys(rows: pa.Table) -> Words:
    """Hash each row's task id, or its item if it is a review of one."""
    keys, by_item = task_keys(text(rows, "task_id")), ~are_given(rows, "task_id")
    return np.where(by_item, item_keys(text(rows, "item")), keys) if by_item.any() else keys


def row_keys(rows: pa.Table, subjects: Words) -> Words:
    """Hash all that each row says, but not where it is written."""
    keys = mix(subjects + hash_ids(text(rows, "worker_id")) * np.uint64(3))
    topics = one_chunk(rows["topic"])
    keys += hash_ids(topics.dictionary.cast(strings.TEXT))[to_numpy(topics.indices)]
    custody, refusal = (to_numpy(rows[name]).astype(np.int16) for name in ("custody", "refusal"))
    # Stored hashes must not change, so what came later has the higher bits, and is 0 by default.
    flags = to_numpy(rows["verdict"]) * 8 + custody % 4 * 2 + custody // 4 * 64 + refusal * 256
    flags = flags + strings.flags(one_chunk(rows["pays"]))
    for values in (*(to_numpy(rows[name]) for name in ("tasks", "done_at", "updated_at")), flags):
        keys = mix(keys) + values.astype(np.int64).view(np.uint64)
    if (named := are_given(rows, "hire")).any():
        keys = np.where(named, mix(keys) + to_numpy(rows["hire"]).astype(np.uint64), keys)
    if (explained := are_given(rows, "reason")).any():
        keys = np.where(explained, mix(keys) + hash_ids(text(rows, "reason")), keys)
    return keys


def are_new(rows: pa.Table, subjects: Words, keys: Words, known: pa.Table) -> Bools:
    """Mark the rows that say something which the `known` rows of the index do not.

    A review is new unless it is the last word on its subject, since it may overrule one that came
    between. A subject's reviews are kept together, and so stay in their order.
    """
    is_new, is_review = np.ones(len(rows), bool), are_reviews(rows)
    if (np.diff(np.sort(keys)) == 0).any():
        is_new[:] = False
        is_new[np.unique(keys, return_index=True)[1]] = True
    if len(known):
        is_new &= ~np.isin(keys, to_numpy(known["row"]))
    if is_review.any():
        said = only(known, to_numpy(known["date"]) == _REVIEW)
        about, entries = np.unique(to_numpy(said["task"]), return_inverse=True)[1], said["entry"]
        latest = np.zeros(len(said), np.int32)
        np.maximum.at(latest, about, to_numpy(entries))
        last_words = to_numpy(said["row"])[to_numpy(entries) == latest[about]]
        changed = subjects[is_review & ~np.isin(keys, last_words)]
        is_new[is_review] = np.isin(subjects[is_review], changed)
    return is_new


def rows_about(part: pa.Table, tasks: Words) -> pa.Table:
    """Return the rows of a part of the index that have one of these `task_keys`."""
    return part.filter(pc.is_in(part["task"], to_arrow(tasks)))


def index_rows(
    rows: pa.Table, subjects: Words, keys: Words, number: int, fates: pa.Table
) -> pa.Table:
    """Index an entry's new rows, their items, and those of its `fates` that no row points to."""
    is_elsewhere = to_numpy(fates["date"]) != to_numpy(fates["day"])
    moved = only(
        fates.select(["task_id", "date"]),
        is_elsewhere | strings.flags(one_chunk(fates["reported"])),
    )
    days = np.where(are_given(rows, "hire"), to_numpy(rows["hire"]), to_numpy(rows["day"]).clip(0))
    days[are_reviews(rows)] = _REVIEW
    items = ids_in(only(rows.select(["item"]), ~are_reviews(rows)), "item")
    dates = days, to_numpy(moved["date"]), np.full(len(items), _ITEM)
    return make_table(
        task=np.concatenate([subjects, task_keys(text(moved, "task_id")), item_keys(items)]),
        row=np.pad(keys, (0, len(moved) + len(items))),
        entry=np.repeat(np.array([number, 0, number], np.int32), list(map(len, dates))),
        date=np.concatenate(dates).astype(np.int32),
    )


def ids_in(table: pa.Table, name: str) -> Text:
    """Return the cells of a column of ids that are not empty."""
    return text(only(table.select([name]), are_given(table, name)), name)


def add_part(
    parts: Sequence[IndexPart], table: pa.Table, ids: Ids, read: Callable[[str], pa.Table]
) -> tuple[list[IndexPart], pa.Table, tuple[str, ...]]:
    """Return the parts that stay, and the table and the ranges of the new last one."""
    kept, task_ends, item_ends = list(parts), _range_of(ids.tasks), _range_of(ids.items)
    while kept and kept[-1].rows <= min(2 * len(table), _JOINED_ROWS - len(table)):
        part = kept.pop()
        table = pa.concat_tables([read(part.sha256), table])
        task_ends += [part.first, part.last]
        item_ends += [part.first_item, part.last_item]
    ends = (
        end(filter(None, known), key=_rank, default="")
        for known in (task_ends, item_ends)
        for end in (min, max)
    )
    return kept, table, tuple(ends)


def may_hold(parts: Sequence[IndexPart], ids: Ids) -> list[IndexPart]:
    """Return the parts whose range of task ids or of items meets that of these."""
    tasks, items = (_range_of(ids.tasks), _range_of(ids.items)) if parts else ([], [])

    def meets(first: str, last: str, ends: list[str]) -> bool:
        return bool(ends) and _rank(first) <= _rank(ends[1]) and _rank(ends[0]) <= _rank(last)

    return [
        part
        for part in parts
        if meets(part.first, part.last, tasks) or meets(part.first_item, part.last_item, items)
    ]


def _rank(task_id: str) -> tuple[int, bytes]:
    """Shorter ids come first, so that numbers are in their own order."""
    return len(task_id.encode()), task_id.encode()


def _range_of(task_ids: Text) -> list[str]:
    if not len(task_ids):
        return []
    lengths = strings.byte_lengths(task_ids)
    shortest, longest = (
        task_ids if (lengths == end).all() else task_ids.filter(to_arrow(lengths == end))
        for end in (lengths.min(), lengths.max())
    )
    return [pc.min(shortest).as_py(), pc.max(longest).as_py()]
