"""What each worker adds to those who come before, and what follows from it.

The workers' tasks form a polymatroid, and so do the topics'. Any best choice on the one side can be
matched with any best choice on the other (Mendelsohn and Dulmage), so each is made greedily.
"""

from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Floats, Ints, bounds_of
from budgetmech.mechanisms.additive.knapsack import fractional_optimum
from budgetmech.mechanisms.assignment.market import TaskMarket
from budgetmech.mechanisms.assignment.plan import IDLE, NONE, Plan, best_plan, give_up_tasks
from budgetmech.mechanisms.compiled import compiled

_GAINS_AT_A_TIME = 2**14


class TaskGains(NamedTuple):
    """Each row says that a worker adds so many tasks of one weight. A worker may have many."""

    workers: Ints
    tasks: Ints
    weights: Floats


def tasks_in_turn(market: TaskMarket) -> Ints:
    """Give each worker in turn as many tasks as can be added to those of the earlier ones."""
    gains = _gains_in_turn(market.unweighted())
    tasks = np.zeros(len(market.tasks), np.int64)
    np.add.at(tasks, gains.workers, gains.tasks)
    return tasks


def linear_optimum(market: TaskMarket, costs: Ints, budget: int) -> float:
    """Return the most that the budget buys at the costs, if parts of tasks can be bought.

    At any rate r, r·value - cost is greatest if one takes the workers from the cheapest up, and
    keeps each gain that pays for itself. So by duality the optimum is a knapsack of those gains.
    """
    order = np.argsort(costs, kind="stable")
    gains = _gains_in_turn(market.take(order))
    tasks = gains.tasks.astype(np.float64)
    return fractional_optimum(costs[order][gains.workers] * tasks, gains.weights * tasks, budget)


def within_ceilings(market: TaskMarket, costs: Ints) -> TaskMarket:
    """Return the market of the tasks that add a topic whose ceiling is at least their cost."""
    assert market.ceilings is not None
    order = np.argsort(costs, kind="stable")
    gains = _gains_in_turn(market._replace(weights=market.ceilings.astype(np.float64)).take(order))
    workers, tasks = order[gains.workers], np.zeros(len(costs), np.int64)
    np.add.at(tasks, workers, gains.tasks * (costs[workers] <= gains.weights))
    return market._replace(tasks=tasks).take(np.flatnonzero(tasks))


def largest_value(market: TaskMarket) -> float:
    """Return the most that one worker is worth, with nobody else hired."""
    ranks, owners = np.argsort(np.argsort(-market.weights)), market.owners
    topics = market.topics[np.argsort(owners * len(ranks) + ranks[market.topics], kind="stable")]
    demanded = bounds_of(market.demands[topics])
    left = market.tasks[owners] - (demanded[:-1] - demanded[market.starts[owners]])
    values = left.clip(0, market.demands[topics]) * market.weights[topics]
    return float(np.bincount(owners, values).max(initial=0))


def _gains_in_turn(market: TaskMarket) -> TaskGains:
    """What a worker adds to the earlier ones is what is lost as they leave from the last."""
    plan, worker = best_plan(market), len(market.tasks) - 1
    parts = [np.zeros((0, 3), np.int64)]
    while worker >= 0:
        losses = np.empty((_GAINS_AT_A_TIME, 3), np.int64)
        worker, count = _remove_from_the_last(plan, worker, losses)
        parts.append(losses[:count])
    workers, tasks, levels = np.concatenate(parts).T
    return TaskGains(workers, tasks, plan.weights[levels])


@compiled
def _remove_from_the_last(plan: Plan, worker: int, losses: Ints) -> tuple[int, int]:
    """Go on until `losses` is full. Return the worker whose turn it is, and the rows written."""
    count = 0
    while worker >= 0 and count < len(losses):
        level, tasks = give_up_tasks(plan, worker, NONE)
        losses[count, 0], losses[count, 1], losses[count, 2] = worker, tasks, level
        count += level != IDLE
        worker -= plan.capacities[worker] == 0
    return worker, count
