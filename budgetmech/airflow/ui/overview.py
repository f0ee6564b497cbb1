"""The days of a date range, and what they add up to in each currency."""

import datetime as dt
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from budgetmech.airflow.ui.addresses import NotFoundError, SelectionError, read_day_address
from budgetmech.airflow.ui.days import REVISION_KEY, Day
from budgetmech.airflow.ui.listing import find_days
from budgetmech.airflow.ui.selection import Selection
from budgetmech.config.loading import Config

_HISTORY_SECONDS = 600

# For each market that ever paid, its first and its last such date.
_History = dict[str, tuple[dt.date, dt.date]]
_histories: dict[tuple[object, ...], _History] = {}


@dataclass
class Spending:
    """Minor units of one currency, over published days, each as last corrected."""

    currency: str
    days: int = 0
    spent: int = 0
    budget: int = 0
    held: int = 0


@dataclass(frozen=True)
class MarketRow:
    name: str
    days: dict[dt.date, Day]
    spending: list[Spending]


@dataclass(frozen=True)
class Overview:
    """Only `days` is narrowed to the selected state. `choices` are the markets in the form."""

    choices: list[str]
    markets: list[MarketRow]
    spending: list[Spending]
    counts: Counter[str]
    days: list[Day]
    last_paid: dt.date | None
    timezone: str
    output: str


def gather_overview(config: Config, selection: Selection) -> Overview:
    history, first, last = _history(config), selection.dates[0], selection.dates[-1]
    # Money that a market paid still counts after it has left the configuration.
    paying = (name for name, (start, end) in history.items() if start <= last and end >= first)
    choices = sorted({*config.markets, *paying, *({selection.market} & history.keys())})
    if selection.market and selection.market not in choices:
        raise SelectionError(f"There is no market {selection.market!r}.")
    names = [selection.market] if selection.market else choices

    days = find_days(config, names, selection.dates)
    by_market: dict[str, dict[dt.date, Day]] = {name: {} for name in names}
    for day in days:
        by_market[day.market][day.date] = day
    shown = [day for day in days if selection.state in ("", day.state, day.pending)]
    return Overview(
        choices,
        [MarketRow(name, own, _add_up(own.values())) for name, own in by_market.items() if own],
        _add_up(days),
        Counter(state for day in days for state in (day.state, day.pending) if state),
        sorted(shown, key=lambda day: day.date, reverse=True),
        max((history[name][1] for name in names if name in history), default=None),
        str(config.timezone),
        config.output.url(),
    )


def _add_up(days: Iterable[Day]) -> list[Spending]:
    sums: dict[str, Spending] = {}
    for day in days:
        if (current := day.current) and (totals := current.totals):
            spending = sums.setdefault(totals["currency"], Spending(totals["currency"]))
            spending.days += 1
            spending.spent += totals["spent_minor"]
            spending.budget += totals["budget_minor"]
            spending.held += current.held
    return [sums[currency] for currency in sorted(sums)]


def _history(config: Config) -> _History:
    """This listing grows with the years, so it is kept for a while, or until the markets change."""
    identity = (config.output.url(), *config.markets, time.monotonic() // _HISTORY_SECONDS)
    if known := _histories.get(identity):
        return known
    history: _History = {}
    for entry in config.output.list("payouts/"):
        if REVISION_KEY.fullmatch(entry.key):
            with suppress(NotFoundError):
                market, date = read_day_address(*entry.key.split("/")[1:3])
                history[market] = (history.get(market, (date, date))[0], date)
    _histories.clear()
    _histories[identity] = history
    return history
