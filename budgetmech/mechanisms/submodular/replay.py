"""The greedy sequence without one worker, found by replaying only what their absence changes.

Keys rise along the sequence, so they serve as time. A topic is *disturbed* once a pick of it is
missing or out of place, and from then on its remaining workers are *watched*: a lazy greedy runs on
them alone. Everybody else sees the topics as the history has them, and so is picked just as before.
Where the changes reach everybody, this is an ordinary lazy greedy from the absent worker's place.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.compiled import compiled
from budgetmech.mechanisms.submodular.history import History, gain_at, slot_at, state_at
from budgetmech.mechanisms.submodular.keys import (
    COST,
    GAIN,
    PRIORITY,
    Heap,
    empty_heap,
    goes_first,
    pop,
    push,
)
from budgetmech.mechanisms.submodular.sequence import Runs, make_runs
from budgetmech.mechanisms.valuation.topics import entry_gain, is_saturated, next_state

# A batch ends after so many steps of the lazy greedy, which bounds its memory and its time.
_BATCH_STEPS = 1 << 17
_PIECES, _KEYS = range(2)


class _Scratch(NamedTuple):
    """`disturbed`, `watched` and `hired` hold the absent worker's number, so need no clearing."""

    disturbed: Ints
    states: Floats
    watched: Ints
    hired: Ints
    heap: Heap


class _Output(NamedTuple):
    """The arrays of `Runs` as they fill up; `counts` says how far."""

    starts: Ints
    pieces: Ints
    keys: Ints
    counts: Ints


def replay_without(history: History, places: Ints) -> Iterator[Runs]:
    """Yield, in batches, the runs without the pick at each of the distinct `places`."""
    topics, workers = len(history.matrix.weights), len(history.costs)
    heap = empty_heap(np.column_stack([history.costs, history.costs, history.priorities]))
    scratch = _Scratch(
        np.full(topics, -1), np.empty(topics), np.full(workers, -1), np.full(workers, -1), heap
    )
    # Each step writes two pieces and one key at most, and a worker causes two such steps at most.
    room = _BATCH_STEPS + 2 * workers + 2
    pieces = np.empty((2 * room, 3), dtype=np.int64)
    keys = np.empty((len(history.keys) + room, 3), dtype=np.int64)
    keys[: len(history.keys)] = history.keys
    while len(places):
        counts = np.array([0, len(history.keys)])
        output = _Output(np.zeros(len(places) + 1, dtype=np.int64), pieces, keys, counts)
        done = _replay_batch(history, scratch, places, _BATCH_STEPS, output)
        yield make_runs(output.starts[: done + 1], pieces[: counts[_PIECES]], keys[: counts[_KEYS]])
        places = places[done:]


@compiled
def _gain(history: History, scratch: _Scratch, absent: int, worker: int, place: int) -> int:
    matrix = history.matrix
    gain = 0
    for entry in range(matrix.starts[worker], matrix.starts[worker + 1]):
        topic = matrix.topics[entry]
        if scratch.disturbed[topic] == absent:
            gain += entry_gain(matrix, entry, scratch.states[topic])
        else:
            gain += gain_at(history, entry, place)
    return gain


@compiled
def _schedule(history: History, heap: Heap, worker: int, gain: int, place: int) -> None:
    """Look at a worker again when they could be picked, or when the history picked them."""
    horizon = len(history.keys) - 1
    if place <= worker < horizon:
        gain = max(gain, history.keys[worker, GAIN])
    if gain:
        heap.keys[worker, GAIN] = gain
        rate = heap.keys[worker, COST] / gain
        if goes_first(rate, heap.keys, worker, history.rates[horizon], history.keys, horizon):
            push(heap, worker)


@compiled
def _disturb(history: History, scratch: _Scratch, absent: int, worker: int, place: int) -> None:
    """Take over a worker's topics from the history, and watch all who may yet be picked in them."""
    matrix = history.matrix
    for entry in range(matrix.starts[worker], matrix.starts[worker + 1]):
        topic = matrix.topics[entry]
        if scratch.disturbed[topic] == absent:
            continue
        scratch.disturbed[topic] = absent
        scratch.states[topic] = state_at(history, topic, place)
        if is_saturated(matrix.kind, scratch.states[topic]):
            continue
        for slot in range(slot_at(history, topic, place), history.starts[topic + 1]):
            rival = history.members[slot]
            if scratch.watched[rival] != absent:
                scratch.watched[rival] = absent
                gain = _gain(history, scratch, absent, rival, place)
                _schedule(history, scratch.heap, rival, gain, place)


@compiled
def _hire(history: History, scratch: _Scratch, absent: int, worker: int) -> None:
    matrix = history.matrix
    scratch.hired[worker] = absent
    for entry in range(matrix.starts[worker], matrix.starts[worker + 1]):
        topic = matrix.topics[entry]
        if scratch.disturbed[topic] == absent:
            state = scratch.states[topic]
            scratch.states[topic] = next_state(matrix.kind, state, matrix.amounts[entry])


@compiled
def _place_of(history: History, keys: Ints, worker: int, place: int) -> int:
    """Return the first place from `place` on whose pick does not go before the worker."""
    rate = keys[worker, COST] / keys[worker, GAIN]
    high = len(history.keys) - 1
    if place <= worker < high and keys[worker, GAIN] == history.keys[worker, GAIN]:
        return worker
    # Try the nearest places first: with many watched workers, time moves in small steps.
    stride = 1
    while place < high:
        probe = min(place + stride - 1, (place + high) >> 1)
        if goes_first(history.rates[probe], history.keys, probe, rate, keys, worker):
            place = probe + 1
            stride = min(8 * stride, high)
        else:
            high = probe
    return place


@compiled
def _write_piece(output: _Output, first: int, stop: int, absent_gain: int) -> None:
    if first < stop:
        row = output.counts[_PIECES]
        output.pieces[row, 0], output.pieces[row, 1] = first, stop
        output.pieces[row, 2] = absent_gain
        output.counts[_PIECES] += 1


@compiled
def _write_pick(
    output: _Output, history: History, worker: int, gain: int, absent_gain: int
) -> None:
    row = output.counts[_KEYS]
    output.keys[row, COST], output.keys[row, GAIN] = history.costs[worker], gain
    output.keys[row, PRIORITY] = history.priorities[worker]
    output.counts[_KEYS] += 1
    _write_piece(output, row, row + 1, absent_gain)


@compiled
def _replay(history: History, scratch: _Scratch, absent: int, output: _Output) -> int:
    """Write the run without one pick, and return how many steps it took."""
    heap, horizon = scratch.heap, len(history.keys) - 1
    absent_gain = history.keys[absent, GAIN]
    _write_piece(output, 0, absent, absent_gain)
    scratch.watched[absent] = absent
    _disturb(history, scratch, absent, absent, absent)
    # The history's picks before `place` have had their turn; those before `written` are output.
    place = written = absent + 1
    steps = 2
    while heap.size[0]:
        steps += 1
        worker = pop(heap)
        place = _place_of(history, heap.keys, worker, place)
        hired = scratch.hired[worker] == absent
        gain = 0 if hired else _gain(history, scratch, absent, worker, place)
        picked = gain > 0 and (gain == heap.keys[worker, GAIN] or history.costs[worker] == 0)
        due = worker == place and place < horizon
        missed = due and not picked and gain < history.keys[worker, GAIN]
        if picked or missed:
            if missed or not due:
                _disturb(history, scratch, absent, worker, place)
            _write_piece(output, written, place, absent_gain)
            place = written = place + due
        if picked:
            _write_pick(output, history, worker, gain, absent_gain)
            _hire(history, scratch, absent, worker)
            absent_gain = _gain(history, scratch, absent, absent, place)
        # A worker picked early comes up once more, to strike out their pick in the history.
        _schedule(history, heap, worker, 0 if picked else gain, place)
    _write_piece(output, written, horizon, absent_gain)
    _write_piece(output, horizon, horizon + 1, absent_gain)
    return steps


@compiled
def _replay_batch(
    history: History, scratch: _Scratch, places: Ints, steps: int, output: _Output
) -> int:
    done = 0
    while done < len(places) and steps > 0:
        steps -= _replay(history, scratch, places[done], output)
        done += 1
        output.starts[done] = output.counts[_PIECES]
    return done
