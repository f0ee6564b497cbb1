"""How many tasks each worker is needed for, against the rivals up to any bid.

Workers are numbered from the lowest bid up. A *level* is the topics of at least one weight, and
level 0 has them all. In a level, the first m workers would lose as many tasks without one of them
as that worker offers, less the *further tasks* that they could give to the worker's scarcest topic
if it wanted more. So rivals are found once for each topic and level, and not for each worker.
"""

from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Ints, bounds_of
from budgetmech.mechanisms.assignment.market import TaskMarket
from budgetmech.mechanisms.assignment.plan import NONE
from budgetmech.mechanisms.compiled import compiled, subroutine

_OUTSIDE = -1
_START = NONE - 1


class Rivals(NamedTuple):
    """The market as kernels take it, with the rivals of each topic. Build it with `find_rivals`.

    Attributes:
        starts, topics, offered, demands: as in `TaskMarket`.
        levels: the highest level that each topic is in.
        done: `done[level, m]` is the most tasks that the first m workers can do in a level.
        row_starts: where the rows of each level and topic start, at `level * topics + topic`.
        row_workers: the workers who would give the topic further tasks, the cheapest first.
        row_tasks: how many further tasks the topic has with that worker and the earlier ones.
    """

    starts: Ints
    topics: Ints
    offered: Ints
    demands: Ints
    levels: Ints
    done: Ints
    row_starts: Ints
    row_workers: Ints
    row_tasks: Ints


class _Flow(NamedTuple):
    """The cheapest largest assignment in one level, and the notes of the searches through it.

    Attributes:
        owners: the worker of each entry.
        members, member_starts: each topic's entries, the cheapest first.
        cells: the tasks of each entry, and then each worker's idle tasks.
        before, changed: each cell's value before a trial, or -1, and the cells that it changed.
        room: the tasks that each topic still wants.
        closed_by: the cheapest worker who could give a full topic a further task. It is the number
            of workers if there is none, and -1 for a topic outside the level.
        cursors: the member at which a topic last passed a task on.
        queue, seen: the topics that a search has reached, as a list and as flags.
        entered, left: the two entries of the worker through whom a search reached a topic: the one
            in that topic, and the one in the topic before it, or -1 where the search began.
    """

    owners: Ints
    members: Ints
    member_starts: Ints
    cells: Ints
    before: Ints
    changed: Ints
    room: Ints
    closed_by: Ints
    cursors: Ints
    queue: Ints
    seen: Ints
    entered: Ints
    left: Ints


def find_rivals(market: TaskMarket, levels: Ints) -> Rivals:
    """Solve each level of a market whose workers are in order. Some may offer no tasks."""
    workers, topics, depth = len(market.tasks), len(levels), int(levels.max()) + 1
    rows = int(levels.sum() + topics) * min(int(market.tasks.max()), workers)
    rivals = Rivals(
        *(market.starts, market.topics, market.tasks, market.demands, levels),
        done=np.zeros((depth, workers + 1), np.int64),
        row_starts=np.zeros(depth * topics + 1, np.int64),
        row_workers=np.empty(rows, np.int64),
        row_tasks=np.empty(rows, np.int64),
    )
    cells = len(market.topics) + workers
    flow = _Flow(
        market.owners,
        # NumPy sorts small integers by their digits, which is several times quicker.
        np.argsort(market.topics.astype(np.min_scalar_type(topics)), kind="stable"),
        bounds_of(np.bincount(market.topics, minlength=topics)),
        *np.full((3, cells), -1),
        *np.zeros((7, topics), np.int64),
    )
    _solve_levels(rivals, flow)
    return rivals


@subroutine
def tasks_added(rivals: Rivals, level: int, worker: int) -> int:
    """Return the tasks that a worker adds to the cheaper ones. None are above the top level."""
    if level == len(rivals.done):
        return 0
    return rivals.done[level, worker + 1] - rivals.done[level, worker]


@subroutine
def tasks_needed(rivals: Rivals, level: int, worker: int, among: int) -> int:
    """Return the tasks that the first `among` workers would lose without this one of them."""
    if not tasks_added(rivals, level, worker):
        return 0
    spared = rivals.offered[worker]
    for topic in rivals.topics[rivals.starts[worker] : rivals.starts[worker + 1]]:
        if rivals.levels[topic] >= level:
            first, end = _rows(rivals, level, topic)
            row = first_at_least(rivals.row_workers, first, end, among)
            spared = min(spared, rivals.row_tasks[row - 1] if row > first else 0)
    return rivals.offered[worker] - spared


@subroutine
def first_rival(rivals: Rivals, level: int, worker: int, task: int) -> int:
    """Return the rival with whom a worker is needed for fewer than `task` tasks.

    The worker adds at least so many in the level. If no rival does that, return the number of
    workers.
    """
    further, rival = rivals.offered[worker] - task + 1, 0
    for topic in rivals.topics[rivals.starts[worker] : rivals.starts[worker + 1]]:
        if rivals.levels[topic] >= level:
            first, end = _rows(rivals, level, topic)
            row = first_at_least(rivals.row_tasks, first, end, further)
            rival = max(rival, rivals.row_workers[row] if row < end else len(rivals.offered))
    return rival


@subroutine
def first_at_least(values: Ints, first: int, end: int, value: int) -> int:
    """Return the first place in an ascending part of `values` that reaches `value`, or `end`."""
    while first < end:
        middle = (first + end) // 2
        if values[middle] < value:
            first = middle + 1
        else:
            end = middle
    return first


@subroutine
def _rows(rivals: Rivals, level: int, topic: int) -> tuple[int, int]:
    place = level * len(rivals.levels) + topic
    return rivals.row_starts[place], rivals.row_starts[place + 1]


@compiled
def _solve_levels(rivals: Rivals, flow: _Flow) -> None:
    workers, entries, topics = len(rivals.offered), len(rivals.topics), len(rivals.levels)
    for level in range(len(rivals.done)):
        flow.cells[:entries] = 0
        for topic in range(topics):
            is_inside = rivals.levels[topic] >= level
            flow.room[topic] = rivals.demands[topic] * is_inside
            flow.closed_by[topic] = workers if is_inside else _OUTSIDE
            flow.cursors[topic] = flow.member_starts[topic]
        for worker in range(workers):
            idle = placed = rivals.offered[worker]
            while idle and placed:
                placed = _place_tasks(rivals, flow, worker, idle)
                idle -= placed
            flow.cells[entries + worker] = idle
            rivals.done[level, worker + 1] = (
                rivals.done[level, worker] + rivals.offered[worker] - idle
            )
        for topic in range(topics):
            place = level * topics + topic
            row = rivals.row_starts[place]
            if _OUTSIDE < flow.closed_by[topic] < workers:
                row = _try_further_tasks(rivals, flow, level, topic, row)
            rivals.row_starts[place + 1] = row


@subroutine
def _place_tasks(rivals: Rivals, flow: _Flow, worker: int, most: int) -> int:
    """Add tasks of the next worker along one path to a topic with room, and return their number.

    If there is no such path, there will be none for any later worker from the topics that the
    search saw, so it closes them.
    """
    workers, reached, goal = len(rivals.offered), NONE, -1
    for entry in range(rivals.starts[worker], rivals.starts[worker + 1]):
        topic = rivals.topics[entry]
        if flow.closed_by[topic] == workers:
            reached = _reach(flow, reached, topic, entry, _START)
            if flow.room[topic] > (flow.room[goal] if goal >= 0 else 0):
                goal = topic
    visited = 0
    while goal < 0 and visited < reached:
        reached, goal = _look_for_room(rivals, flow, flow.queue[visited], worker, reached)
        visited += 1
    for topic in flow.queue[:reached]:
        flow.seen[topic] = 0
        if goal < 0:
            flow.closed_by[topic] = worker
    if goal < 0:
        return 0
    tasks, topic = min(most, flow.room[goal]), goal
    while flow.left[topic] >= 0:
        tasks, topic = min(tasks, flow.cells[flow.left[topic]]), rivals.topics[flow.left[topic]]
    flow.room[goal] -= tasks
    while flow.left[goal] >= 0:
        flow.cells[flow.entered[goal]] += tasks
        flow.cells[flow.left[goal]] -= tasks
        goal = rivals.topics[flow.left[goal]]
    flow.cells[flow.entered[goal]] += tasks
    return tasks


@subroutine
def _look_for_room(
    rivals: Rivals, flow: _Flow, topic: int, worker: int, reached: int
) -> tuple[int, int]:
    """Reach the open topics to which those before `worker` could move a task from this one.

    Return how many topics are reached, and the first with room, or -1.
    """
    first, end = flow.member_starts[topic], flow.member_starts[topic + 1]
    end = first_at_least(flow.members, first, end, rivals.starts[worker])
    member = flow.cursors[topic]
    for _ in range(end - first):
        own = flow.members[member]
        if flow.cells[own]:
            mover = flow.owners[own]
            for entry in range(rivals.starts[mover], rivals.starts[mover + 1]):
                other = rivals.topics[entry]
                if not flow.seen[other] and flow.closed_by[other] == len(rivals.offered):
                    reached = _reach(flow, reached, other, entry, own)
                    if flow.room[other]:
                        flow.cursors[topic] = member
                        return reached, other
        member = member + 1 if member + 1 < end else first
    return reached, -1


@subroutine
def _reach(flow: _Flow, reached: int, topic: int, entered: int, left: int) -> int:
    flow.queue[reached], flow.seen[topic] = topic, 1
    flow.entered[topic], flow.left[topic] = entered, left
    return reached + 1


@subroutine
def _try_further_tasks(rivals: Rivals, flow: _Flow, level: int, taker: int, row: int) -> int:
    """Write a full topic's rows from `row` on, and return their end. The assignment is restored.

    The topic takes as many further tasks as the largest offer among the members who add any.
    """
    entries, wanted = len(rivals.topics), 0
    for own in flow.members[flow.member_starts[taker] : flow.member_starts[taker + 1]]:
        if tasks_added(rivals, level, flow.owners[own]):
            wanted = max(wanted, rivals.offered[flow.owners[own]])
    giver, taken, changes = flow.closed_by[taker], 0, NONE
    while taken < wanted:
        source = _find_giver(rivals, flow, taker, giver)
        if source < 0:
            break
        row += not taken or flow.owners[source] != giver
        giver, topic = flow.owners[source], rivals.topics[source]
        tasks = min(wanted - taken, flow.cells[entries + giver])
        while topic != taker:
            tasks = min(tasks, flow.cells[flow.entered[topic]])
            topic = rivals.topics[flow.left[topic]]
        changes = _move(flow, changes, entries + giver, source, tasks)
        topic = rivals.topics[source]
        while topic != taker:
            changes = _move(flow, changes, flow.entered[topic], flow.left[topic], tasks)
            topic = rivals.topics[flow.left[topic]]
        taken += tasks
        rivals.row_workers[row - 1], rivals.row_tasks[row - 1] = giver, taken
    for cell in flow.changed[:changes]:
        flow.cells[cell], flow.before[cell] = flow.before[cell], -1
    return row


@subroutine
def _move(flow: _Flow, changes: int, source: int, target: int, tasks: int) -> int:
    """Move tasks between two cells in a trial. Return how many cells the trial has changed."""
    for cell in source, target:
        if flow.before[cell] < 0:
            flow.before[cell], flow.changed[changes] = flow.cells[cell], cell
            changes += 1
    flow.cells[source] -= tasks
    flow.cells[target] += tasks
    return changes


@subroutine
def _find_giver(rivals: Rivals, flow: _Flow, taker: int, least: int) -> int:
    """Return the entry at which the cheapest idle worker can give `taker` a task, or -1.

    Nobody before `least` can. The search ends as soon as it reaches a topic of the first worker who
    might. Neither a busy worker nor a topic's `closed_by` leads to anybody cheaper than themselves.
    """
    workers, entries = len(rivals.offered), len(rivals.topics)
    hoped = _first_candidate(rivals, flow, taker, least)
    if hoped == workers:
        return -1
    source = _entry_in(rivals, hoped, taker)
    giver = hoped if source >= 0 else workers
    reached, visited = _reach(flow, NONE, taker, _START, _START), 0
    while giver != hoped and visited < reached:
        topic, visited = flow.queue[visited], visited + 1
        for own in flow.members[flow.member_starts[topic] : flow.member_starts[topic + 1]]:
            member = flow.owners[own]
            if max(member, flow.closed_by[topic]) >= giver or giver == hoped:
                break
            if flow.cells[entries + member]:
                source, giver = own, member
                break
            for entry in range(rivals.starts[member], rivals.starts[member + 1]):
                other = rivals.topics[entry]
                if flow.cells[entry] and not flow.seen[other]:
                    reached = _reach(flow, reached, other, entry, own)
                    found = _entry_in(rivals, hoped, other)
                    if found >= 0:
                        source, giver = found, hoped
    for topic in flow.queue[:reached]:
        flow.seen[topic] = 0
    return source


@subroutine
def _first_candidate(rivals: Rivals, flow: _Flow, taker: int, least: int) -> int:
    """Return the first idle worker from `least` on with a topic that closed no sooner."""
    for worker in range(least, len(rivals.offered)):
        if flow.cells[len(rivals.topics) + worker]:
            for topic in rivals.topics[rivals.starts[worker] : rivals.starts[worker + 1]]:
                if flow.closed_by[topic] >= flow.closed_by[taker]:
                    return worker
    return len(rivals.offered)


@subroutine
def _entry_in(rivals: Rivals, worker: int, topic: int) -> int:
    """Return a worker's entry in a topic, or -1."""
    for entry in range(rivals.starts[worker], rivals.starts[worker + 1]):
        if rivals.topics[entry] == topic:
            return entry
    return -1
