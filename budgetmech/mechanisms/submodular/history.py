"""What happened to each topic along the greedy sequence, for looking up its state at any place."""

from typing import NamedTuple

import numpy as np

from budgetmech.arrays import Floats, Ints
from budgetmech.mechanisms.submodular.keys import COST, GAIN
from budgetmech.utility.compiled import compiled
from budgetmech.utility.topics import TopicMatrix, next_state


class History(NamedTuple):
    """Workers are renumbered: a pick's number is its place, and the unpicked follow.

    `keys` and `rates` are those of the picks and then of the horizon. Topic t's workers are
    `members[starts[t]:starts[t + 1]]`, ascending, and `states` holds its state after each pick.
    """

    matrix: TopicMatrix
    costs: Ints
    priorities: Ints
    keys: Ints
    rates: Floats
    starts: Ints
    members: Ints
    states: Floats


def record_history(matrix: TopicMatrix, costs: Ints, priorities: Ints, keys: Ints) -> History:
    counts = np.bincount(matrix.topics, minlength=len(matrix.weights))
    starts = np.concatenate([[0], np.cumsum(counts)])
    with np.errstate(divide="ignore"):
        rates = keys[:, COST] / keys[:, GAIN]
    members, states = np.empty_like(matrix.topics), np.empty_like(matrix.amounts)
    history = History(matrix, costs, priorities, keys, rates, starts, members, states)
    _fill(history, starts.copy(), matrix.initial.copy())
    return history


@compiled
def _fill(history: History, free_slots: Ints, states: Floats) -> None:
    matrix = history.matrix
    for worker in range(len(history.costs)):
        for entry in range(matrix.starts[worker], matrix.starts[worker + 1]):
            topic = matrix.topics[entry]
            states[topic] = next_state(matrix.kind, states[topic], matrix.amounts[entry])
            history.members[free_slots[topic]] = worker
            history.states[free_slots[topic]] = states[topic]
            free_slots[topic] += 1


@compiled
def slot_at(history: History, topic: int, place: int) -> int:
    """Return the slot of the topic's first worker who is not picked before `place`."""
    low, high = history.starts[topic], history.starts[topic + 1]
    while low < high:
        middle = (low + high) >> 1
        if history.members[middle] < place:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def state_before(history: History, topic: int, slot: int) -> float:
    if slot == history.starts[topic]:
        return history.matrix.initial[topic]
    return history.states[slot - 1]
