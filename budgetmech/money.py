"""Currencies and amounts. An amount is a whole number of minor units, never a float.

Only the price of one task can be finer, under a `PriceStep`.
"""

from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import cache
from typing import Any

import iso4217

from budgetmech.errors import InputError

# Every amount up to this one is exact as a float, which the mechanisms rely on.
MAX_MINOR = 10**15
# A price may have so many more decimals than its currency.
FINER_DECIMALS = 4
PARTS_OF_MINOR = 10**FINER_DECIMALS

Number = str | int | float | Decimal


class UnlistedCurrencyError(InputError):
    """A currency's code is mistyped, or is not in this release of the ISO 4217 table."""


def to_decimal(value: Number, setting: str) -> Decimal:
    """Read a setting as a finite number of 0 or more. A float counts as the digits it prints."""
    try:
        number = Decimal(str(value).strip())
    except InvalidOperation:
        raise InputError(
            f"{setting} is {value!r}, which is not a number. Write digits and a decimal point only."
        ) from None
    if not number.is_finite() or number < 0:
        raise InputError(f"{setting} is {value}. Give a finite number that is not negative.")
    if number and abs(number.adjusted()) > 30:
        raise InputError(f"{setting} is {value}, which is out of range. Check its exponent.")
    return number


@dataclass(frozen=True)
class Currency:
    """An ISO 4217 currency, and how many decimals its minor unit has."""

    code: str
    decimals: int

    def to_minor(self, amount: Number, setting: str) -> int:
        """Convert a setting in major units. It is never rounded."""
        minor = Fraction(to_decimal(amount, setting)) * 10**self.decimals
        if minor.denominator != 1:
            raise InputError(
                f"{setting} is {amount}, but {self.code} has {self.decimals} decimals. Round it."
            )
        if minor > MAX_MINOR:
            raise InputError(
                f"{setting} is {amount}. The largest amount is {self.display(MAX_MINOR)}."
            )
        return int(minor)

    def finer(self, decimals: int) -> "Currency":
        """Return the currency with so many more decimals."""
        return replace(self, decimals=self.decimals + decimals)

    def to_major(self, minor: float) -> Decimal:
        """Convert an amount, or a price, which keeps as many further decimals as it needs."""
        digits = f"{minor:.{FINER_DECIMALS}f}".rstrip("0") if isinstance(minor, float) else minor
        return Decimal(f"{digits}e-{self.decimals}")

    def format(self, minor: float) -> str:
        """Spell an amount for a file: `1234.50`."""
        if minor < 0 or not self.decimals or isinstance(minor, float):
            return f"{self.to_major(minor):f}"
        digits = str(minor).zfill(self.decimals + 1)
        return f"{digits[: -self.decimals]}.{digits[-self.decimals :]}"

    def parse(self, text: str) -> int:
        """Read an amount of a file back. It is `to_minor`, and fast for what `format` writes."""
        whole, _, fraction = text.partition(".")
        digits = whole + fraction
        if len(fraction) == self.decimals and len(digits) < 16 and digits.isdecimal():
            return int(digits)
        return self.to_minor(text, "amount")

    def display(self, minor: float) -> str:
        """Spell an amount for a person: `1,234.50 USD`."""
        return f"{self.to_major(minor):,f} {self.code}"


@dataclass(frozen=True)
class PriceStep:
    """The unit of bids and prices: `size` units of a currency that has `decimals` more decimals.

    Prices are still given in minor units. Where a step is no whole number of those, they are
    floats. Each is then the float nearest to a whole number of steps, so comparing them is exact.
    """

    size: int = 1
    decimals: int = 0

    @property
    def scale(self) -> int:
        """How many of the finer units make a minor unit."""
        return 10**self.decimals

    @property
    def minor(self) -> float:
        """One step in minor units."""
        return self.to_minor(self.size)

    def to_minor(self, finer: Any) -> Any:
        """Turn a number of the finer units, or an array of them, into minor units."""
        return finer / self.scale if self.decimals else finer

    def divides(self, minor: float) -> bool:
        """Say whether a price is a whole number of steps."""
        return self.to_minor(round(minor / self.minor) * self.size) == minor


MINOR_UNIT = PriceStep()


@cache
def find_currency(code: str) -> Currency:
    """Return the currency of an ISO 4217 code, or raise `InputError`."""
    try:
        listed = iso4217.Currency(str(code).strip().upper())
    except ValueError:
        raise UnlistedCurrencyError(
            f"currency is {code!r}. Give an ISO 4217 code, such as USD, EUR or JPY."
        ) from None
    if listed.exponent is None:
        raise InputError(f"currency {listed.code} has no minor unit, so nobody can be paid in it.")
    return Currency(listed.code, listed.exponent)
