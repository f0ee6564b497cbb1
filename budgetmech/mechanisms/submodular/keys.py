"""The greedy order, in exact arithmetic: by cost per gain, then by priority.

Costs and gains are below 2**53, so their products need 106 bits. A float estimate settles the high
bits and a product that wraps around settles the low ones.
"""

from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.compiled import compiled

# The columns of a table of keys, which has one row for each worker or pick.
COST, GAIN, PRIORITY = range(3)
# Above every amount of money.
UNBOUNDED = 2**52


class Heap(NamedTuple):
    """A binary heap of `workers`, by their rows of `keys`. `size` has one element."""

    rates: Floats
    workers: Ints
    keys: Ints
    size: Ints


@compiled
def _cross(a: int, b: int, c: int, d: int) -> int:
    """Return a·b - c·d, which must fit 64 bits although the products need not."""
    return int(np.int64(np.uint64(a) * np.uint64(b) - np.uint64(c) * np.uint64(d)))


@compiled
def floor_ratio(left: int, right: int, divisor: int) -> int:
    """Return left·right // divisor, or UNBOUNDED where that is about as large or larger."""
    estimate = float(left) * float(right) / float(divisor)
    if estimate >= UNBOUNDED:
        return UNBOUNDED
    quotient = int(estimate)
    return quotient + _cross(left, right, quotient, divisor) // divisor


@compiled
def highest_bid_ahead(gain: int, priority: int, keys: Ints, pick: int) -> int:
    """Return the highest bid at which a worker goes before `pick`; -1 if none does."""
    if keys[pick, GAIN] == 0:
        return UNBOUNDED
    bid = floor_ratio(gain, keys[pick, COST], keys[pick, GAIN])
    tied = _cross(gain, keys[pick, COST], bid, keys[pick, GAIN]) == 0
    return bid - 1 if tied and priority > keys[pick, PRIORITY] else bid


@compiled
def goes_first(
    rate: float, keys: Ints, row: int, other_rate: float, other_keys: Ints, other: int
) -> bool:
    """Compare two workers by exact cost per gain, and then by priority."""
    if rate != other_rate:
        return rate < other_rate
    # Equal floats may still hide different fractions.
    lead = _cross(
        keys[row, COST], other_keys[other, GAIN], other_keys[other, COST], keys[row, GAIN]
    )
    return lead < 0 if lead else keys[row, PRIORITY] < other_keys[other, PRIORITY]


@compiled
def push(heap: Heap, worker: int) -> None:
    """Add a worker at the rate of their current key."""
    heap.size[0] += 1
    _place(heap, heap.size[0] - 1, worker, heap.keys[worker, COST] / heap.keys[worker, GAIN])


@compiled
def pop(heap: Heap) -> int:
    """Remove and return the worker who goes first."""
    rates, workers, keys = heap.rates, heap.workers, heap.keys
    first = workers[0]
    heap.size[0] -= 1
    size = heap.size[0]
    # The last entry nearly always belongs at the bottom, so sink the hole all the way first.
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size:
            child += goes_first(
                rates[child + 1], keys, workers[child + 1], rates[child], keys, workers[child]
            )
        rates[hole], workers[hole] = rates[child], workers[child]
        hole = child
    _place(heap, hole, workers[size], rates[size])
    return first


@compiled
def _place(heap: Heap, hole: int, worker: int, rate: float) -> None:
    rates, workers, keys = heap.rates, heap.workers, heap.keys
    while hole:
        parent = (hole - 1) >> 1
        if not goes_first(rate, keys, worker, rates[parent], keys, workers[parent]):
            break
        rates[hole], workers[hole] = rates[parent], workers[parent]
        hole = parent
    rates[hole], workers[hole] = rate, worker


def empty_heap(keys: Ints) -> Heap:
    """Return a heap with room for every row of `keys`."""
    return Heap(np.empty(len(keys)), np.empty(len(keys), np.int64), keys, np.zeros(1, np.int64))
