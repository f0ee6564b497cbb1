"""The greedy sequence of a user's own function, of which nothing is known but its values."""

import heapq
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Ints
from budgetmech.mechanisms.submodular.sequence import GreedySequence, Runs, make_runs
from budgetmech.mechanisms.valuation.custom import CustomUtility


class _Entry(NamedTuple):
    """A worker's gain when `hires` were hired. The fraction is compared only where floats tie."""

    rate: float
    exact_rate: Fraction
    priority: int
    worker: int
    gain: int
    hires: int


class CustomSequence(GreedySequence):
    def __init__(self, costs: Ints, priorities: Ints, utility: CustomUtility, alone: Ints) -> None:
        super().__init__(costs, priorities, utility, alone)
        self._custom = utility
        # Every gain seen along the sequence: a run without one pick starts from those before it.
        self._seen = [self._entry(w, gain, 0) for w, gain in enumerate(alone.tolist()) if gain]
        self._greedy = self._run([], list(self._seen), self._seen)

    def gains_after(self, places: Ints, candidates: Ints) -> Ints:
        # The lazy greedy trusts old gains without looking again. Here they can be checked for free.
        gains = super().gains_after(places, candidates)
        prefix = int((places == np.arange(len(places))).sum())
        latest = {entry.worker: entry.gain for entry in self._seen if entry.hires <= prefix}
        for worker, gain in zip(candidates.tolist(), gains.tolist(), strict=True):
            self._custom.check_diminishing(worker, latest.get(worker, gain), gain)
        return gains

    def _pick(self, count: int) -> tuple[Ints, Ints]:
        picks = [(entry.worker, entry.gain) for entry in islice(self._greedy, count)]
        workers, gains = np.array(picks, dtype=np.int64).reshape(-1, 2).T
        return workers, gains

    def _runs_without(self, places: Ints, horizon: int) -> Iterator[Runs]:
        keys = self._keys_to(horizon)
        return (self._run_without(place, keys) for place in places.tolist())

    def _run_without(self, place: int, keys: Ints) -> Runs:
        picks = self.picks(place + 1)
        *hired, absent = picks.workers.tolist()
        latest = {entry.worker: entry for entry in self._seen if entry.hires <= place}
        for worker in *hired, absent:
            del latest[worker]
        cost, gain, priority = keys[-1].tolist()
        horizon = (Fraction(cost, gain), priority) if gain else None

        absent_gain = int(picks.gains[-1])
        pieces = [(0, place, absent_gain)] if place else []
        later: list[tuple[int, int, int]] = []
        for entry in self._run(hired, list(latest.values()), []):
            if horizon and (entry.exact_rate, entry.priority) >= horizon:
                break
            row = len(keys) + len(later)
            pieces.append((row, row + 1, absent_gain))
            later.append((self.costs[entry.worker], entry.gain, entry.priority))
            absent_gain = self._custom.gain_given(hired)(absent, absent_gain)
        pieces.append((len(keys) - 1, len(keys), absent_gain))
        return make_runs(np.array([0, len(pieces)]), np.array(pieces), np.vstack([keys, *later]))

    def _run(self, hired: list[int], heap: list[_Entry], seen: list[_Entry]) -> Iterator[_Entry]:
        """Run the lazy greedy. Each pick is added to `hired`, and each new gain to `seen`."""
        heapq.heapify(heap)
        gain_of = self._custom.gain_given(hired)
        while heap:
            entry = heapq.heappop(heap)
            if entry.hires == len(hired):
                hired.append(entry.worker)
                yield entry
                gain_of = self._custom.gain_given(hired)
            elif gain := gain_of(entry.worker, entry.gain):
                seen.append(self._entry(entry.worker, gain, len(hired)))
                heapq.heappush(heap, seen[-1])

    def _entry(self, worker: int, gain: int, hires: int) -> _Entry:
        cost, priority = int(self.costs[worker]), int(self.priorities[worker])
        return _Entry(cost / gain, Fraction(cost, gain), priority, worker, gain, hires)
