"""A market's charts over time, with a mark for each business date."""

import datetime as dt
import math
from collections.abc import Sequence
from itertools import accumulate

from budgetmech.clearing_files.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    Axis,
    Figure,
    Plot,
    Ruler,
    linear_scale,
)
from budgetmech.ledger.campaigns.standing import Campaign
from budgetmech.money import Currency
from budgetmech.queries.statement.work import DayOfWork

_SIZE = (1000, 250)
_MOST_TICKS = 10
_HALF_BAR = 0.4
_UNEARNED = {
    "open": ("Can still be earned", ORANGE),
    "lapsed": ("Lapsed", GREY),
    "voided": ("Voided", PURPLE),
}


def market_charts(days: Sequence[DayOfWork]) -> list[Figure]:
    """Draw one market's days, given oldest first. Money is in the currency of the last."""
    if not days:
        return []
    currency, dates = days[-1].currency, _date_axis(days[0].date, days[-1].date)
    priced = [day for day in days if day.currency == currency]
    others = ["Days in another currency are left out."] if len(priced) < len(days) else []
    figures = [_prices(dates, priced, currency, others)]
    if on_delivery := [day for day in days if day.deadline]:
        figures.append(_shares(dates, on_delivery))
        figures.append(_unearned(dates, [d for d in priced if d.deadline], currency, others))
    return figures


def campaign_charts(campaign: Campaign) -> list[Figure]:
    """Draw a campaign's money and tasks as they add up by business date, against an even pace."""
    terms, code = campaign.terms, campaign.unit.code
    dates = _date_axis(terms.first, terms.last)
    days = [day for _, day in sorted(campaign.days.items())]

    def draw(title: str, axis: Axis, target: int | None, series: dict[str, list[int]]) -> Figure:
        plot, opened = Plot(title, dates, axis, _SIZE), campaign.open_dates
        if target:
            pace = [target * (number + 1) / len(opened) for number in range(len(opened))]
            plot.line("The plan: an even pace", GREY, _from_zero(opened, pace), dashed=True)
        for (name, values), colour in zip(series.items(), (ORANGE, BLUE), strict=True):
            plot.line(name, colour, _from_zero(sorted(campaign.days), list(accumulate(values))))
        return plot.figure([], for_phones_too=True)

    money = {
        "Spent or open": [day.money for day in days],
        "Spent": [day.use.spent for day in days],
    }
    tasks = {
        "Accepted or open": [day.tasks for day in days],
        "Accepted": [day.use.accepted for day in days],
    }
    top = max(terms.budget_minor, campaign.spent + campaign.open)
    counts = Axis(
        None, linear_scale(max(terms.tasks or 0, campaign.tasks_taken), 1), "{:,.0f}".format
    )
    return [
        draw(f"Money, in {code}", _money_axis(campaign.unit, top, 1), terms.budget_minor, money),
        draw("Tasks", counts, terms.tasks, tasks),
    ]


def _from_zero(dates: Sequence[dt.date], values: Sequence[float]) -> list[tuple[int, float]]:
    points = list(zip((date.toordinal() for date in dates), values, strict=True))
    return [(points[0][0] - 1, 0), *points] if points else []


def _date_axis(first: dt.date, last: dt.date) -> Axis:
    start, span = max(first.toordinal() - 1, 1), (last - first).days + 2
    step = math.ceil(span / _MOST_TICKS)

    def spell(ordinal: float) -> str:
        date = dt.date.fromordinal(min(int(ordinal), dt.date.max.toordinal()))
        return f"{date.day} {date:%b}"

    return Axis(None, Ruler(range(start, start + span + step, step)), spell)


def _money_axis(currency: Currency, top: float, least_step: float) -> Axis:
    ruler = linear_scale(top, least_step)
    step = ruler.ticks()[1] / 10**currency.decimals
    decimals = max(-math.floor(math.log10(step)), currency.decimals) if step < 1 else 0
    return Axis(None, ruler, lambda minor: f"{minor / 10**currency.decimals:,.{decimals}f}")


def _prices(dates: Axis, days: list[DayOfWork], currency: Currency, notes: list[str]) -> Figure:
    points = [(day.date.toordinal(), day.price) for day in days if day.hired]
    prices = _money_axis(currency, max((price for _, price in points), default=0), 0)
    plot = Plot(f"The price of a task, in {currency.code}", dates, prices, _SIZE)
    plot.line("The pay that was promised, divided by the tasks that were hired", BLUE, points)
    plot.dots(None, BLUE, points)
    return plot.figure(notes, for_phones_too=True)


def _shares(dates: Axis, days: list[DayOfWork]) -> Figure:
    shares = Axis(None, Ruler([0, 0.25, 0.5, 0.75, 1]), lambda share: f"{share:.0%}")
    plot = Plot("The share of the hired tasks that was accepted", dates, shares, _SIZE)
    for name, colour, is_open in ("Final", GREEN, False), ("So far: the day is open", BLUE, True):
        own = [day for day in days if bool(day.amounts["open"]) == is_open]
        plot.bins(name, colour, [_bar(day, 0, day.share) for day in own])
    return plot.figure([], for_phones_too=True)


def _unearned(dates: Axis, days: list[DayOfWork], currency: Currency, notes: list[str]) -> Figure:
    top = max((sum(day.amounts[name] for name in _UNEARNED) for day in days), default=0)
    title = f"Money that was committed and is not earned, in {currency.code}"
    plot, below = (
        Plot(title, dates, _money_axis(currency, top, 1), _SIZE),
        dict.fromkeys((d.date for d in days), 0),
    )
    for name, (label, colour) in _UNEARNED.items():
        bars = []
        for day in days:
            if amount := day.amounts[name]:
                bars.append(_bar(day, below[day.date], below[day.date] + amount))
                below[day.date] += amount
        plot.bins(label, colour, bars)
    return plot.figure(
        ["Each bar is what is left today of one business date's promises.", *notes],
        for_phones_too=True,
    )


def _bar(day: DayOfWork, bottom: float, top: float) -> tuple[float, float, float, float]:
    return day.date.toordinal() - _HALF_BAR, top, day.date.toordinal() + _HALF_BAR, bottom
