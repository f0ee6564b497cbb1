"""A worker's worth: the greatest weight that would lose a task if that worker left.

Losing a worker's k tasks costs as much as finding k further tasks for one of that worker's topics,
whichever is hardest. So worth is found for each topic and size of offer, and not for each worker.
A trial takes the tasks and puts them back. Its result stands while the same moves remain possible.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from budgetmech.columns.arrays import Ints
from budgetmech.mechanisms.assignment.market import TaskMarket
from budgetmech.mechanisms.assignment.plan import (
    CHANGES,
    IDLE,
    NONE,
    SAVED,
    SEARCHES,
    TRIAL,
    Plan,
    best_plan,
    give_up_tasks,
    take_tasks,
)
from budgetmech.mechanisms.compiled import compiled, subroutine

_MOST_MOVES = 48
_TRIAL = np.dtype([(name, np.int64) for name in ("tasks", "changes", "moves")])


class Trials(NamedTuple):
    """Each topic's `latest` trial: the tasks that it found, and when it was last known to stand.

    `moves` has the cells that it drew on, and how much. `size_of` gives each entry the largest of
    its topic's sizes that the worker's capacity reaches.
    """

    latest: NDArray[np.void]
    moves: Ints
    size_of: Ints


def plan_with_trials(market: TaskMarket) -> tuple[Plan, Trials]:
    """Return a best plan whose sizes are the workers' offers, and no trials as yet."""
    count, base = len(market.demands), int(market.tasks.max()) + 1
    wanted = market.topics * base + np.repeat(market.tasks, np.diff(market.starts))
    keys, places = np.unique(np.append(wanted, np.arange(count) * base + 1), return_inverse=True)
    plan = best_plan(market, (np.searchsorted(keys, np.arange(count + 1) * base), keys % base))
    moves = np.empty((count, _MOST_MOVES, 2), np.int64)
    return plan, Trials(np.zeros(count, _TRIAL), moves, places[: len(wanted)])


@subroutine
def worth_level(plan: Plan, trials: Trials, worker: int) -> int:
    """Return the level of a worker's worth, which is IDLE for a spare worker."""
    capacity, level = plan.capacities[worker], IDLE
    for entry in range(plan.starts[worker], plan.starts[worker + 1]):
        level = max(level, plan.least_levels[trials.size_of[entry]])
    for entry in range(plan.starts[worker], plan.starts[worker + 1]):
        number, size = plan.topics[entry], trials.size_of[entry]
        if plan.topic[number]["level"] <= level or plan.topic[number]["idle"] >= capacity:
            continue
        if plan.sizes[size] == capacity and _stands(plan, trials, number, capacity):
            level = max(level, plan.least_levels[size])
        else:
            level = max(level, _run_trial(plan, trials, number, capacity)[0])
    return level


@subroutine
def needed_tasks(plan: Plan, trials: Trials, worker: int, most: int) -> int:
    """Return how many tasks would be lost if the worker left, or `most` if that is fewer."""
    capacity = room = plan.capacities[worker]
    for entry in range(plan.starts[worker], plan.starts[worker + 1]):
        room = min(room, plan.topic[plan.topics[entry]]["room"])
    for entry in range(plan.starts[worker], plan.starts[worker + 1]):
        if capacity - room < most:
            room = _run_trial(plan, trials, plan.topics[entry], room)[1]
    return min(capacity - room, most)


@subroutine
def limit_capacity(plan: Plan, trials: Trials, worker: int, keep: int) -> None:
    """Count on only `keep` of a worker's tasks from now on. With 0, the worker leaves."""
    while plan.capacities[worker] > keep:
        give_up_tasks(plan, worker, keep)
    if keep:
        for entry in range(plan.starts[worker], plan.starts[worker + 1]):
            while plan.sizes[trials.size_of[entry]] > keep:
                trials.size_of[entry] -= 1


@subroutine
def _stands(plan: Plan, trials: Trials, number: int, tasks: int) -> bool:
    latest = trials.latest[number]
    if latest["tasks"] < tasks:
        return False
    if latest["changes"] != plan.counts[CHANGES]:
        if latest["moves"] > _MOST_MOVES:
            return False
        for move in range(latest["moves"]):
            if plan.cells[trials.moves[number, move, 0]] < trials.moves[number, move, 1]:
                return False
        latest["changes"] = plan.counts[CHANGES]
    return True


@compiled
def _run_trial(plan: Plan, trials: Trials, number: int, tasks: int) -> tuple[int, int]:
    """Find further tasks for a topic. Return the level of the last, and how many were idle ones."""
    topic, latest = plan.topic[number], trials.latest[number]
    plan.counts[TRIAL], plan.counts[SAVED] = plan.counts[SEARCHES] + 1, 0
    size, taken, from_idle, level = topic["first_size"], NONE, 0, IDLE
    while taken < tasks:
        while size + 1 < topic["end_size"] and plan.sizes[size] <= taken:
            size += 1
        if plan.sizes[size] <= tasks and taken >= topic["room"]:
            level = max(level, plan.least_levels[size])
        found, more = take_tasks(plan, number, tasks - taken, level, taken)
        level, taken = max(level, found), taken + more
        from_idle += more * (found == IDLE)
    plan.counts[TRIAL] = 0
    latest["tasks"], latest["changes"], latest["moves"] = tasks, plan.counts[CHANGES], 0
    for at in range(plan.counts[SAVED]):
        cell, before = plan.saved[at, 0], plan.saved[at, 1]
        if plan.cells[cell] < before:
            if latest["moves"] < _MOST_MOVES:
                trials.moves[number, latest["moves"], 0] = cell
                trials.moves[number, latest["moves"], 1] = before - plan.cells[cell]
            latest["moves"] += 1
        plan.cells[cell] = before
    return level, from_idle
