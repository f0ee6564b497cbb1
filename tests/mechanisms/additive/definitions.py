"""The paper's additive mechanisms, written straight from their definitions. Slow on purpose."""

import math
from fractions import Fraction

import numpy as np

CUTOFF = math.e - 1


def share(rule, x):
    x = np.asarray(x, dtype=np.longdouble)
    if rule == "log":
        return np.log1p(np.maximum(CUTOFF - x, 0))
    return np.maximum(1 - x, 0) if rule == "linear" else (x < CUTOFF) * 1.0


def unit_payment(rule, x):
    x = np.asarray(x, dtype=np.longdouble)
    if rule == "log":
        return math.e * share(rule, x) - np.maximum(CUTOFF - x, 0)
    return np.maximum(1 - x * x, 0) / 2 if rule == "linear" else (x < CUTOFF) * CUTOFF


def stopping_rate(rule, costs, utilities, budget, reserve=0.0):
    """The supremum of the rates whose payments fit, by bisection."""
    rates = np.asarray(costs, dtype=np.longdouble) / utilities
    low, high = 1e-120, 1e120
    for _ in range(64):
        middle = math.sqrt(low * high)
        total = middle * ((utilities * unit_payment(rule, rates / middle)).sum() + reserve)
        low, high = (middle, high) if total <= budget else (low, middle)
    return low


def own_rate(rule, costs, utilities, budget, seller, reserve=0.0):
    costs = np.array(costs, dtype=float)
    costs[seller] = 0
    return stopping_rate(rule, costs, utilities, budget, reserve)


def proportional_share(costs, utilities, priorities, budget):
    """Return the payment of each hire, by position."""
    utilities = [Fraction(str(utility)) for utility in utilities]
    rates = [int(cost) / utility for cost, utility in zip(costs, utilities, strict=True)]
    order = sorted(range(len(costs)), key=lambda seller: (rates[seller], priorities[seller]))
    hires = []
    for seller in order:
        if rates[seller] * sum(utilities[each] for each in [*hires, seller]) > budget:
            break
        hires.append(seller)
    if not hires:
        return {}
    prices = [budget / sum(utilities[hire] for hire in hires)]
    prices += [rates[seller] for seller in order[len(hires) :][:1]]
    return {hire: math.floor(utilities[hire] * min(prices)) for hire in hires}
