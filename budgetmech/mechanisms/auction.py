"""What every mechanism is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from budgetmech.columns.arrays import Floats, Ints, Words
from budgetmech.terms import RULES


@dataclass(frozen=True)
class Auction:
    """All that a mechanism is given.

    At least one eligible seller, in an order that no bid affects. Money is in minor units.

    `costs` are already raised to the least payment, and none is above `ceiling`. `budget` is net
    of fees. `priorities` are distinct, uniform and drawn from the seed; the lower one wins a tie.
    `tasks` is how many each seller offers, at least 1; costs, utilities and the ceiling are then
    for one task. `rules` is the version of the rules, and 1 is for days that were published so.
    """

    costs: Ints
    utilities: Floats
    priorities: Words
    budget: int
    ceiling: int | None
    divisible: bool
    seed: int
    rules: int = RULES
    tasks: Ints | None = None
    tasks_wanted: int | None = None

    @property
    def tasks_on_offer(self) -> int:
        return len(self.costs) if self.tasks is None else int(self.tasks.sum())

    @property
    def opening_price(self) -> int:
        """Where a descending clock starts: the most that one task could be paid."""
        return min(self.budget, self.ceiling or self.budget)

    def times_tasks(self, values: NDArray[Any]) -> NDArray[Any]:
        """Turn each seller's figure for one task into that for all. Give money as floats."""
        return values if self.tasks is None else values * self.tasks


@dataclass(frozen=True)
class Award:
    """Who is hired and for how much, in the auction's order.

    `columns` become further columns of the decisions, and are 0 for ineligible workers.
    `details` are facts about the whole clearing that JSON can hold; they go into the manifest.
    """

    allocation: Floats
    payments: Ints
    columns: dict[str, Floats | Ints] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    fell_back: bool = False
