"""The days of a date range, what they add up to in each currency, and what they leave open."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import astuple, dataclass

from budgetmech.airflow.ui.addresses import SelectionError
from budgetmech.airflow.ui.days import DayView, FileToPay
from budgetmech.airflow.ui.listing import DayFinder
from budgetmech.airflow.ui.selection import MOST_DAYS, Selection
from budgetmech.ledger.catalog import find_markets
from budgetmech.money import Currency

# For each currency, the statement's amounts by name.
Sums = dict[Currency, Counter[str]]


@dataclass(frozen=True)
class MarketRow:
    """`deliveries` adds up only the days that are paid on delivery."""

    name: str
    days: dict[dt.date, DayView]
    sums: Sums
    deliveries: Sums


@dataclass(frozen=True)
class OpenBusiness:
    """Of the selection's watched dates. `earlier` is the range to look at next.

    `sums` has `unconfirmed` beside the amounts of the `days`, which need somebody's attention.
    """

    payments: list[FileToPay]
    days: list[DayView]
    sums: Sums
    earlier: tuple[dt.date, dt.date] | None


@dataclass(frozen=True)
class Overview:
    """Only `days` is narrowed to the selected state. `choices` are the markets in the form."""

    choices: list[str]
    open: OpenBusiness
    markets: list[MarketRow]
    sums: Sums
    counts: Counter[str]
    days: list[DayView]
    last_published: dt.date | None
    timezone: str
    output: str


def gather_overview(finder: DayFinder, selection: Selection) -> Overview:
    config, watched = finder.config, selection.watched
    active = find_markets(config, finder.published, watched[0], watched[-1])
    choices = sorted({*config.markets, *active, *({selection.market} & finder.published.keys())})
    if selection.market and selection.market not in choices:
        raise SelectionError(f"There is no market {selection.market!r}.")
    names = [selection.market] if selection.market else choices
    published = {date for name in names for date in finder.published.get(name, ())}

    found = sorted(finder.days(names, watched), key=lambda day: day.date, reverse=True)
    days = [day for day in found if day.date >= selection.dates[0]]
    return Overview(
        choices,
        _open_business(found, [date for date in published if date < watched[0]]),
        _market_rows(days),
        _add_up(days),
        Counter(state for day in days for state in day.states),
        [day for day in days if selection.state in ("", *day.states)],
        max(published, default=None),
        str(config.timezone),
        config.output.url(),
    )


def _market_rows(days: list[DayView]) -> list[MarketRow]:
    by_market = defaultdict(list)
    for day in days:
        by_market[day.market].append(day)
    return [
        MarketRow(
            name,
            {day.date: day for day in own},
            _add_up(own),
            _add_up(day for day in own if day.deadline),
        )
        for name, own in sorted(by_market.items())
    ]


def _open_business(days: list[DayView], before: list[dt.date]) -> OpenBusiness:
    payments = [each for day in days for each in day.payments if each.figures.open_rows]
    payments.sort(key=lambda payment: payment.published_at, reverse=True)
    sums = _add_up(days)
    for payment in payments:
        sums[payment.step.entry.unit]["unconfirmed"] += payment.figures.open_amount
    earlier = None
    if before:
        last = max(before)
        earlier = min(date for date in before if (last - date).days < MOST_DAYS), last
    urgent_first = sorted(
        filter(_needs_attention, days), key=lambda day: (day.state != "damaged", not day.pending)
    )
    return OpenBusiness(payments, urgent_first, sums, earlier)


def _needs_attention(day: DayView) -> bool:
    has_balance = day.amounts.get("held") or day.amounts.get("to_recover")
    return bool(has_balance or day.pending or day.state == "damaged")


def _add_up(days: Iterable[DayView]) -> Sums:
    sums: Sums = defaultdict(Counter)
    for day in days:
        if day.current:
            sums[day.current.entry.unit].update(day.amounts)
    return {currency: sums[currency] for currency in sorted(sums, key=astuple)}
