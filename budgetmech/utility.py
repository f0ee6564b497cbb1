"""Implement `Utility` to clear a market with your own function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol


@dataclass(frozen=True)
class Worker:
    """What a utility function may know of a worker. It never sees a bid.

    `covers` maps each topic to its amount, and is empty where the bids have no such column.
    """

    id: str
    covers: Mapping[str, float] = field(hash=False)


class Utility(Protocol):
    """A function, or any callable object, that says what a set of hires is worth.

    It must be monotone (a further hire never lowers it), submodular (a worker adds no more to a
    set than to a part of that set) and give the same answer every time.
    """

    def __call__(self, hired: Sequence[Worker], /) -> float:
        """Value `hired`, which is sorted by id. The value of hiring nobody is subtracted."""
