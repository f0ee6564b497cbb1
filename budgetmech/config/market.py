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
            max((start for start in self.periods if start <= date), default=self.start)
        ]

    def why_closed(self, date: dt.date) -> str | None:
        """Say why the calendar leaves a date out."""
        settings = self.on(date)
        if settings.until and date > settings.until:
            return f"the market ended on {settings.until}"
        if settings.campaign:
            first, last = settings.campaign.period(date)
            if date < first:
                return f"the campaign starts on {first}"
            if date > last:
                return f"the campaign ended on {last}"
        return "the market is closed that day" if settings.is_closed(date) else None

    def is_open(self, date: dt.date) -> bool:
        return date >= self.start and not self.why_closed(date)

    @property
    def has_campaign(self) -> bool:
        return any(settings.campaign for settings in self.periods.values())

    def campaign_start(self, date: dt.date) -> dt.date | None:
        """Return the first date of the campaign that a date belongs to, if there is one."""
        if not (campaign := self.on(date).campaign):
            return None
        first, last = campaign.period(date)
        return first if first <= date <= last else None

    def campaigns_over(self, date: dt.date) -> dict[dt.date, dt.date]:
        """Return the campaigns that a date counts against, by first date, with a date of each.

        A campaign that a later change brings in may have a period that begins before that change.
        """
        dates = [date, *(start for start in self.periods if start > date)]
        firsts = ((self.campaign_start(own), own) for own in reversed(dates))
        return {first: own for first, own in firsts if first and first <= date}

    def campaign_settings(self, date: dt.date, as_of: dt.date) -> MarketSettings:
        """Return the settings of a date's campaign, with the changes made to it up to `as_of`.

        A change to a campaign that repeats does not reach back into earlier periods.
        """
        settings = self.on(date)
        assert settings.campaign is not None
        first, last = settings.campaign.period(date)
        for start, later in self.periods.items():
            if date < start <= (min(as_of, last) if settings.campaign.every else as_of):
                if not later.campaign or later.campaign.period(date)[0] != first:
                    break
                settings = later
        return settings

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
    starts = [dt.date.min] if keys.get("campaign") or not budgets else []
    for date in sorted({*changes, *budgets, *starts}):
        if date in changes:
            if changes[date].get("pay_run"):
                current = {key: current[key] for key in current if key not in _OWN_PAYMENTS}
            current, last_change = _changed(current, changes[date]), date
        if date in budgets:
            budget = {"budget": budgets[date]}
        if budget or starts or current.get("campaign"):
            yield date, last_change, {k: current[k] for k in current if k != "budget"} | budget


def _changed(keys: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    """Apply a change. One to a campaign keeps its other keys, unless it begins a new campaign."""
    old, new = keys.get("campaign"), change.get("campaign")
    if not isinstance(new, dict):
        return keys | change
    if isinstance(old, dict) and not new.keys() & {"from", "every"}:
        return keys | change | {"campaign": old | new}
    return {key: keys[key] for key in keys if key != "tasks_wanted"} | change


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
