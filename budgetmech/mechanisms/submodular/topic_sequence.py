"""The greedy sequence of a built-in model, compiled."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.compiled import compiled
from budgetmech.mechanisms.submodular.history import History, record_history
from budgetmech.mechanisms.submodular.keys import COST, GAIN, Heap, empty_heap, pop, push
from budgetmech.mechanisms.submodular.replay import replay_without
from budgetmech.mechanisms.submodular.sequence import GreedySequence, Runs
from budgetmech.mechanisms.valuation.topics import TopicMatrix, TopicUtility, hire, worker_gain


class _Queue(NamedTuple):
    """Workers by their rate with nobody hired. Each joins the heap only when that rate comes up.

    The heap thus stays small, and it still settles every tie. `joined` has one element.
    """

    workers: Ints
    rates: Floats
    joined: Ints


class TopicSequence(GreedySequence):
    def __init__(self, costs: Ints, priorities: Ints, utility: TopicUtility, alone: Ints) -> None:
        super().__init__(costs, priorities, utility, alone)
        self._matrix = utility.matrix
        self._states = utility.matrix.initial.copy()

    @cached_property
    def _heap(self) -> Heap:
        return empty_heap(np.column_stack([self.costs, self.alone, self.priorities]))

    @cached_property
    def _queue(self) -> _Queue:
        useful = np.flatnonzero(self.alone)
        rates = self.costs[useful] / self.alone[useful]
        order = np.argsort(rates)
        return _Queue(useful[order], rates[order], np.zeros(1, dtype=np.int64))

    def _pick(self, count: int) -> tuple[Ints, Ints]:
        workers = np.empty(min(count, len(self.costs)), dtype=np.int64)
        count = _pick_lazily(self._matrix, self._states, self._queue, self._heap, workers)
        return workers[:count], self._heap.keys[workers[:count], GAIN]

    def _runs_without(self, places: Ints, horizon: int) -> Iterator[Runs]:
        return replay_without(self._history(horizon), places)

    def _history(self, horizon: int) -> History:
        keys = self._keys_to(horizon)
        picked = self.picks(horizon).workers
        # Whoever is behind the horizon even with no rival hired cannot appear in any run.
        with np.errstate(divide="ignore", invalid="ignore"):
            in_reach = self.costs / self.alone <= keys[-1, COST] / keys[-1, GAIN]
        in_reach &= self.alone > 0
        in_reach[picked] = False
        workers = np.concatenate([picked, np.flatnonzero(in_reach)])
        return record_history(
            self._matrix.take(workers), self.costs[workers], self.priorities[workers], keys
        )


@compiled
def _pick_lazily(
    matrix: TopicMatrix, states: Floats, queue: _Queue, heap: Heap, workers: Ints
) -> int:
    """Gains only fall, so a worker who heads the heap with an up-to-date gain is the next pick."""
    count = 0
    while count < len(workers):
        at = queue.joined[0]
        joins = at < len(queue.rates) and (heap.size[0] == 0 or queue.rates[at] <= heap.rates[0])
        if not joins and heap.size[0] == 0:
            break
        queue.joined[0] += joins
        worker = queue.workers[at] if joins else pop(heap)
        gain = worker_gain(matrix, states, worker)
        if not joins and gain == heap.keys[worker, GAIN]:
            hire(matrix, states, worker)
            workers[count] = worker
            count += 1
        elif gain:
            heap.keys[worker, GAIN] = gain
            push(heap, worker)
    return count
