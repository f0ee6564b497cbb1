"""The total payment as a piecewise polynomial, over a narrow range of rates on offer.

A rate r in the window is written top / (1 + d), and d is called its *drop*. The total payment per
unit of r is a power series in d, whose coefficients change only where a seller passes the cutoff.
"""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from budgetmech.columns.arrays import Floats, Ints, chunks
from budgetmech.mechanisms.additive.budget_equation import BudgetEquation

_NEWTON_STEPS = 8
_MANY_SELLERS = 4096


class Window:
    """Built in O(n log n); then any drop from 0 to `width` costs one binary search."""

    def __init__(self, market: BudgetEquation, top: float, width: float) -> None:
        self.top, self.width = top, width
        self._market, self._rule = market, market.rule
        self._budget = market.budget / top
        self._terms = self._rule.terms(width)
        # Sellers below the first of these rates stay throughout; from the second on, none sells.
        self._staying_below = top * self._rule.cutoff / (1 + width)
        self._selling_below = top * self._rule.cutoff

        constant = self._staying()
        self._least_fall = self._bound_fall(constant)
        distinct, coefficients = self._leaving()
        self._exits = ((self._rule.cutoff - distinct) / distinct)[::-1].copy()
        # Column k holds the series once k groups have left.
        prefixes = np.column_stack([constant, coefficients]).cumsum(axis=1)
        self._table = prefixes[:, ::-1].copy()

    def solve(self, rates: Floats, weights: Floats, start: float, tolerance: float) -> Floats:
        """Return the drop at which the budget is spent when each seller in turn bids zero.

        `start` is a lower bound on all the answers. One beyond the window comes back as NaN.
        """
        drops = np.empty(len(rates))
        for part in chunks(len(rates)):
            drops[part] = self._newton(rates[part] / self.top, weights[part], start, tolerance)
        return drops

    def _staying(self) -> Floats:
        """Return the series of the reserve, and of the sellers who stay throughout."""
        market, constant = self._market, np.zeros(self._terms)
        constant[0] = market.reserve
        for part in chunks(len(market.rates)):
            rates = market.rates[part]
            series = self._rule.series(np.minimum(rates / self.top, self._rule.cutoff))
            weighted = self._weigh(series, market.weights[part] * (rates < self._staying_below))
            constant += [market.add_up(coefficients) for coefficients in weighted]
        return constant

    def _leaving(self) -> tuple[Floats, Floats]:
        """Return the ascending positions that pass the cutoff, and a series for each."""
        market = self._market
        leaves = self._passing(market.rates)
        distinct, groups = np.unique(market.rates[leaves] / self.top, return_inverse=True)
        weights = np.bincount(groups, market.weights[leaves], len(distinct)).astype(np.float64)
        return distinct, np.array(self._weigh(self._rule.series(distinct), weights))

    def _bound_fall(self, constant: Floats) -> float:
        """The excess falls at least as fast as the budget term grows."""
        return self._budget

    def _passing(self, rates: Floats) -> Ints:
        return np.flatnonzero((rates >= self._staying_below) & (rates < self._selling_below))

    def _weigh(self, series: Iterator[Floats], weights: Floats) -> list[Floats]:
        return [weights * term for term in islice(series, self._terms)]

    def _total(self, drops: Floats) -> tuple[Floats, Floats]:
        """Return the total payment per unit of r, and its derivative in the drop."""
        # The drops of a large market are so close together that few exits lie among them.
        least, most = drops.min(), drops.max()
        first, last = np.searchsorted(self._exits, [least, most], side="right")
        pieces = np.searchsorted(self._exits[first:last], drops, side="right")
        table, offsets = self._table[:, first : last + 1], drops
        if len(drops) >= _MANY_SELLERS:  # expanded anew about the least, it needs few terms too
            terms = max(self._rule.terms(2 * (most - least)), 2)
            table, offsets = _shifted(table, least, terms), drops - least
        total, slope = table[-1].take(pieces, mode="wrap"), np.zeros_like(drops)
        for coefficients in table[-2::-1]:
            slope *= offsets
            slope += total
            total *= offsets
            total += coefficients.take(pieces, mode="wrap")
        return total, slope

    def _excess(self, positions: Floats, weights: Floats, drops: Floats) -> tuple[Floats, Floats]:
        """Return the overspend per unit of r, and how fast it falls as the drop grows."""
        rule, stretch = self._rule, 1 + drops
        total, slope = self._total(drops)
        excess = total - self._budget * stretch + weights * rule.top_payment
        if positions.min() < rule.cutoff:  # take each seller's real bid out of the total
            positions = np.minimum(positions, rule.cutoff)
            stretched = positions * stretch
            excess -= weights * rule.curve(stretched)[1]
            slope = slope + weights * rule.decline(stretched) * positions
        return excess, self._budget - np.minimum(slope, 0)

    def _newton(self, positions: Floats, weights: Floats, start: float, tolerance: float) -> Floats:
        """Take Newton steps inside a bracket, and bisect where the kinks make them stall."""
        answers = np.full(len(positions), np.nan)
        pending = np.arange(len(positions))
        probes = low = np.array([start])
        high = np.array([np.inf])
        for step in count():
            excess, fall = self._excess(positions, weights, probes)
            reach = probes + excess / self._least_fall  # the root lies no further off
            low = np.maximum(low, np.minimum(probes, reach))
            high = np.minimum(high, np.maximum(probes, reach))
            guesses = np.maximum(np.minimum(probes + excess / fall, high), low)

            solved = high - low <= tolerance
            if solved.all():
                answers[pending] = guesses
                break
            goes_on = ~solved & (low < self.width)
            if not goes_on.all():
                answers[pending[solved]] = guesses[solved]
                if not goes_on.any():
                    break
                pending, positions, weights, low, high, guesses, excess = (
                    values[goes_on]
                    for values in (pending, positions, weights, low, high, guesses, excess)
                )
            if step >= _NEWTON_STEPS:
                guesses = (low + high) / 2
            elif step >= 2:  # step just past the root, to close the bracket from both sides
                guesses += np.copysign(tolerance / 4, excess)
            probes = np.clip(guesses, 0, self.width)
        return answers


def _shifted(table: Floats, origin: float, terms: int) -> Floats:
    """Return the first rows of coefficients in powers of d - origin, by Horner's scheme."""
    table = table.copy()
    for done in range(min(terms, len(table))):
        for row in range(len(table) - 2, done - 1, -1):
            table[row] += origin * table[row + 1]
    return table[:terms]
