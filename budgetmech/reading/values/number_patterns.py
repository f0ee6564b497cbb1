"""Reads a column of written numbers exactly, without a Python loop over its rows.

With every digit made a 9, a million cells have few distinct shapes, such as `$9,999.99`. The
grammar runs once for each shape, and says what power of ten a cell's bare digits stand for.
"""

from decimal import ROUND_CEILING, Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Floats, Ints, bounds_of
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.money import Currency
from budgetmech.reading.limits import MAX_NUMBER_BYTES
from budgetmech.reading.values.number_grammar import NOT_A_NUMBER, Spelling, read_spelling

# A float tells apart all decimals of this many digits.
FLOAT_DIGITS = 15
_POWERS = np.array([float(10**power) for power in range(FLOAT_DIGITS + 5)])
_OUTLINE = r"^[^9]*9\PL*([eE][+-]?9+)?[^9]*(9+/9+\)[^9]*)?$|^\PL*(?i:inf|infinity|nan|∞)\PL*$"


class Shapes:
    """A column as the spelling of each distinct shape, and each cell's digits."""

    def __init__(self, text: Text, currency: Currency | None) -> None:
        self._text = _with_ascii_digits(text)
        self._currency = currency
        data, bounds = strings.to_bytes(self._text)
        is_digit = data - np.uint8(ord("0")) < 10
        nines = np.maximum(data, is_digit.view(np.uint8) * np.uint8(ord("9")))
        codes, shapes = strings.encode(strings.from_bytes(nines, bounds))
        self._counts = to_numpy(pc.count_substring(shapes, "9"))[codes]
        # A column that was mapped by mistake has a shape for each row. All that cannot be a number
        # share the first spelling.
        possible = strings.byte_lengths(shapes) <= MAX_NUMBER_BYTES
        possible &= strings.matches(shapes, _OUTLINE)
        self._codes = (np.cumsum(possible) * possible)[codes]
        self.spellings = [Spelling(NOT_A_NUMBER)] + [
            read_spelling(shape, currency)
            for shape in shapes.filter(to_arrow(possible)).to_pylist()
        ]
        self._digits = strings.from_bytes(data[is_digit], bounds_of(self._counts))

    def spread(self, for_each_shape: list[Any]) -> NDArray[Any]:
        """Return each cell's value, given each shape's."""
        return np.array(for_each_shape)[self._codes]

    def start_with_zero(self) -> Bools:
        """Mark the cells whose first digit is 0."""
        data, bounds = strings.to_bytes(self._digits)
        return data[np.minimum(bounds[:-1], len(data) - 1)] == ord("0")

    def values(self, powers: Ints) -> Floats:
        """Return the digits times ten to the powers. Money is in minor units, any part a half."""
        sound = self.spread([not spelling.fault for spelling in self.spellings])
        unusual = self.spread([spelling.extra_digits for spelling in self.spellings])
        long = self._counts > FLOAT_DIGITS
        if self._currency:
            powers = powers + self._currency.decimals
        values = np.zeros(len(powers))
        for chosen, read in ((~long, self._short_values), (long, self._long_values)):
            rows = np.flatnonzero(sound & ~unusual & chosen)
            digits = self._digits if len(rows) == len(values) else strings.take(self._digits, rows)
            values[rows] = read(digits, powers[rows])
        rows = np.flatnonzero(unusual)
        codes, cells = strings.encode(strings.take(self._text, rows))
        values[rows] = np.array([self._one_value(cell) for cell in cells.to_pylist()])[codes]
        return values

    def _short_values(self, digits: Text, powers: Ints) -> Floats:
        """Both operands are exact, so the quotient is whole only if the true one is."""
        values = to_numpy(digits.cast(pa.int64())) / _POWERS[np.maximum(-powers, 0)]
        if not self._currency:
            return values
        return (np.floor(values) + np.ceil(values)) / 2 * _POWERS[np.maximum(powers, 0)]

    def _long_values(self, digits: Text, powers: Ints) -> Floats:
        rounds_up = np.zeros(len(powers), bool)
        if self._currency:
            data, bounds = strings.to_bytes(digits)
            kept = np.diff(bounds) + np.minimum(powers, 0)
            rounds_up = strings.byte_lengths(pc.ascii_rtrim(digits, "0")) > kept
            cuts = np.column_stack([bounds[:-1], bounds[:-1] + kept]).ravel()
            halves = strings.from_bytes(data, np.append(cuts, len(data)))
            digits, powers = strings.take(halves, np.arange(0, len(cuts), 2)), np.maximum(powers, 0)
        spelled = strings.join("0", digits, "e", to_arrow(powers).cast(strings.TEXT))
        return to_numpy(spelled.cast(pa.float64())) + rounds_up / 2

    def _one_value(self, cell: str) -> float:
        spelling = read_spelling(cell, self._currency)
        if self._currency is None:
            return float(f"{spelling.digits}e{spelling.power}")
        power = min(spelling.power + self._currency.decimals, MAX_NUMBER_BYTES)
        exact = Decimal(f"{spelling.digits}e{power}")
        whole = exact.to_integral_value(ROUND_CEILING)
        return float(whole) - (whole != exact) / 2


def _with_ascii_digits(text: Text) -> Text:
    """Replace the full-width digits and marks that East Asian keyboards type."""
    if strings.to_bytes(text)[0].max(initial=0) >= 0xEF:
        for character in "0123456789.,$":
            text = pc.replace_substring(text, chr(ord(character) + 0xFEE0), character)
    return text
