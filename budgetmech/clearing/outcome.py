"""The result of clearing one market."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from budgetmech.mechanisms.auction import Award

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ValuedAward:
    """An award with its worth, as each kind of market hands it over.

    `topics` says what was covered: `topic`, `weight`, `demand`, `value` (what the hires reach) and
    `attainable` (what all eligible workers together would), for a built-in submodular model.
    In an assignment market, `filled` and `fillable` take the place of the last two and count tasks,
    and `ran_out` is "workers", "money", "both" or empty. `warnings` join the outcome's.
    """

    award: Award
    utility: float
    optimum_bound: float
    theta: float
    topics: pa.Table | None = None
    warnings: tuple[str, ...] = ()
    assignments: pa.Table | None = None


@dataclass(frozen=True)
class Outcome:
    """Who is hired and for how much. Amounts are minor units of `currency`, such as cents.

    Attributes:
        mechanism: the auction that was run.
        currency: an ISO 4217 code.
        seed: the seed that was given or drawn. With the same input, it gives the same outcome.
        budget_minor: the budget, fees included.
        payments_minor: the sum of the workers' payments.
        fees_minor: the platform's fee on those payments.
        hires: how many workers were hired.
        utility: what the hires are worth.
        optimum_bound: a proven upper bound on the utility that the budget could buy if every cost
            were known and paid exactly.
        theta: small in a large market. It is the largest eligible bid over the budget, or in a
            submodular market the largest utility of one affordable worker over `optimum_bound`.
        fell_back: true only where "greedy-full" had to use "greedy".
        warnings: what was inferred from the input, and what deserves a look.
        details: facts about the whole auction, which depend on the mechanism.
        topics: a PyArrow table of what was covered, with a row for each topic. It is None in an
            additive market, and with your own utility function.
    """

    mechanism: str
    currency: str
    seed: int
    budget_minor: int
    payments_minor: int
    fees_minor: int
    hires: int
    utility: float
    optimum_bound: float
    theta: float
    fell_back: bool
    warnings: tuple[str, ...]
    details: dict[str, Any]
    # The decisions as Arrow: worker_id, cost_minor, utility, tasks (with max_tasks), eligible,
    # allocation, payment_minor, fee_minor, the mechanism's own columns, and those that
    # `screen_bids` adds for a workers table. Files are written from it, without pandas.
    table: pa.Table = field(repr=False)
    topics: pa.Table | None = field(repr=False, default=None)
    # `assignments` as Arrow.
    assignment_table: pa.Table | None = field(repr=False, default=None)

    @property
    def spent_minor(self) -> int:
        """Payments plus fees, which are never above the budget."""
        return self.payments_minor + self.fees_minor

    @cached_property
    def decisions(self) -> "pd.DataFrame":
        """A DataFrame with a row for each bid, sorted by `worker_id`."""
        return self.table.to_pandas()

    @cached_property
    def assignments(self) -> "pd.DataFrame | None":
        """Who does what in an assignment market: `worker_id`, `topic` and `tasks`, in that order.

        It is None in any other market.
        """
        return None if self.assignment_table is None else self.assignment_table.to_pandas()
