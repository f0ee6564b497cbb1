"""One worker's decision, and the words for it that several mechanisms share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from budgetmech.clearing.fees import net_budget
from budgetmech.terms import Terms


@dataclass(frozen=True)
class Decision:
    """A worker's `row` of the decisions, under the terms and rules of its revision.

    `total_utility`, `details` and `fell_back` are the outcome's.
    """

    row: dict[str, Any]
    terms: Terms
    total_utility: float
    details: Mapping[str, Any]
    fell_back: bool

    @property
    def hired(self) -> bool:
        return self.row["allocation"] > 0

    @property
    def bid(self) -> int:
        """The bid as the mechanism saw it."""
        return max(self.row["cost_minor"], self.terms.min_payment or 0)

    @property
    def budget(self) -> int:
        return net_budget(self.terms.budget, self.terms.fee_rate)

    @property
    def by_the_task(self) -> bool:
        return "tasks" in self.row

    @property
    def tasks(self) -> int:
        return self.row.get("tasks", 1)

    def money(self, minor: int) -> str:
        return self.terms.currency.display(minor)

    def against_share(self, worth: float, budget: float) -> str:
        """Apply the stopping test to this worker, as if they had been next after the hires."""
        share = math.floor(budget * (worth / (self.total_utility + worth * self.tasks)))
        amount = self.money(share) + " a task" * self.by_the_task
        stated = f"Beside the hires, this worker's share would have been {amount}"
        if self.bid > share:
            return f"{stated}, and the bid is above that threshold."
        return (
            f"{stated}, which covers the bid. But hiring ends at the first bid that does not fit, "
            "and that one came earlier in the order."
        )

    def threshold_payment(self) -> str:
        price = self.row["payment_minor"] // int(self.row["allocation"])
        paid = f"The price of {self.money(price)} a task" if self.by_the_task else "The payment"
        if price == self.terms.max_payment:
            return f"{paid} is the market's maximum: any eligible bid would have been hired."
        return f"{paid} is the threshold: the highest bid at which the worker would still be hired."
