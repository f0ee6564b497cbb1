"""Where a campaign is likely to end, if prices, bids and delivery stay as they were lately."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from statistics import median
from typing import Literal

from budgetmech.common.wording import counted
from budgetmech.ledger.campaigns.entries import DayUse
from budgetmech.ledger.campaigns.standing import Campaign

_RECENT_DAYS = 5
# One thin day raises the price and lowers the supply, and is no cause for an alert.
_DAYS_TO_JUDGE = 3
# A hire that is open for longer has nearly always done by then what it will do.
_WORKING_DAYS = 3
# A sound campaign ends a little short, since nobody is hired for what its last hires leave undone.
_ENOUGH = 0.95
# The next night replaces a hire, and the one after that has read the log of its last day.
_REPLACED_AFTER = 2

_Cause = Literal["money", "workers", "daily budget", "undone work"]


@dataclass(frozen=True)
class Outlook:
    """An estimate of a campaign's end.

    Attributes:
        tasks: The tasks that will be accepted.
        money: What will be spent, with fees.
        finish: The last open date, on which the pace is set to end.
        warning: Why the target will be missed and what more it would take, if it will be.
    """

    tasks: int
    money: int
    finish: dt.date
    warning: str | None = None


@dataclass(frozen=True)
class _Trend:
    """What recent days say of the rest.

    Attributes:
        price: That of a task, with fees.
        rate: The part of the hired tasks that is delivered.
        supply: The tasks that a day's bidders offer.
        days: The open days that are still to be cleared.
        tasks: What the hires so far will come to, and `money` what those will cost.
    """

    price: float
    rate: float
    supply: float
    days: int
    tasks: float
    money: float


def outlook_of(campaign: Campaign, today: dt.date = dt.date.min) -> Outlook | None:
    """Estimate a campaign's end. Return None until one of its days has been cleared.

    Dates that were due before `today`, and were not cleared, are taken to be missed.
    """
    uses = {date: day.use for date, day in sorted(campaign.days.items())}
    cleared = {date: use for date, use in uses.items() if use.hired or use.offered is not None}
    if not cleared:
        return None
    days = sum(date > max(uses) and (today - date).days <= 1 for date in campaign.open_dates)
    trend = _trend(campaign, cleared, days)
    limits, target = _limits(campaign, trend), campaign.terms.tasks
    more = min(limits.values())
    finish = max([*campaign.open_dates, *cleared])
    outlook = Outlook(round(trend.tasks + more), round(trend.money + more * trend.price), finish)
    is_known = len(cleared) >= min(_DAYS_TO_JUDGE, math.ceil(len(campaign.open_dates) / 3))
    if not (target and is_known and outlook.tasks < _ENOUGH * target):
        return outlook
    causes = [
        name for name, limit in limits.items() if round(trend.tasks + limit) < _ENOUGH * target
    ]
    remedies = (_remedy(campaign, trend, cause, target - trend.tasks) for cause in causes)
    reach = f"{outlook.tasks:,} of {counted(target, 'task')} by {finish}"
    return replace(
        outlook, warning=" ".join([f"The campaign is likely to reach {reach}.", *remedies])
    )


def describe_campaign(campaign: Campaign, outlook: Outlook | None) -> list[str]:
    """Return the lines that say how a campaign stands, without its warning."""
    money, terms = campaign.unit.display, campaign.terms
    target = f" of {terms.tasks:,}" if terms.tasks else ""
    lines = [
        f"campaign {money(campaign.spent)} spent, {money(campaign.open)} open and "
        f"{money(campaign.left)} left of {money(terms.budget_minor)}, "
        f"from {terms.first} until {terms.last}",
        f"tasks    {campaign.accepted:,}{target} accepted, and "
        f"{campaign.tasks_taken - campaign.accepted:,} open",
    ]
    return [*lines, f"outlook  {spell_outlook(campaign, outlook)}"] if outlook else lines


def spell_outlook(campaign: Campaign, outlook: Outlook) -> str:
    """Say when a campaign is likely to finish, and with what."""
    bought = f"{counted(outlook.tasks, 'task')} for {campaign.unit.display(outlook.money)}"
    return f"likely to finish on {outlook.finish}, with about {bought}"


def _trend(campaign: Campaign, cleared: dict[dt.date, DayUse], days: int) -> _Trend:
    recent, rate = list(cleared.values())[-_RECENT_DAYS:], _delivery_rate(cleared)
    hired = sum(use.hired for use in recent)
    tasks, money = 0.0, float(campaign.spent + campaign.open)
    for use in (use for use in cleared.values() if use.hired):
        done = use.accepted + use.awaiting
        coming = min(max(rate * use.hired - done, 0), use.undone)
        tasks += done + coming
        money -= (use.undone - coming) * use.promised / use.hired
    price = sum(use.promised for use in recent) / hired if hired else 0.0
    supply = median([use.offered for use in recent if use.offered is not None] or [math.inf])
    return _Trend(price, rate, supply, days, tasks, money)


def _delivery_rate(cleared: dict[dt.date, DayUse]) -> float:
    """Return the part of the hired tasks that was done, once enough days are old enough to say."""
    latest = max(cleared)
    judged = [
        use
        for date, use in cleared.items()
        if use.hired
        if not use.undone or ((latest - date).days >= _WORKING_DAYS and use.accepted + use.awaiting)
    ][-2 * _RECENT_DAYS :]
    if len(judged) < _DAYS_TO_JUDGE:
        return 1.0
    return sum(use.accepted + use.awaiting for use in judged) / sum(use.hired for use in judged)


def _limits(campaign: Campaign, trend: _Trend) -> dict[_Cause, float]:
    """Return how many more tasks could be hired and accepted, if each limit were the only one."""
    terms, settings, price = campaign.terms, campaign.settings, trend.price
    limits: dict[_Cause, float] = {
        "money": max(terms.budget_minor - trend.money, 0) / price if price else 0,
        "workers": trend.supply * trend.rate * trend.days if trend.days and trend.rate else 0,
    }
    if settings and settings.budget and price and trend.days:
        daily = campaign.unit.to_minor(settings.budget, "budget")
        limits["daily budget"] = daily / price * trend.rate * trend.days
    if terms.tasks:
        # The hires of the last days end too late for others to be hired for what they leave undone.
        late = min(_days_open(campaign) / ((terms.last - terms.first).days + 1), 1)
        limits["undone work"] = max(terms.tasks * (1 - (1 - trend.rate) * late) - trend.tasks, 0)
    return limits


def _days_open(campaign: Campaign) -> int:
    """Return for how many nights a hire keeps the tasks that it has not done."""
    delivery = campaign.settings.delivery if campaign.settings else None
    if delivery is None:
        return 0
    return max(min(delivery.days, _REPLACED_AFTER) if delivery.replace else delivery.days, 1)


def _remedy(campaign: Campaign, trend: _Trend, cause: _Cause, needed: float) -> str:
    """Say what falls short for the `needed` tasks, and how much more of it they would take."""
    unit, to_hire = campaign.unit, needed / (trend.rate or 1)
    if cause == "undone work":
        remedy = "Set `delivery.replace`, or lower `delivery.days`, so that others can take them."
        lost = f"{1 - trend.rate:.0%} of the hired tasks are not delivered."
        return f"{lost} {remedy}" if _days_open(campaign) > _REPLACED_AFTER else lost
    if cause == "daily budget":
        daily = unit.display(math.ceil(to_hire * trend.price / trend.days))
        return f"The market's daily budget will not suffice. It would take about {daily} a day."
    if cause == "workers":
        return _more_workers(to_hire, trend.supply, trend.days)
    if not trend.price:
        return "No recent day has hired anybody. Check the bids against the budget and the limits."
    price = (
        f"{trend.price / 10**unit.decimals:,.{unit.decimals + (trend.price < 100)}f} {unit.code}"
    )
    more = math.ceil(trend.money + needed * trend.price - campaign.terms.budget_minor)
    return (
        f"The money will not suffice. At {price} a task, it would take about {unit.display(more)} "
        "more, and more than that if the larger batches raise the price."
    )


def _more_workers(tasks: float, supply: float, days: int) -> str:
    if not days:
        return (
            f"No open day is left. It would take hires for about {math.ceil(tasks):,} tasks more."
        )
    text = (
        f"The workers will not suffice. They offer about {supply:,.0f} tasks a day, and it would "
        f"take about {math.ceil(tasks / days):,}"
    )
    if not 0 < supply < math.inf:
        return f"{text}."
    return f"{text}, or {counted(max(math.ceil(tasks / supply) - days, 1), 'more open day')}."
