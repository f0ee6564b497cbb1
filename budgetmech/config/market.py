"""A market over time: its settings as they stand on each business date."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from budgetmech.common.days import parse_date
from budgetmech.config.schema import MarketSettings
from budgetmech.errors import InputError
from budgetmech.money import Currency
from budgetmech.terms import Terms

# What a move to a pay run leaves behind.
_OWN_PAYMENTS = ("finance", "payees")


@dataclass(frozen=True)
class Market:
    """A market's settings over time.

    `periods` has the settings from each date on, in order. The first starts the market.
    """

    periods: Mapping[dt.date, MarketSettings]

    @property
    def start(self) -> dt.date:
        return min(self.periods)

    def on(self, date: dt.date) -> MarketSettings:
        """Return the settings in force on a date. A date before the start gets the first ones."""
        return self.periods[
            max((each for each in self.periods if each <= date), default=self.start)
        ]

    def why_closed(self, date: dt.date) -> str | None:
        """Say why the calendar leaves a date out."""
        settings = self.on(date)
        if settings.until and date > settings.until:
            return f"the market ended on {settings.until}"
        return "the market is closed that day" if settings.is_closed(date) else None

    def is_open(self, date: dt.date) -> bool:
        return date >= self.start and not self.why_closed(date)

    def terms_on(self, date: dt.date, known: Currency | None = None) -> Terms:
        """Return the terms of a date's clearing.

        `known` is the currency of a published day, which ISO 4217 may have dropped since.
        """
        if date < self.start:
            raise InputError(
                f"No budget is in force on {date}: the first starts on {self.start}. "
                "Add an earlier one to clear this day."
            )
        return self.on(date).terms(known)


def split_periods(keys: Any) -> Iterator[tuple[dt.date, dt.date | None, Any]]:
    """Apply a market's dated budgets and `changes` to its keys as they are written.

    Yield each period's first date, the date of the last change in force, and its keys.
    """
    if not isinstance(keys, dict):
        yield dt.date.min, None, keys
        return
    changes = {} if keys.get("changes") is None else _dated(keys["changes"], "changes")
    budgets = _budgets(keys, dt.date.min)
    for date, changed in changes.items():
        if not isinstance(changed, dict):
            raise InputError(f"changes.{date}: expected settings, written as `key: value`.")
        added = _budgets(changed, date)
        if twice := added.keys() & budgets.keys():
            raise InputError(f"The budget from {min(twice)} is set twice. Remove one.")
        budgets |= added

    current, last_change = {key: keys[key] for key in keys if key != "changes"}, None
    budget: dict[str, Any] = {}
    for date in sorted({*changes, *(budgets or [dt.date.min])}):
        if date in changes:
            if changes[date].get("pay_run"):
                current = {key: current[key] for key in current if key not in _OWN_PAYMENTS}
            current, last_change = current | changes[date], date
        if date in budgets:
            budget = {"budget": budgets[date]}
        if budget or not budgets:
            yield date, last_change, current | budget


def _budgets(keys: dict[str, Any], start: dt.date) -> dict[dt.date, Any]:
    if "budget" not in keys:
        return {}
    budget = keys["budget"]
    return _dated(budget, "budget") if isinstance(budget, dict) and budget else {start: budget}


def _dated(values: Any, setting: str) -> dict[dt.date, Any]:
    if not isinstance(values, dict):
        raise InputError(f"{setting}: expected dates, written as `2026-04-01: ...`.")
    try:
        return {parse_date(date): value for date, value in values.items()}
    except InputError as error:
        raise InputError(f"{setting}: {error}") from None
