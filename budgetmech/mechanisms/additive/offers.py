"""Envy-Free(f) and Truthful(f) for a smooth rule: what each seller is offered, and takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from budgetmech.columns.arrays import Floats, chunks
from budgetmech.mechanisms.additive.budget_equation import BudgetEquation
from budgetmech.mechanisms.additive.rates import RateSolver
from budgetmech.mechanisms.additive.rules import Rule


@dataclass(frozen=True)
class Offers:
    """What `truthful` and `envy_free` return. Arrays are in the order of the sellers.

    Attributes:
        allocation: the share of each seller's work that is bought, from 0 to 1.
        payments: what each seller is paid.
        rate: the common rate r* at which the payments would sum to the budget.
    """

    allocation: Floats
    payments: Floats
    rate: float
    _find_rates: Callable[[], Floats] = field(repr=False)

    @cached_property
    def rates(self) -> Floats:
        """The rate r_i that is offered to each seller. It is computed on first use."""
        return self._find_rates()


def normalise(costs: Floats, utilities: Floats) -> tuple[Floats, Floats, float]:
    """Return rates and utilities in units that put the top utility near 1, and that unit.

    The unit is a power of two, so the change is exact, and sums cannot overflow after it.
    """
    unit = math.ldexp(1, math.frexp(utilities.max())[1] - 1)
    utilities = utilities / unit
    with np.errstate(all="ignore"):
        rates = costs / utilities
    if utilities.min() == 0:
        rates[utilities == 0] = np.inf
    return np.abs(rates, out=rates), utilities, unit


def make_offers(
    rule: Rule, costs: Floats, utilities: Floats, budget: float, *, own_rates: bool
) -> Offers:
    """Run Truthful(f) if `own_rates`, else Envy-Free(f)."""
    rates, utilities, unit = normalise(costs, utilities)
    solver = RateSolver(BudgetEquation(rule, rates, utilities, budget))
    common_rate, offered = offer_rates(solver, own_rates=own_rates)
    allocation, payments = take_offers(solver, offered, costs)

    def find_rates() -> Floats:
        found = np.full(len(costs), common_rate)
        if own_rates:
            found[solver.contenders] = offered
            outsiders = np.ones(len(rates), dtype=bool)
            outsiders[solver.contenders] = False
            near_misses = solver.contenders[allocation[solver.contenders] == 0]
            for rest in near_misses, np.flatnonzero(outsiders):  # apart, the outsiders are quicker
                found[rest] = solver.own_rates(rates[rest], utilities[rest], sellers_only=False)
        return found / unit

    return Offers(allocation, payments, common_rate / unit, find_rates)


def offer_rates(solver: RateSolver, *, own_rates: bool) -> tuple[float, Floats]:
    """Return r*, and the rate offered to each of the solver's contenders."""
    if own_rates:
        market = solver.market
        return solver.common_rate, solver.own_rates(market.rates, market.weights, sellers_only=True)
    rate = solver.rate_that_fits()
    return rate, np.full(len(solver.contenders), rate)


def take_offers(solver: RateSolver, offered: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Return every seller's share and payment. `costs` are those of all a seller's tasks."""
    allocation, payments = np.zeros(len(costs)), np.zeros(len(costs))
    for part in chunks(len(offered)):
        rows = solver.contenders[part]
        shares, paid = solver.market.only(part).take(offered[part])
        allocation[rows], payments[rows] = shares, np.maximum(paid, costs[rows] * shares)
    return allocation, payments
