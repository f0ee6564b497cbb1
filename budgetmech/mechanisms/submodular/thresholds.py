"""What the run without a worker says of that worker's highest winning bid.

With any bid, the worker enters that run before the first pick that they outbid, and nothing before
that point changes. So each prefix offers one highest bid, and the best of these is the threshold.
Every function here answers for each run, with UNDECIDED where the horizon came too soon.
"""

import numpy as np

from budgetmech.columns.arrays import Ints
from budgetmech.mechanisms.compiled import compiled
from budgetmech.mechanisms.submodular.keys import COST, GAIN, floor_ratio, highest_bid_ahead
from budgetmech.mechanisms.submodular.sequence import UNDECIDED, Runs

# So many costs add up within 64 bits.
_LONGEST_STRIDE = 4096


def bids_within_share(runs: Runs, priorities: Ints, budget: int, parts: int) -> Ints:
    """Return the highest bids with bid / gain · F(prefix + worker) ≤ budget / parts."""
    bids = np.empty_like(priorities)
    _fill_bids_within_share(runs, priorities, budget, parts, bids)
    return bids


def bids_within_value(runs: Runs, priorities: Ints, limits: Ints) -> Ints:
    """Return the highest bids with F(prefix + worker) ≤ limit.

    Where the worker's present place is past the limit, the answer is only known to be below
    their present bid.
    """
    bids = np.empty_like(priorities)
    _fill_bids_within_value(runs, priorities, limits, bids)
    return bids


def values_within_budget(runs: Runs, budget: int) -> Ints:
    """Return the utility of the longest prefixes whose costs fit the budget."""
    values = np.empty(len(runs.starts) - 1, dtype=np.int64)
    _fill_values_within_budget(runs, budget, values)
    return values


@compiled
def _total(runs: Runs, column: int, first: int, stop: int) -> int:
    return int(
        np.int64(np.uint64(runs.totals[stop, column]) - np.uint64(runs.totals[first, column]))
    )


@compiled
def _stop_within(runs: Runs, column: int, first: int, stop: int, limit: int) -> int:
    """Return how far from `first` towards `stop` the column adds up to no more than `limit`."""
    stride = min(_LONGEST_STRIDE, stop - first)
    while stride:
        if first + stride <= stop and _total(runs, column, first, first + stride) <= limit:
            limit -= _total(runs, column, first, first + stride)
            first += stride
        else:
            stride >>= 1
    return first


@compiled
def _bid_within_share(runs: Runs, run: int, priority: int, budget: int, parts: int) -> int:
    # Within a piece the bid that goes ahead of the next pick rises, and the worker's share of the
    # budget falls. The share never rises again, so the search ends where the two cross. That is
    # no later than where the run itself stops, which therefore needs no test of its own.
    best, value = -1, 0
    for piece in range(runs.starts[run], runs.starts[run + 1]):
        first, stop, gain = runs.pieces[piece, 0], runs.pieces[piece, 1], runs.pieces[piece, 2]
        if gain == 0:
            return best
        low, high, probe = first, stop, stop - 1
        while low < high:
            ahead = highest_bid_ahead(gain, priority, runs.keys, probe)
            reached = value + _total(runs, GAIN, first, probe) + gain
            share = floor_ratio(budget, gain, parts * reached)
            best = max(best, min(ahead, share))
            if ahead < share:
                low = probe + 1
            else:
                high = probe
            probe = (low + high) >> 1
        if low < stop:
            return best
        value += _total(runs, GAIN, first, stop)
    return UNDECIDED


@compiled
def _bid_within_value(runs: Runs, run: int, priority: int, limit: int) -> int:
    best = -1
    for piece in range(runs.starts[run], runs.starts[run + 1]):
        first, stop, gain = runs.pieces[piece, 0], runs.pieces[piece, 1], runs.pieces[piece, 2]
        if gain == 0 or gain > limit:
            return best
        last = _stop_within(runs, GAIN, first, stop - 1, limit - gain)
        best = max(best, highest_bid_ahead(gain, priority, runs.keys, last))
        if last < stop - 1 or runs.keys[last, GAIN] == 0:
            return best
        limit -= _total(runs, GAIN, first, stop)
    return UNDECIDED


@compiled
def _value_within_budget(runs: Runs, run: int, budget: int) -> int:
    value = 0
    horizon = runs.starts[run + 1] - 1
    for piece in range(runs.starts[run], horizon):
        first, stop = runs.pieces[piece, 0], runs.pieces[piece, 1]
        reached = _stop_within(runs, COST, first, stop, budget)
        value += _total(runs, GAIN, first, reached)
        if reached < stop:
            return value
        budget -= _total(runs, COST, first, stop)
    return UNDECIDED if runs.keys[runs.pieces[horizon, 0], GAIN] else value


@compiled
def _fill_bids_within_share(
    runs: Runs, priorities: Ints, budget: int, parts: int, bids: Ints
) -> None:
    for run in range(len(bids)):
        bids[run] = _bid_within_share(runs, run, priorities[run], budget, parts)


@compiled
def _fill_bids_within_value(runs: Runs, priorities: Ints, limits: Ints, bids: Ints) -> None:
    for run in range(len(bids)):
        bids[run] = _bid_within_value(runs, run, priorities[run], limits[run])


@compiled
def _fill_values_within_budget(runs: Runs, budget: int, values: Ints) -> None:
    for run in range(len(values)):
        values[run] = _value_within_budget(runs, run, budget)
