"""What happened to each topic along the greedy sequence, for looking up its state at any place."""

from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.compiled import compiled
from budgetmech.mechanisms.submodular.keys import COST, GAIN
from budgetmech.mechanisms.valuation.topics import TopicMatrix, entry_gain, is_saturated, next_state

# The columns of `History.outlooks`.
FIRST_CHANGE, FIRST_GAIN, LAST_CHANGE, LAST_GAIN = range(4)


class History(NamedTuple):
    """Workers are renumbered: a pick's number is its place, and the unpicked follow.

    `keys` and `rates` are those of the picks and then of the horizon. Topic t's workers are
    `members[starts[t]:starts[t + 1]]`, ascending. Those before `settled[t]` are picks, and `states`
    holds the topic's state after each; from there on the state changes no more.

    `outlooks` spares most searches in these. For each entry of the matrix it has the first and the
    last earlier pick that changed the topic, and the entry's gain before and after them all.
    """

    matrix: TopicMatrix
    costs: Ints
    priorities: Ints
    keys: Ints
    rates: Floats
    starts: Ints
    settled: Ints
    members: Ints
    states: Floats
    outlooks: Ints


def record_history(matrix: TopicMatrix, costs: Ints, priorities: Ints, keys: Ints) -> History:
    """`matrix` must be a copy: its topics are renumbered in place."""
    # Numbered as they first appear, the topics of one pick lie side by side in memory.
    originals = np.empty(len(matrix.weights), dtype=np.int64)
    originals = originals[: _renumber(matrix.topics, np.full(len(originals), -1), originals)]
    matrix = matrix._replace(weights=matrix.weights[originals], initial=matrix.initial[originals])
    starts = np.concatenate([[0], np.cumsum(np.bincount(matrix.topics))])
    with np.errstate(divide="ignore"):
        rates = keys[:, COST] / keys[:, GAIN]
    members, states = np.empty_like(matrix.topics), np.empty_like(matrix.amounts)
    outlooks = np.empty((len(members), 4), dtype=np.int64)
    history = History(
        matrix, costs, priorities, keys, rates, starts, starts.copy(), members, states, outlooks
    )
    _fill(history, starts.copy())
    return history


@compiled
def state_at(history: History, topic: int, place: int) -> float:
    """Return the topic's state before the pick at `place`."""
    slot = slot_at(history, topic, place)
    if slot == history.starts[topic]:
        return history.matrix.initial[topic]
    return history.states[slot - 1]


@compiled
def slot_at(history: History, topic: int, place: int) -> int:
    """Return the slot of the first pick from `place` on that changes the topic, else `settled`."""
    low, high = history.starts[topic], history.settled[topic]
    while low < high:
        middle = (low + high) >> 1
        if history.members[middle] < place:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def gain_at(history: History, entry: int, place: int) -> int:
    """Return an entry's gain before the pick at `place`, which is not after its worker's own."""
    outlooks = history.outlooks
    if (outlooks[entry, FIRST_CHANGE] < place) & (place <= outlooks[entry, LAST_CHANGE]):
        state = state_at(history, history.matrix.topics[entry], place)
        return entry_gain(history.matrix, entry, state)
    return outlooks[entry, FIRST_GAIN if place <= outlooks[entry, FIRST_CHANGE] else LAST_GAIN]


@compiled
def _renumber(topics: Ints, numbers: Ints, originals: Ints) -> int:
    count = 0
    for entry in range(len(topics)):
        topic = topics[entry]
        if numbers[topic] < 0:
            numbers[topic], originals[count] = count, topic
            count += 1
        topics[entry] = numbers[topic]
    return count


@compiled
def _fill(history: History, free_slots: Ints) -> None:
    matrix, outlooks, members = history.matrix, history.outlooks, history.members
    for worker in range(len(history.costs)):
        for entry in range(matrix.starts[worker], matrix.starts[worker + 1]):
            topic = matrix.topics[entry]
            start, settled = history.starts[topic], history.settled[topic]
            state, first, last = matrix.initial[topic], -1, -1
            outlooks[entry, FIRST_GAIN] = entry_gain(matrix, entry, state)
            if start < settled:
                state, first, last = (
                    history.states[settled - 1],
                    members[start],
                    members[settled - 1],
                )
            outlooks[entry, LAST_GAIN] = entry_gain(matrix, entry, state)
            outlooks[entry, FIRST_CHANGE], outlooks[entry, LAST_CHANGE] = first, last
            members[free_slots[topic]] = worker
            free_slots[topic] += 1
            if worker < len(history.keys) - 1 and not is_saturated(matrix.kind, state):
                history.states[settled] = next_state(matrix.kind, state, matrix.amounts[entry])
                history.settled[topic] += 1
