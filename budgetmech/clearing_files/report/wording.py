"""Numbers and outside text, spelled for a person."""

import math

from budgetmech.common.wording import show_controls
from budgetmech.money import Currency


def number(value: float, digits: int = 4) -> str:
    """Format a number with `digits` significant digits, and every digit before the point."""
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float) -> str:
    """Format a share as a percentage, never rounding a part to 0% or 100%."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    if 0.9995 <= share < 1:
        return "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def price(minor: float, currency: Currency) -> str:
    """Spell a price for a unit of utility, which can be much finer than the minor unit."""
    if minor == 0 or 100 <= minor < 1e15 or (minor < 100 and minor == round(minor)):
        return currency.display(round(minor))
    return f"{number(minor / 10**currency.decimals, 3)} {currency.code}"


def printable(text: str, limit: int = 200) -> str:
    """Shorten outside text, and show the control characters that could disguise it."""
    shown = show_controls(text[: limit + 1])
    return shown if len(shown) <= limit else shown[:limit] + "…"
