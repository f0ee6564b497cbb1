"""A best assignment that stays the best while workers leave.

It is a maximum flow, kept by augmenting paths. A topic that lacks a task takes one from a *source*:
an idle worker if it can reach one, and otherwise the lightest topic that it can reach. Topic t
reaches u if a worker with a task in u covers t, so a search runs over topics and not workers.

Weights appear as *levels*: 1 for the lightest, and 0 for an idle worker's task. Workers only leave,
so the level at which a topic finds its next tasks only rises. A search that finds nothing better
records that for every topic that it saw, and later searches stop at the first source of that level.

Published days replay the assignment that `best_plan` finds, so its order of steps must not change.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from budgetmech.columns.arrays import Floats, Ints, bounds_of
from budgetmech.mechanisms.assignment.market import TaskMarket
from budgetmech.mechanisms.compiled import compiled, subroutine

# Numba would compile a kernel once more for an argument that is a plain 0.
IDLE = NONE = cast(int, np.int64(0))
# A search takes turns among its topics, so that one with very many workers does not hold it up.
_MEMBERS_AT_A_TIME = 8
_MEMBERS_BEFORE_LOOKING_BACK = 16
_MEMBERS_FOR_A_FIND = 256
_FINDS_KEPT = 128

_TOPIC_FIELDS = (
    "level",
    "first_size",  # Its part of `sizes` and `least_levels`.
    "end_size",
    "first_member",  # Its part of `members`, the workers who cover it.
    "end_member",
    "members_gone",
    "idle",  # Its members' idle tasks, whatever a trial has borrowed.
    "room",  # It can get at most so many further tasks from idle workers.
    "shortcut",  # The member who last led a trial to a source, or -1.
    # Notes of the latest search that saw it. The topic `taker` reached it through `worker`, who has
    # tasks in its `entry`. That worker is the taker's `member`, or that is -1.
    "search",
    "taker",
    "worker",
    "entry",
    "member",
    "members_seen",
)
SEARCHES, TRIAL, SAVED, CHANGES, _FINDS = range(5)


class Plan(NamedTuple):
    """The assignment, as kernels take it. Build one with `best_plan`.

    `cells` holds all that a trial changes, and has three views: the `tasks` of each entry, each
    worker's `idle` tasks, and for each topic the first of its `members` who may be idle. While
    `counts[TRIAL]` is above 0, a cell's first change puts its number and value in `saved`, and the
    trial's number in the third column of the cell's own row.

    A topic that needed `sizes[j]` further tasks would take the last from `least_levels[j]` or
    higher. Its sizes ascend from 1. Each level has one of `weights`, and a start in `by_level`.

    `cursors` says at which member a topic is first looked through, forward or back. Trials have a
    pair of their own, so that they do not count on the very tasks that are about to be taken.
    `finds` is a ring of the latest sources that were hard to find: a worker and a topic each.
    """

    starts: Ints
    topics: Ints
    capacities: Ints
    cells: Ints
    tasks: Ints
    idle: Ints
    first_idle: Ints
    topic: NDArray[np.void]
    members: Ints
    cursors: Ints
    sizes: Ints
    least_levels: Ints
    weights: Floats
    by_level: Ints
    level_starts: Ints
    queue: Ints
    seen: Ints
    saved: Ints
    finds: Ints
    counts: Ints


def best_plan(market: TaskMarket, sizes: tuple[Ints, Ints] | None = None) -> Plan:
    """Fill the topics from the heaviest down, and equal ones in their order.

    `sizes` are where each topic's sizes start, and the sizes. By default each has only the size 1.
    """
    count, entries, workers = len(market.demands), len(market.topics), len(market.tasks)
    size_starts, all_sizes = sizes or (np.arange(count + 1), np.ones(count, np.int64))
    weights, ranks = np.unique(market.weights, return_inverse=True)
    member_counts = np.bincount(market.topics, minlength=count)
    firsts = bounds_of(member_counts)[:-1]
    topic = np.zeros(count, [(name, np.int64) for name in _TOPIC_FIELDS])
    topic["level"], topic["room"], topic["shortcut"] = ranks + 1, market.tasks.sum(), -1
    topic["first_size"], topic["end_size"] = size_starts[:-1], size_starts[1:]
    topic["first_member"] = topic["end_member"] = firsts
    cells = np.concatenate([np.zeros(entries, np.int64), market.tasks, firsts])
    plan = Plan(
        starts=market.starts,
        topics=market.topics,
        capacities=market.tasks.copy(),
        cells=cells,
        tasks=cells[:entries],
        idle=cells[entries : entries + workers],
        first_idle=cells[entries + workers :],
        topic=topic,
        members=np.empty(entries, np.int64),
        cursors=np.outer(member_counts // 2, [0, 0, 1, 1]),
        sizes=all_sizes,
        least_levels=np.zeros(len(all_sizes), np.int64),
        weights=np.append(0.0, weights),
        by_level=np.argsort(ranks, kind="stable"),
        level_starts=bounds_of(np.bincount(ranks + 1)),
        queue=np.empty(count + 1, np.int64),
        seen=np.empty(count, np.int64),
        saved=np.zeros((len(cells), 3), np.int64),
        finds=np.empty((_FINDS_KEPT, 2), np.int64),
        counts=np.zeros(5, np.int64),
    )
    _fill(plan, np.argsort(-ranks, kind="stable"), market.demands)
    return plan


@compiled
def _fill(plan: Plan, order: Ints, demands: Ints) -> None:
    for worker in range(len(plan.capacities)):
        for entry in range(plan.starts[worker], plan.starts[worker + 1]):
            topic = plan.topic[plan.topics[entry]]
            plan.members[topic["end_member"]] = worker
            topic["end_member"] += 1
            topic["idle"] += plan.capacities[worker]
    for taker in order:
        wanted, level = demands[taker], IDLE
        while wanted and level == IDLE:
            level, tasks = take_tasks(plan, taker, wanted, level, NONE)
            wanted -= tasks


@compiled
def give_up_tasks(plan: Plan, worker: int, keep: int) -> tuple[int, int]:
    """Bring a worker's capacity one step nearer to `keep`. Return the level lost, and the tasks."""
    level, tasks = IDLE, plan.capacities[worker] - keep
    if plan.idle[worker]:
        tasks = min(tasks, plan.idle[worker])
        plan.idle[worker] -= tasks
        _note_busy(plan, worker, tasks)
    else:
        entry = plan.starts[worker]
        while not plan.tasks[entry]:
            entry += 1
        taker = plan.topics[entry]
        least = plan.least_levels[plan.topic[taker]["first_size"]]
        level, tasks = take_tasks(plan, taker, min(tasks, plan.tasks[entry]), least, NONE)
        plan.tasks[entry] -= tasks
    plan.capacities[worker] -= tasks
    plan.counts[CHANGES] += 1
    if not plan.capacities[worker]:
        _note_departure(plan, worker)
    return level, tasks


@subroutine
def _note_busy(plan: Plan, worker: int, tasks: int) -> None:
    for entry in range(plan.starts[worker], plan.starts[worker + 1]):
        plan.topic[plan.topics[entry]]["idle"] -= tasks


@subroutine
def _note_departure(plan: Plan, worker: int) -> None:
    """Drop the members who have left once they are half of a topic's."""
    for entry in range(plan.starts[worker], plan.starts[worker + 1]):
        topic = plan.topic[plan.topics[entry]]
        first, end = topic["first_member"], topic["end_member"]
        topic["members_gone"] += 1
        if 2 * topic["members_gone"] > end - first:
            kept = plan.first_idle[plan.topics[entry]] = first
            for member in range(first, end):
                plan.members[kept] = plan.members[member]
                kept += plan.capacities[plan.members[member]] > 0
            topic["end_member"], topic["members_gone"] = kept, 0
            for cursor in range(4):
                plan.cursors[plan.topics[entry], cursor] = (kept - first) // 2 * (cursor // 2)


@compiled
def take_tasks(plan: Plan, taker: int, most: int, least: int, taken: int) -> tuple[int, int]:
    """Give a topic up to `most` further tasks from one source. Return its level, and their number.

    Any source up to the level `least` will do, and otherwise the lowest is used. If that is the
    topic itself, nothing moves. `taken` is how many tasks the present trial has given it so far.
    """
    number, level = _find_source(plan, taker, least, taken)
    tasks, step = most, number
    while step != taker:
        tasks = min(tasks, plan.tasks[plan.topic[step]["entry"]])
        step = plan.topic[step]["taker"]
    if level == IDLE:
        worker = plan.members[plan.first_idle[number]]
        tasks = min(tasks, plan.idle[worker])
        _move(plan, worker, len(plan.tasks) + worker, number, tasks)
        if not plan.counts[TRIAL]:
            _note_busy(plan, worker, tasks)
    elif number != taker and plan.counts[TRIAL]:
        worker = plan.topic[number]["worker"]
        for entry in range(plan.starts[worker], plan.starts[worker + 1]):
            plan.topic[plan.topics[entry]]["shortcut"] = worker
    while number != taker:
        giver = plan.topic[number]
        number = giver["taker"]
        _move(plan, giver["worker"], giver["entry"], number, tasks)
        if giver["member"] >= 0:
            plan.cursors[number, _cursors(plan)] = giver["member"]
    return level, tasks


@subroutine
def _cursors(plan: Plan) -> int:
    return 2 * (plan.counts[TRIAL] > 0)


@subroutine
def _move(plan: Plan, worker: int, cell: int, number: int, tasks: int) -> None:
    entry = plan.starts[worker]
    while plan.topics[entry] != number:
        entry += 1
    _change(plan, cell, -tasks)
    _change(plan, entry, tasks)


@subroutine
def _change(plan: Plan, cell: int, by: int) -> None:
    if plan.counts[TRIAL] and plan.saved[cell, 2] != plan.counts[TRIAL]:
        plan.saved[cell, 2] = plan.counts[TRIAL]
        plan.saved[plan.counts[SAVED], 0] = cell
        plan.saved[plan.counts[SAVED], 1] = plan.cells[cell]
        plan.counts[SAVED] += 1
    plan.cells[cell] += by


@subroutine
def _find_source(plan: Plan, taker: int, least: int, taken: int) -> tuple[int, int]:
    """Return the topic in which a path from `taker` ends, and the level of its source.

    The search goes forward from the topics that it has seen. Each time that its effort has doubled,
    it also looks back from the others, which is quicker once they are few.
    """
    plan.counts[SEARCHES] += 1
    plan.topic[taker]["search"], plan.seen[0] = plan.counts[SEARCHES], taker
    source, lowest = taker, plan.topic[taker]["level"]
    seen, visited, head, tail, ring = NONE + 1, 0, 0, 0, len(plan.queue)
    effort, next_look_back, complete = NONE, _MEMBERS_BEFORE_LOOKING_BACK, False
    while not complete:
        while visited < seen:
            number = plan.seen[visited]
            level, plan.topic[number]["members_seen"] = _own_level(plan, number), 0
            if level <= least:
                if level != IDLE and effort > _MEMBERS_FOR_A_FIND:
                    _note_find(plan, number, visited)
                return number, level
            other = _try_shortcut(plan, number, least)
            if other >= 0:
                return other, plan.topic[other]["level"]
            if level < lowest:
                source, lowest = number, level
            plan.queue[tail % ring], tail, visited = number, tail + 1, visited + 1
        if head == tail:
            break
        if effort >= next_look_back:
            if least != IDLE and effort >= _FINDS_KEPT:
                number = _try_finds(plan, least)
                if number >= 0:
                    return number, plan.topic[number]["level"]
            seen, complete = _look_back(plan, seen, least, lowest, effort)
            next_look_back = 2 * effort
            continue
        number, head = plan.queue[head % ring], head + 1
        if plan.least_levels[plan.topic[number]["first_size"]] < lowest:
            seen, has_more = _look_forward(plan, number, seen)
            effort += _MEMBERS_AT_A_TIME
            plan.queue[tail % ring], tail = number, tail + has_more
    _record_shortage(plan, seen, taken, lowest)
    return source, lowest


@subroutine
def _own_level(plan: Plan, number: int) -> int:
    """Return the level at which a topic is a source."""
    topic = plan.topic[number]
    if topic["idle"]:
        first = member = plan.first_idle[number]
        while member < topic["end_member"] and not plan.idle[plan.members[member]]:
            member += 1
        if member > first:
            _change(plan, len(plan.tasks) + len(plan.idle) + number, member - first)
        if member < topic["end_member"]:
            return IDLE
    return topic["level"]


@subroutine
def _try_shortcut(plan: Plan, number: int, least: int) -> int:
    """Return a source up to the level `least` that the topic's shortcut still leads to, or -1."""
    worker = plan.topic[number]["shortcut"]
    if worker >= 0 and least != IDLE and plan.counts[TRIAL]:
        for entry in range(plan.starts[worker], plan.starts[worker + 1]):
            source = plan.topic[plan.topics[entry]]
            if plan.tasks[entry] and source["level"] <= least:
                source["taker"], source["worker"] = number, worker
                source["entry"], source["member"] = entry, -1
                return plan.topics[entry]
    return -1


@subroutine
def _note_find(plan: Plan, number: int, visited: int) -> None:
    """Remember a source, and have the next search go on where this one looked in vain."""
    for other in plan.seen[:visited]:
        topic = plan.topic[other]
        cursor = plan.cursors[other, _cursors(plan)] + topic["members_seen"]
        count = topic["end_member"] - topic["first_member"]
        plan.cursors[other, _cursors(plan)] = cursor if cursor < count else cursor - count
    at = plan.counts[_FINDS] % _FINDS_KEPT
    plan.finds[at, 0], plan.finds[at, 1] = plan.topic[number]["worker"], number
    plan.counts[_FINDS] += 1


@subroutine
def _try_finds(plan: Plan, least: int) -> int:
    """Return a source that one of the latest finds links to the search, or -1."""
    for age in range(min(plan.counts[_FINDS], _FINDS_KEPT)):
        at = (plan.counts[_FINDS] - 1 - age) % _FINDS_KEPT
        number = plan.finds[at, 1]
        if plan.topic[number]["level"] <= least and _links(plan, plan.finds[at, 0], number):
            return number
    return -1


@subroutine
def _look_forward(plan: Plan, number: int, seen: int) -> tuple[int, bool]:
    """Follow a topic's next few members. Return how many topics are seen, and if it has more."""
    topic, search = plan.topic[number], plan.counts[SEARCHES]
    count, start = topic["end_member"] - topic["first_member"], topic["members_seen"]
    topic["members_seen"] = min(start + _MEMBERS_AT_A_TIME, count)
    cursor = plan.cursors[number, _cursors(plan)]
    for at in range(cursor + start, cursor + topic["members_seen"]):
        member = at if at < count else at - count
        worker = plan.members[topic["first_member"] + member]
        for entry in range(plan.starts[worker], plan.starts[worker + 1]):
            other = plan.topic[plan.topics[entry]]
            if (other["search"] != search) & (plan.tasks[entry] > 0):
                other["search"], other["taker"], other["worker"] = search, number, worker
                other["entry"], other["member"] = entry, member
                plan.seen[seen], seen = plan.topics[entry], seen + 1
    return seen, topic["members_seen"] < count


@subroutine
def _look_back(plan: Plan, seen: int, least: int, lowest: int, effort: int) -> tuple[int, bool]:
    """Try to reach each unseen topic. Return how many are seen, and if no more can be."""
    search, seen_before, cursor = plan.counts[SEARCHES], seen, _cursors(plan) + 1
    # Topics below the taker's least level are known to be out of its reach.
    level = plan.least_levels[plan.topic[plan.seen[0]]["first_size"]]
    start = plan.level_starts[level]
    # The more topics could be the source, the less is gained by going through them.
    effort //= 1 + max(plan.level_starts[level + 1] - start, 1)
    for place in range(start, len(plan.by_level)):
        number = plan.by_level[place]
        topic = plan.topic[number]
        count, effort = topic["end_member"] - topic["first_member"], effort - 1
        if topic["search"] != search and plan.least_levels[topic["first_size"]] < lowest:
            for _ in range(min(count, effort)):
                member = plan.cursors[number, cursor]
                if _links(plan, plan.members[topic["first_member"] + member], number):
                    plan.seen[seen], seen = number, seen + 1
                    if topic["level"] <= least:
                        return seen, False
                    break
                plan.cursors[number, cursor] = member + 1 if member + 1 < count else 0
                effort -= 1
        if effort <= 0:
            return seen, False
    return seen, seen == seen_before


@subroutine
def _links(plan: Plan, worker: int, number: int) -> bool:
    """Mark a topic as seen if the worker has tasks in it, and covers one that is seen."""
    own = taker = -1
    for entry in range(plan.starts[worker], plan.starts[worker + 1]):
        if plan.topics[entry] == number:
            own = entry
        elif plan.topic[plan.topics[entry]]["search"] == plan.counts[SEARCHES]:
            taker = plan.topics[entry]
    if taker < 0 or not plan.tasks[own]:
        return False
    topic = plan.topic[number]
    topic["search"], topic["taker"], topic["worker"] = plan.counts[SEARCHES], taker, worker
    topic["entry"], topic["member"] = own, -1
    return True


@subroutine
def _record_shortage(plan: Plan, seen: int, taken: int, level: int) -> None:
    """The topics that a complete search saw can get only `taken` tasks from below `level`."""
    for at in range(seen):
        topic = plan.topic[plan.seen[at]]
        topic["room"] = min(topic["room"], taken)
        for size in range(topic["first_size"], topic["end_size"]):
            if plan.least_levels[size] >= level:
                break
            if plan.sizes[size] > taken:
                plan.least_levels[size] = level
