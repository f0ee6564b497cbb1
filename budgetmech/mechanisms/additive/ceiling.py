"""The log rule under a ceiling on the price of a task.

A seller's *cap* is the ceiling as a rate. With its own rate and its cap at the positions x and z,
the allocation curve is cut off at z, and a unit of utility is paid Q(x) - Q(z) + z f(z).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Self

import numpy as np

from budgetmech.columns.arrays import Floats, Ints, chunks
from budgetmech.mechanisms.additive.budget_equation import BudgetEquation
from budgetmech.mechanisms.additive.rules import LOG, log1p


@dataclass(frozen=True, kw_only=True)
class CutMarket(BudgetEquation):
    """The ceiling cuts what sellers are paid, but plays no part in the rates."""

    ceiling: int
    utilities: Floats  # of one task

    def only(self, rows: Ints | slice) -> Self:
        return replace(super().only(rows), utilities=self.utilities[rows])

    def take(self, offered: Floats) -> tuple[Floats, Floats]:
        shares, unit_payments = LOG.curve(self.rates / offered)
        cuts = np.minimum(self.ceiling / (self.utilities * offered), LOG.cutoff)
        shares_at_cut, payments_at_cut = LOG.curve(cuts)
        unit_payments -= payments_at_cut - cuts * shares_at_cut
        return shares, self.weights * offered * unit_payments


class CappedMarket(CutMarket):
    """The cut payments, and a reserve of at most the ceiling, are what spends the budget."""

    @cached_property
    def caps(self) -> Floats:
        return self.ceiling / self.utilities

    def take(self, offered: Floats | float) -> tuple[Floats, Floats]:
        positions = np.minimum(self.rates / offered, LOG.cutoff)
        shares, _, unit_payments = _cut_curve(
            positions, np.minimum(self.caps / offered, LOG.cutoff)
        )
        return shares, self.weights * offered * unit_payments

    def held_back(self, rate: float) -> float:
        return min(self.reserve * rate, self.ceiling)

    def spending(self, rate: float) -> float:
        paid = (self.add_up(self.only(part).take(rate)[1]) for part in chunks(len(self.rates)))
        return math.fsum([self.held_back(rate), *paid])


def shortfall(positions: Floats) -> Floats:
    """Return Q(0) - Q(x) up to the cutoff, with an error that is small beside x."""
    return math.e * log1p(positions / (math.e - positions)) - positions


def area_below(cuts: Floats) -> Floats:
    """Return the area under f from 0 to z, which is the unit payment for a bid of zero."""
    return (math.e - cuts) * log1p(cuts / (math.e - cuts))


def cut_series(positions: Floats, cuts: Floats) -> Iterator[Floats]:
    """Yield the unit payment's coefficients in powers of the drop. A cut at the cutoff is none."""
    _, shares_at_cut, unit_payments = _cut_curve(positions, cuts)
    yield unit_payments
    power = ratios = positions / (math.e - positions)
    yield cuts * shares_at_cut - positions * ratios
    cut_power, cut_ratios = cuts * (cuts < LOG.cutoff), cuts / (math.e - cuts)
    for degree in count(2):
        power, cut_power = power * ratios, cut_power * cut_ratios
        yield power * (-math.e / degree) - cut_power * (1 / (degree * (degree - 1)))


def saving_series(cuts: Floats) -> Iterator[Floats]:
    """Yield the coefficients of Q(z) - z f(z), which is what the cut saves."""
    shares, unit_payments = LOG.curve(cuts)
    yield unit_payments - cuts * shares
    yield -cuts * shares
    power, ratios = cuts, cuts / (math.e - cuts)
    for degree in count(2):
        power = power * ratios
        yield power / (degree * (degree - 1))


def _cut_curve(positions: Floats, cuts: Floats) -> tuple[Floats, Floats, Floats]:
    """Return f(x), f(z) and the unit payment, for x <= z <= the cutoff.

    It is arranged so that nothing cancels where the rate on offer is far above a seller's cap.
    """
    shares = np.minimum(log1p(LOG.cutoff - positions), 1)
    gaps, rests = cuts - positions, math.e - cuts
    lost = log1p(gaps / rests)
    return shares, shares - lost, cuts * shares + rests * lost - gaps
