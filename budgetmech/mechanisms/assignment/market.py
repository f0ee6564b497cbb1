"""Who can do how many tasks of which topics, and what the buyer wants of each."""

from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Floats, Ints, bounds_of, spans


class TaskMarket(NamedTuple):
    """Worker i offers `tasks[i]` tasks in all, in any of `topics[starts[i]:starts[i + 1]]`.

    A place in `topics` is called an entry. Topic t wants `demands[t]` tasks that are worth
    `weights[t]` each. All of these are above zero. `ceilings`, if any, are the most that a task of
    each topic may be paid, and the weights are then in proportion to them.
    """

    starts: Ints
    topics: Ints
    tasks: Ints
    demands: Ints
    weights: Floats
    ceilings: Ints | None = None

    @property
    def owners(self) -> Ints:
        """The worker of each entry."""
        return np.repeat(np.arange(len(self.tasks)), np.diff(self.starts))

    def take(self, workers: Ints) -> "TaskMarket":
        """Return the market of these workers, in this order."""
        counts, entries = spans(self.starts, workers)
        return self._replace(
            starts=bounds_of(counts), topics=self.topics[entries], tasks=self.tasks[workers]
        )

    def by_topic(self, tasks: Ints) -> Ints:
        """Add up the entries' tasks for each topic."""
        totals = np.zeros(len(self.demands), np.int64)
        np.add.at(totals, self.topics, tasks)
        return totals

    def unweighted(self) -> "TaskMarket":
        """Return the market in which only the number of tasks counts."""
        return self._replace(weights=np.ones(len(self.weights)))
