"""The greedy sequence (the paper's χ), and what it would be without one of its workers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Bools, Ints
from budgetmech.common.progress import Progress
from budgetmech.mechanisms.submodular.keys import COST, GAIN
from budgetmech.mechanisms.valuation.function import NOBODY, SetFunction

# What a reader of `Runs` answers for a run that reaches the horizon too soon.
UNDECIDED = -2
# The key of a pick that never comes: its rate is infinite.
NEVER = (1, 0, 0)


class Picks(NamedTuple):
    """The start of the sequence. `values` is the utility up to and including each pick."""

    workers: Ints
    costs: Ints
    gains: Ints
    values: Ints


class Runs(NamedTuple):
    """For each of some workers, the sequence without that worker, up to a horizon.

    Run r is the rows `starts[r]:starts[r + 1]` of `pieces`. A piece (first, stop, gain) stands for
    the picks `keys[first:stop]`, before each of which the absent worker would add `gain`. The first
    piece may stand for all picks before the worker's own place, with the gain at that place.
    The last piece is the horizon: not a pick, but a key that no later pick goes before.

    `totals[k]` sums the costs and gains of `keys[:k]`. It may wrap around: use differences.
    """

    starts: Ints
    pieces: Ints
    keys: Ints
    totals: Ints


def make_runs(starts: Ints, pieces: Ints, keys: Ints) -> Runs:
    """Build `Runs`, with the running totals of the keys' costs and gains."""
    totals = np.zeros((len(keys) + 1, 2), dtype=np.int64)
    for column in COST, GAIN:
        np.cumsum(keys[:, column], out=totals[1:, column])
    return Runs(starts, pieces, keys, totals)


class GreedySequence(ABC):
    """Workers in order of cost per marginal gain, worked out only as far as it is asked for.

    The lower priority wins a tie. Workers who add nothing are left out, and so is everybody whose
    gain in `alone` is given as 0.
    """

    def __init__(self, costs: Ints, priorities: Ints, utility: SetFunction, alone: Ints) -> None:
        self.costs = costs
        self.priorities = priorities
        self.utility = utility
        self.alone = alone
        self._workers = self._gains = NOBODY
        self._exhausted = False

    @abstractmethod
    def _pick(self, count: int) -> tuple[Ints, Ints]:
        """Return the next `count` workers and their gains, or all that are left."""

    @abstractmethod
    def _runs_without(self, places: Ints, horizon: int) -> Iterator[Runs]:
        """Yield, in batches, the runs without the worker at each of the ascending `places`."""

    def picks(self, count: int) -> Picks:
        missing = count - len(self._workers)
        if missing > 0 and not self._exhausted:
            workers, gains = self._pick(missing)
            self._exhausted = len(workers) < missing
            self._workers = np.concatenate([self._workers, workers])
            self._gains = np.concatenate([self._gains, gains])
        workers, gains = self._workers[:count], self._gains[:count]
        return Picks(workers, self.costs[workers], gains, np.cumsum(gains))

    def picks_while(self, accepted: Callable[[Picks], Bools]) -> Picks:
        """Return the picks before the first that is not accepted."""
        count = 4
        with Progress("Ranking workers", len(self.costs)) as progress:
            while True:
                picks = self.picks(count)
                refused = np.flatnonzero(~accepted(picks))
                if len(refused):
                    return self.picks(refused[0])
                if len(picks.workers) < count:
                    return picks
                count += count // 8 + 4
                progress.advance_to(len(picks.workers))

    def picks_within(self, budget: int) -> Picks:
        return self.picks_while(lambda picks: np.cumsum(picks.costs) <= budget)

    def gains_after(self, places: Ints, candidates: Ints) -> Ints:
        """Return what each candidate would add to the picks at `places`."""
        return self.utility.gains(self._workers[places], candidates)

    def read_without(
        self, places: Ints, reach: int, read: Callable[[Runs, Ints], Ints], step: str
    ) -> Ints:
        """Return `read`'s answer for the run without the worker at each of the ascending `places`.

        `read` gets a batch of runs and their places. It should need about `reach` picks of the
        sequence; where it answers UNDECIDED, it is asked again with a later horizon.
        """
        answers = np.full(len(places), UNDECIDED)
        margin = reach // 32 + 2
        with Progress(step, len(places)) as progress:
            while len(rows := np.flatnonzero(answers == UNDECIDED)):
                horizon = len(self.picks(reach + margin).workers)
                for runs in self._runs_without(places[rows], horizon):
                    batch, rows = np.split(rows, [len(runs.starts) - 1])
                    answers[batch] = read(runs, places[batch])
                    progress.advance(int((answers[batch] != UNDECIDED).sum()))
                margin *= 4
        return answers

    def _keys_to(self, horizon: int) -> Ints:
        """Return the keys of the picks up to and including the one at `horizon`."""
        picks = self.picks(horizon + 1)
        keys = np.column_stack([picks.costs, picks.gains, self.priorities[picks.workers]])
        return keys if len(keys) > horizon else np.vstack([keys, NEVER])
