"""The stopping rates of Envy-Free (r*) and Truthful (r_i) for a smooth rule, in O(n log n)."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.additive.budget_equation import BudgetEquation
from budgetmech.mechanisms.additive.window import Window

# Dropping a float's last 42 bits rounds it down to a grid whose steps are at most 1/1024.
_GRID_SHIFT = 42
_GRID_END = int(np.float64(np.inf).view(np.int64)) >> _GRID_SHIFT
_FIRST_WIDTH = 6 / 1024
_LATER_WIDTH = 1 / 12
# The width of the last bracket. The Newton step inside it is far more accurate still.
_TOLERANCE = 1e-11


class RateSolver:
    """Finds the rates at which the payments and the reserve spend the budget."""

    def __init__(self, market: BudgetEquation) -> None:
        self._budget = market.budget
        self._open(market, _rate_just_above(market))

    def own_rates(self, rates: Floats, weights: Floats, *, sellers_only: bool) -> Floats:
        """Return r_i for the given sellers of this market.

        With `sellers_only`, a seller who is found to sell nothing gets an upper bound instead.
        Everyone who does sell has r_i above 0.6 r*, so then seven windows are always enough. Under
        a ceiling it is 0.5 r*, and nine.
        """
        window = self._first
        own = window.top / (1 + window.solve(rates, weights, self._common_drop, _TOLERANCE))
        pending = np.flatnonzero(np.isnan(own))
        while len(pending):
            own[pending] = np.minimum(
                self._alone(weights[pending]), window.top / (1 + window.width)
            )
            if sellers_only:
                pending = pending[rates[pending] < self.market.rule.cutoff * own[pending]]
                if not len(pending):
                    break
            window = self._window(own[pending].max(), _LATER_WIDTH)
            drops = window.solve(rates[pending], weights[pending], 0.0, _TOLERANCE)
            own[pending] = window.top / (1 + drops)
            pending = pending[np.isnan(drops)]
        return own

    def rate_that_fits(self) -> float:
        """Lower r* by a few bits if need be: a giant at the cutoff magnifies its last one."""
        rate, step = self.common_rate, 2.0**-52
        while self.market.spending(rate) > self._budget:
            rate, step = rate * (1 - step), min(step * 2, 0.5)
        return rate

    def _open(self, market: BudgetEquation, top: float) -> None:
        """Look for r* just under `top`. It is NaN if it lies further down."""
        # Nobody else is paid at any rate in question.
        self.contenders: Ints = np.flatnonzero(market.rates < market.rule.cutoff * top)
        self.market = market.only(self.contenders)
        self._first = self._window(top, _FIRST_WIDTH)
        nobody = np.zeros(1)
        self._common_drop = float(self._first.solve(nobody, nobody, 0.0, 1e-17)[0])
        self.common_rate = top / (1 + self._common_drop)

    def _window(self, top: float, width: float) -> Window:
        return Window(self.market, top, width)

    def _alone(self, weights: Floats) -> Floats | float:
        """Return a bound on r_i: the rate at which the seller alone would take the budget."""
        market = self.market
        return market.budget / (weights * market.rule.top_payment + market.reserve)


def grid_cells(rates: Floats) -> tuple[Ints, int]:
    """Return each rate's step on the grid, counted from an origin, and that origin."""
    cells = rates.view(np.int64) >> _GRID_SHIFT
    # Free sellers get the cell just under the cheapest other, and not a million empty ones.
    free = int(cells.min(where=cells > 0, initial=_GRID_END)) - 1
    cells -= free
    return np.maximum(cells, 0, out=cells), free


def search_grid(overspends: Callable[[float], bool]) -> float:
    """Return the rate two steps above the first on the grid that overspends."""
    cell = bisect_left(
        range(_GRID_END - 3),
        True,
        lo=1,
        key=lambda at: overspends(float(_grid_rates(np.array(at)))),
    )
    return float(_grid_rates(np.array(cell + 2)))


def _rate_just_above(market: BudgetEquation) -> float:
    """Return a rate at most four grid steps above r*, from a histogram of the sellers.

    Rounding every seller's rate down by up to one step lowers r* by up to one step.
    """
    cells, free = grid_cells(market.rates)
    weights = np.bincount(cells, market.weights).astype(np.float64)
    filled = np.flatnonzero(weights)
    rates = np.where(filled > 0, _grid_rates(filled + free), 0)
    rounded = replace(market, rates=rates, weights=weights[filled])

    def overspends(rate: float) -> bool:
        paid = rounded.only(slice(np.searchsorted(rates, market.rule.cutoff * rate)))
        return bool(paid.spending(rate) >= market.budget)

    return search_grid(overspends)


def _grid_rates(cells: Ints) -> Floats:
    return np.asarray(cells << _GRID_SHIFT, dtype=np.int64).view(np.float64)
