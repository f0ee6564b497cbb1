"""Envy-Free(f) and Truthful(f) for the uniform rule: f(x) = 1 below e - 1, and 0 from there on.

The rule posts one price for a unit of utility, (e - 1) r. The total jumps with the price, so the
stopping rate is the supremum of the rates that fit.
"""

import math

import numpy as np

from budgetmech.columns.arrays import Floats
from budgetmech.mechanisms.additive.offers import Offers, normalise

_CUTOFF = math.e - 1


def make_uniform_offers(
    costs: Floats, utilities: Floats, budget: float, *, own_rates: bool
) -> Offers:
    """Run the uniform rule, which offers one price for a unit of utility in place of a curve."""
    rates, utilities, unit = normalise(costs, utilities)
    order = np.argsort(rates)
    ascending = np.append(rates[order], np.inf)
    supply = np.append(0, np.cumsum(utilities[order]))
    with np.errstate(divide="ignore", over="ignore"):
        # How much more utility the budget could pay for, at each seller's rate.
        room = budget / ascending[:-1] - supply[1:]

    def prices_with(extra_utility: Floats) -> Floats:
        fitting = np.searchsorted(-room, -extra_utility, side="right")
        with np.errstate(divide="ignore"):
            return np.minimum(budget / (supply[fitting] + extra_utility), ascending[fitting])

    price = float(prices_with(np.zeros(1))[0])
    sells = rates < price

    def find_rates() -> Floats:
        prices = np.full(len(costs), price)
        if own_rates:  # a seller who is paid already adds nothing by bidding zero
            prices[~sells] = prices_with(utilities[~sells])
        return prices / _CUTOFF / unit

    payments = np.where(sells, np.maximum(utilities * price, costs), 0)
    return Offers(sells.astype(np.float64), payments, price / _CUTOFF / unit, find_rates)
