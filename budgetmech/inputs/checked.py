"""A market's checked bids: what the readers produce and the clearing consumes."""

from dataclasses import dataclass

import pyarrow as pa

from budgetmech.columns.arrays import Floats, Ints


@dataclass(frozen=True)
class Covers:
    """A sparse worker-by-topic matrix, row by row.

    Worker i's entries are `starts[i]:starts[i + 1]` of `topics` (ascending, distinct positions in
    `names`) and `amounts` (finite and above 0). `names` is sorted, so row order leaves no trace.
    """

    starts: Ints
    topics: Ints
    amounts: Floats
    names: pa.LargeStringArray


@dataclass(frozen=True)
class Topics:
    """A topics table, sorted by distinct name. Weights are 0 or more and demands above 0.

    `warnings` and `inferred` are what its reader has to say. `ceilings` are its `max_payment`, in
    the unit of the bids' costs, where the mechanism keeps to that. The weights are then the same
    amounts in major units.
    """

    names: pa.LargeStringArray
    weights: Floats
    demands: Floats
    warnings: tuple[str, ...] = ()
    inferred: tuple[str, ...] = ()
    ceilings: Ints | None = None


@dataclass(frozen=True)
class Bids:
    """One bid for each worker, sorted by the UTF-8 bytes of `worker_ids`.

    `costs` are minor units, from 0 to `MAX_MINOR`, and floats under a finer `PriceStep`.
    `utilities` are finite and 0 or more.
    `covers` is read for submodular markets only. `tasks` (0 to `MAX_TASKS`) is how many each worker
    offers, and is read only where `max_tasks` is set and the export has the column.
    """

    worker_ids: pa.LargeStringArray
    costs: Ints
    utilities: Floats
    covers: Covers | None = None
    tasks: Ints | None = None

    def __len__(self) -> int:
        return len(self.costs)
