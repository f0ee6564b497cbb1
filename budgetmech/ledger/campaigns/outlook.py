"""Where a campaign is likely to end, if prices, bids and delivery stay as they were lately."""

import datetime as dt
import math
from dataclasses import dataclass
from statistics import median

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


def outlook_of(campaign: Campaign, today: dt.date = dt.date.min) -> Outlook | None:
    """Estimate a campaign's end. Return None until one of its days has been cleared.

    Dates that were due before `today`, and were not cleared, are taken to be missed.
    """
    uses = {date: day.use for date, day in sorted(campaign.days.items())}
    cleared = {date: use for date, use in uses.items() if use.hired or use.offered is not None}
    if not cleared:
        return None
    latest, recent = max(cleared), list(cleared.values())[-_RECENT_DAYS:]
    days = sum(date > max(uses) and (today - date).days <= 1 for date in campaign.open_dates)
    hired, rate = sum(use.hired for use in recent), _delivery_rate(cleared, latest)
    price = sum(use.promised for use in recent) / hired if hired else 0.0
    coming = sum(_still_coming(use, rate) for use in uses.values())
    sure = campaign.accepted + coming
    money = max(campaign.terms.budget_minor - campaign.spent - coming * price, 0)
    supply = median([use.offered for use in recent if use.offered is not None] or [math.inf])
    settings, target = campaign.settings, campaign.terms.tasks
    # Each of these limits the tasks that are yet to be hired and accepted.
    limits = {"money": money / price if price else 0, "workers": days and supply * rate * days}
    if settings and settings.budget and price:
        limits["daily"] = campaign.unit.to_minor(settings.budget, "budget") / price * rate * days
    if target:
        limits["undone"] = max(target * (1 - (1 - rate) * _part_not_rehired(campaign)) - sure, 0)
    more = min(limits.values())
    spending = campaign.spent + round((coming + more) * price)
    outlook = Outlook(round(sure + more), spending, max([*campaign.open_dates, latest]))
    is_known = len(cleared) >= min(_DAYS_TO_JUDGE, math.ceil(len(campaign.open_dates) / 3))
    if not (target and is_known and sure + more < _ENOUGH * target):
        return outlook
    needed, spell = target - sure, campaign.unit.display
    remedies = {
        "money": f"The money will not suffice. At {_spell_price(campaign, price)} a task, it would "
        f"take about {spell(math.ceil(needed * price - money))} more, and more than that if the "
        "larger batches raise the price."
        if price
        else "No recent day has hired anybody. Check the bids against the budget and the limits.",
        "workers": _more_workers(needed / (rate or 1), supply, days),
        "daily": "The market's daily budget will not suffice. It would take about "
        f"{spell(math.ceil(needed * price / (rate or 1) / max(days, 1)))} a day.",
        "undone": f"{1 - rate:.0%} of the hired tasks are not delivered, and their hires stay open "
        "too long for others to take them. Set `delivery.replace`, or lower `delivery.days`.",
    }
    causes = [name for name, limit in limits.items() if sure + limit < _ENOUGH * target]
    warning = (
        f"The campaign is likely to reach {outlook.tasks:,} of {counted(target, 'task')} by "
        f"{outlook.finish}. {' '.join(remedies[cause] for cause in causes)}"
    )
    return Outlook(outlook.tasks, outlook.money, outlook.finish, warning)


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


def _delivery_rate(cleared: dict[dt.date, DayUse], latest: dt.date) -> float:
    """Return the part of the hired tasks that was done, on recent days that are old enough."""
    judged = [
        use
        for date, use in cleared.items()
        if use.hired
        if not use.undone or ((latest - date).days >= _WORKING_DAYS and use.accepted + use.awaiting)
    ][-_RECENT_DAYS:]
    hired = sum(use.hired for use in judged)
    return sum(use.accepted + use.awaiting for use in judged) / hired if hired else 1.0


def _still_coming(use: DayUse, rate: float) -> float:
    """Return how many more of a day's tasks are likely to be accepted."""
    return use.awaiting + min(max(rate * use.hired - use.accepted - use.awaiting, 0), use.undone)


def _part_not_rehired(campaign: Campaign) -> float:
    """Return the part of the period whose hires end too late for their tasks to be hired again."""
    delivery = campaign.settings and campaign.settings.delivery
    if not delivery:
        return 0
    days = max(delivery.days, 1)
    return min(days / ((campaign.terms.last - campaign.terms.first).days + 1), 1)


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


def _spell_price(campaign: Campaign, price: float) -> str:
    decimals = campaign.unit.decimals
    return f"{price / 10**decimals:,.{decimals + (price < 100)}f} {campaign.unit.code}"
