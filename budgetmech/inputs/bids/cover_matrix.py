"""Selecting, joining and comparing the rows of a worker-by-topic matrix."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, bounds_of, spans
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.ids import encode_many, sort_order
from budgetmech.columns.strings import Text
from budgetmech.inputs.checked import Covers


def ranked(names: Text) -> tuple[Ints, Text]:
    """Return each name's position among the sorted distinct names, and those."""
    codes, distinct = encode_many(names)
    order = sort_order(distinct)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks[codes], strings.take(distinct, order)


def take_covers(covers: Covers, rows: Ints) -> Covers:
    """Keep these rows, and only the topics that they name."""
    counts, entries = np.diff(covers.starts), cast(Ints | slice, slice(None))
    if not np.array_equal(rows, np.arange(len(counts))):
        counts, entries = spans(covers.starts, rows)
    topics, names = covers.topics[entries], covers.names
    used = np.zeros(len(names), bool)
    used[topics] = True
    if not used.all():
        topics, names = (np.cumsum(used) - 1)[topics], names.filter(to_arrow(used))
    return Covers(bounds_of(counts), topics, covers.amounts[entries], names)


def join_covers(parts: Sequence[Covers]) -> Covers:
    """Stack matrices, over the union of their topics."""
    if len(parts) == 1:
        return parts[0]
    ranks, names = ranked(strings.concatenate([part.names for part in parts]))
    firsts = bounds_of(np.array([len(part.names) for part in parts]))
    return Covers(
        bounds_of(np.concatenate([np.diff(part.starts) for part in parts])),
        np.concatenate([ranks[at + part.topics] for at, part in zip(firsts, parts, strict=False)]),
        np.concatenate([part.amounts for part in parts]),
        names,
    )


def merge_covers(covers: Covers, rows: Ints, targets: Ints) -> tuple[Covers, Ints]:
    """Move each row's topics to its target. Also return the targets with two amounts for one."""
    size = len(covers.starts) - 1
    owners = np.arange(size)
    owners[rows] = targets
    owners = np.repeat(owners, np.diff(covers.starts))
    keys = owners * len(covers.names) + covers.topics
    order = np.argsort(keys, kind="stable")
    owners, amounts = owners[order], covers.amounts[order]
    again = np.diff(keys[order], prepend=-1) == 0
    clashing = owners[again & (np.diff(amounts, prepend=0) != 0)]
    starts = bounds_of(np.bincount(owners[~again], minlength=size))
    return Covers(starts, covers.topics[order][~again], amounts[~again], covers.names), clashing


def covers_differ(covers: Covers, left: Ints, right: Ints) -> Bools:
    """Tell, for each pair of rows, whether their topics or amounts differ."""
    sizes = np.diff(covers.starts)
    differ: Bools = sizes[left] != sizes[right]
    pairs = np.flatnonzero(~differ)
    counts, ours = spans(covers.starts, left[pairs])
    _, theirs = spans(covers.starts, right[pairs])
    unequal = covers.topics[ours] != covers.topics[theirs]
    unequal |= covers.amounts[ours] != covers.amounts[theirs]
    differ[np.repeat(pairs, counts)[unequal]] = True
    return differ
