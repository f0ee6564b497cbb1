"""The equation that the stopping rates solve: payments plus reserve equal the budget."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.additive.arithmetic import Sum
from budgetmech.mechanisms.additive.rules import Rule


@dataclass(frozen=True)
class BudgetEquation:
    """A seller's weight is the utility of all its tasks. `reserve` times the rate is held back."""

    rule: Rule
    rates: Floats
    weights: Floats
    budget: float
    reserve: float = 0.0
    add_up: Sum = np.sum

    def only(self, rows: Ints | slice) -> Self:
        return replace(self, rates=self.rates[rows], weights=self.weights[rows])

    def take(self, offered: Floats) -> tuple[Floats, Floats]:
        """Return each seller's share at the rate offered to it, and Myerson's payment for that."""
        shares, unit_payments = self.rule.curve(self.rates / offered)
        return shares, self.weights * offered * unit_payments

    def held_back(self, rate: float) -> float:
        return self.reserve * rate

    def spending(self, rate: float) -> float:
        """Return the payments and the reserve if everyone is offered this rate."""
        total = self.add_up(self.weights * self.rule.curve(self.rates / rate)[1])
        return rate * (total + self.reserve)
