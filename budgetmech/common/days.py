"""The name of one clearing: a market, a business date and a revision number."""

import datetime as dt
import re
from dataclasses import dataclass

from budgetmech.errors import InputError


@dataclass(frozen=True)
class Revision:
    market: str
    date: dt.date
    number: int = 1

    def __post_init__(self) -> None:
        check_market_name(self.market)

    def __str__(self) -> str:
        return f"{self.market} {self.date} r{self.number}"


def check_market_name(name: str) -> str:
    """Refuse a name that is not safe in keys, paths and CSV cells, where it goes unescaped."""
    if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9._-]{0,62}[A-Za-z0-9])?", name):
        raise InputError(
            f"{name!r} cannot name a market. Use up to 64 letters, digits, '.', '_' and '-', "
            "with a letter or a digit at each end."
        )
    return name


def parse_date(text: str) -> dt.date:
    """Read `YYYY-MM-DD`, or raise `InputError`."""
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return dt.date.fromisoformat(text)
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a date. Write it as YYYY-MM-DD.")


def date_range(first: dt.date, last: dt.date) -> list[dt.date]:
    """Return every date from `first` to `last`, both included."""
    if first > last:
        raise InputError(f"The first date, {first}, is after the last, {last}. Swap them.")
    return [first + dt.timedelta(days) for days in range((last - first).days + 1)]
