"""The paper's log-rule mechanisms in whole minor units, for divisible and indivisible work."""

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.additive.arithmetic import round_down, sum_for
from budgetmech.mechanisms.additive.budget_equation import BudgetEquation
from budgetmech.mechanisms.additive.ceiling import CappedMarket, CutMarket
from budgetmech.mechanisms.additive.ceiling_rates import CappedRateSolver
from budgetmech.mechanisms.additive.lottery import draw_hires, round_prices
from budgetmech.mechanisms.additive.offers import normalise, offer_rates, take_offers
from budgetmech.mechanisms.additive.rates import RateSolver
from budgetmech.mechanisms.additive.rules import LOG
from budgetmech.mechanisms.auction import Auction, Award


def award_truthful(auction: Auction) -> Award:
    """Offer each seller the log curve at a rate that its own bid does not affect (section 4)."""
    return _award(auction, own_rates=True)


def award_envy_free(auction: Auction) -> Award:
    """Offer every seller the same log curve, at the rate that spends the budget (section 3.4)."""
    return _award(auction, own_rates=False)


def _award(auction: Auction, *, own_rates: bool) -> Award:
    ceiling = _ceiling_to_solve_for(auction)
    if ceiling and ceiling * auction.tasks_on_offer <= auction.budget:
        return _hire_for_sure(auction.times_tasks(np.ones_like(auction.costs)), ceiling, None)
    # Float error stays under one minor unit up to about 2**40 of them; past that it needs room.
    budget = auction.budget - (auction.budget >> 40)
    if not auction.divisible:
        budget -= 1  # for `round_prices`
    if budget <= 0:
        return _hire_for_sure(np.zeros_like(auction.costs), 0, 0.0)

    solver, unit = _solve(auction, budget, ceiling)
    rate, offered = offer_rates(solver, own_rates=own_rates)
    costs = auction.times_tasks(auction.costs.astype(np.float64))
    shares, expected = take_offers(solver, offered, costs)
    shares = auction.times_tasks(shares)
    allocation, payments = (_divide if auction.divisible else _draw)(auction, shares, expected)
    return Award(
        allocation,
        payments,
        columns={"share": shares, "expected_payment_minor": expected},
        details={"rate": rate / unit, "reserve_minor": round(solver.market.held_back(rate))},
    )


def _ceiling_to_solve_for(auction: Auction) -> int | None:
    """Rules 1 solve as if there were no ceiling, and only then cut the payments."""
    return None if auction.rules == 1 else auction.ceiling


def _hire_for_sure(tasks: Ints, price: int, rate: float | None) -> Award:
    allocation = tasks.astype(np.float64)
    columns = {"share": allocation, "expected_payment_minor": allocation * price}
    return Award(allocation, tasks * price, {**columns}, {"rate": rate, "reserve_minor": 0})


def _solve(auction: Auction, budget: int, ceiling: int | None) -> tuple[RateSolver, float]:
    """Return the solver, and the unit of utility that its rates are for."""
    utilities = auction.utilities
    if ceiling:  # the rate may have to reach even the least of them, and must stay finite
        utilities = np.maximum(utilities, utilities.max() * 1e-100)
    rates, utilities, unit = normalise(auction.costs.astype(np.float64), utilities)
    # The lottery can overshoot by the highest price of one task.
    reserve = 0.0 if auction.divisible else LOG.cutoff * float(utilities.max())
    equation = LOG, rates, auction.times_tasks(utilities), budget, reserve, sum_for(auction.rules)
    if ceiling:
        market = CappedMarket(*equation, ceiling=ceiling, utilities=utilities)
        return CappedRateSolver(market), unit
    if auction.ceiling:
        return RateSolver(CutMarket(*equation, ceiling=auction.ceiling, utilities=utilities)), unit
    return RateSolver(BudgetEquation(*equation)), unit


def _draw(auction: Auction, shares: Floats, expected: Floats) -> tuple[Floats, Ints]:
    """Hire all but the last of a share's tasks for sure, and draw lots for that one."""
    sellers = np.flatnonzero(shares)
    shares = shares[sellers]
    # In exact arithmetic the prices lie within these whole bounds already.
    prices = np.clip(expected[sellers] / shares, auction.costs[sellers], auction.ceiling)
    tasks = np.ceil(shares) - 1
    tasks += draw_hires(shares - tasks, prices, auction.priorities[sellers], auction.seed)

    allocation, payments = np.zeros(len(auction.costs)), np.zeros_like(auction.costs)
    allocation[sellers] = tasks
    payments[sellers] = round_prices(tasks * prices, auction.seed)
    return allocation, payments


def _divide(auction: Auction, shares: Floats, expected: Floats) -> tuple[Floats, Ints]:
    """Round each payment down, and ask for no more work than it covers at the bid."""
    payments = np.clip(expected, 0, auction.ceiling).astype(np.int64)
    covered = shares.copy()
    short = np.flatnonzero(payments < auction.costs)
    most = np.nextafter(payments[short] / auction.costs[short], 0)
    covered[short] = np.minimum(covered[short], most)
    allocation = round_down(covered, auction.rules)
    payments[(allocation == 0) & (covered > 0)] = 0
    return allocation, payments
