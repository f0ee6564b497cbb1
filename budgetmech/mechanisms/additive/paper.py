"""The paper's mechanisms for divisible work, on plain floats: no reserve and no rounding."""

import math

import numpy as np
from numpy.typing import ArrayLike

from budgetmech.columns.arrays import Floats
from budgetmech.errors import InputError
from budgetmech.mechanisms.additive.offers import Offers, make_offers
from budgetmech.mechanisms.additive.rules import SMOOTH_RULES
from budgetmech.mechanisms.additive.uniform import make_uniform_offers


def envy_free(costs: ArrayLike, utilities: ArrayLike, budget: float, rule: str = "log") -> Offers:
    """Offer every seller the same curve, at the rate r* that spends the budget (section 3.4).

    It is not truthful, because a seller's bid moves r*. The arguments are those of `truthful`.

    Returns:
        `allocation` and `payments` in the order of the sellers, and the one `rate`.

    Example:
        >>> offers = envy_free(costs=[2, 4], utilities=[1, 1], budget=13 / 3, rule="linear")
        >>> offers.allocation.round(3).tolist(), round(offers.rate, 3)
        ([0.667, 0.333], 6.0)
    """
    return _run(costs, utilities, budget, rule, own_rates=False)


def truthful(costs: ArrayLike, utilities: ArrayLike, budget: float, rule: str = "log") -> Offers:
    """Offer each seller the curve at r_i, the rate r* would be if it bid zero (section 4).

    It is truthful, individually rational and within the budget (Lemma 2). With the "log" rule it
    gets 1 - 1/e of the optimum in a large market (Theorem 1). The paper is Anari, Goel and
    Nikzad, "Mechanism Design for Crowdsourcing: An Optimal 1-1/e Competitive Budget-Feasible
    Mechanism for Large Markets" (FOCS 2014).

    Args:
        costs: what each seller asks for the whole of its work.
        utilities: what that work is worth to the buyer.
        budget: the most that the payments may come to, in the unit of `costs`.
        rule: the allocation curve: "log", "linear" or "uniform".

    Returns:
        `allocation`, `payments` and `rates`, in the order of the sellers.

    Example:
        >>> offers = truthful(costs=[2, 4], utilities=[1, 1], budget=13 / 3)
        >>> offers.allocation.round(2).tolist(), offers.payments.round(2).tolist()
        ([0.71, 0.03], [2.64, 0.11])
    """
    return _run(costs, utilities, budget, rule, own_rates=True)


def _run(
    costs: ArrayLike, utilities: ArrayLike, budget: float, rule: str, *, own_rates: bool
) -> Offers:
    costs, utilities = _checked(costs, "costs"), _checked(utilities, "utilities")
    budget = float(budget)
    if len(costs) != len(utilities):
        raise InputError(f"There are {len(costs)} costs but {len(utilities)} utilities.")
    if not utilities.any():
        raise InputError("No seller has a utility above zero, so there is nothing to buy.")
    if not 0 < budget < math.inf:
        raise InputError(f"budget is {budget}. Give a finite amount above zero.")
    if rule == "uniform":
        return make_uniform_offers(costs, utilities, budget, own_rates=own_rates)
    if rule not in SMOOTH_RULES:
        raise InputError(f"rule is {rule!r}. Choose from {', '.join(SMOOTH_RULES)}, uniform.")
    return make_offers(SMOOTH_RULES[rule], costs, utilities, budget, own_rates=own_rates)


def _checked(values: ArrayLike, name: str) -> Floats:
    try:
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"{name} must be a flat sequence with one number for each seller.")
    if not (numbers.min() >= 0 and numbers.max() < math.inf):
        at = np.argmin(np.isfinite(numbers) & (numbers >= 0))
        raise InputError(f"{name}[{at}] is {numbers[at]}. Give finite numbers of 0 or more.")
    return numbers
