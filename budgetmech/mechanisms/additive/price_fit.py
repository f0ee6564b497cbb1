"""Fits the best lottery over two posted prices to a sample of bids (Rubinstein and Zhao, 2023)."""

from dataclasses import dataclass

import numpy as np

from budgetmech.columns.arrays import Floats, Ints

# Rates that agree in all but a float's last 43 bits, so within 0.2%, share a cell.
_CELL_SHIFT = 43
# Costs are whole and utilities scaled to under 2, so the only rate below 1/2 is 0.
_FREE_CELL = (int(np.float64(0.5).view(np.int64)) >> _CELL_SHIFT) - 1


@dataclass(frozen=True)
class PriceLottery:
    """Offer `high` for a unit of utility to the fraction `high_share`, and `low` to the rest."""

    low: float
    high: float
    high_share: float


class Sample:
    """The bids seen so far, as a histogram by rate. Cells that are empty have no effect."""

    def __init__(self, largest_rate: np.float64, ceiling: int | None) -> None:
        size = max((int(largest_rate.view(np.int64)) >> _CELL_SHIFT) - _FREE_CELL, 0) + 2
        self._ceiling = ceiling
        self._utility, self._top_rate = np.zeros(size), np.zeros(size)
        self._capped_utility, self._capped_count = np.zeros(size), np.zeros(size)

    def add(self, rates: Floats, utilities: Floats, tasks: Ints | None = None) -> None:
        cells, weights = self._cells(rates), utilities if tasks is None else utilities * tasks
        np.add.at(self._utility, cells, weights)
        np.maximum.at(self._top_rate, cells, rates)
        if self._ceiling is not None:
            # From this rate on, a task costs the ceiling and no more.
            cells = self._cells(self._ceiling / utilities)
            np.add.at(self._capped_utility, cells, weights)
            np.add.at(self._capped_count, cells, 1.0 if tasks is None else tasks.astype(np.float64))

    def fit(self, money_per_utility: float) -> PriceLottery:
        """Return the lottery that buys the most from sellers like these, with that much money."""
        cells = np.flatnonzero(self._utility > 0)
        # Price 0 comes first. It buys from the free sellers, if there are any.
        prices = np.append(0, self._top_rate[cells])
        bought = np.append(0, np.cumsum(self._utility[cells]))
        spent = prices * bought
        if self._ceiling is not None:
            capped_utility = np.cumsum(self._capped_utility)[cells]
            capped_cost = np.cumsum(self._capped_count)[cells] * self._ceiling
            spent[1:] = prices[1:] * np.maximum(bought[1:] - capped_utility, 0) + capped_cost
            spent = np.maximum.accumulate(spent)

        money = money_per_utility * bought[-1]
        if spent[-1] <= money:  # enough for everyone seen, so leave room for higher bids
            price = max(money_per_utility, float(prices[-1]))
            return PriceLottery(price, price, 0.0)
        low, high = _envelope_edge(spent, bought, money)
        high_share = (money - spent[low]) / (spent[high] - spent[low])
        return PriceLottery(float(prices[low]), float(prices[high]), float(high_share))

    def _cells(self, rates: Floats) -> Ints:
        cells = (rates.view(np.int64) >> _CELL_SHIFT) - _FREE_CELL
        return cells.clip(0, len(self._utility) - 1)


def _envelope_edge(spent: Floats, bought: Floats, money: float) -> tuple[int, int]:
    """Return the ends of the edge of the points' upper concave envelope that lies over `money`.

    Each end in turn moves to the tangent from the other, which can only raise the edge.
    """
    split = int(np.searchsorted(spent, money, side="right"))
    low, tried = split - 1, set()
    while low not in tried:
        tried.add(low)
        high = split + int(np.argmax((bought[split:] - bought[low]) / (spent[split:] - spent[low])))
        low = int(np.argmin((bought[high] - bought[:split]) / (spent[high] - spent[:split])))
    return low, high
