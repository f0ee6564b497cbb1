"""Gives each day its share of a campaign, and sets money aside before any entry can spend it."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from budgetmech.clearing.outcome import Outcome
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Topics
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.campaigns.entries import (
    CampaignBook,
    CampaignDay,
    CampaignEntry,
    DayUse,
    Reservation,
)
from budgetmech.ledger.campaigns.outlook import describe_campaign, outlook_of
from budgetmech.ledger.campaigns.standing import Campaign, dates_under, open_campaign
from budgetmech.ledger.campaigns.usage import read_uses, reservation_for, with_clearing
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.payments.drafts import now
from budgetmech.ledger.records.chain import commit, extend
from budgetmech.ledger.records.entries import Author, Clearing, Settlement, Transaction
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.records.shares import Share
from budgetmech.ledger.result import DayConflictError
from budgetmech.terms import Terms


def reserve_share(
    config: Config, book: DayBook, terms: Terms, topics: Topics | None, supply: Share, by: Author
) -> Campaign:
    """Reserve a day's share before it clears, and return its campaign with that day in it.

    The share is an even part of what is left, within the market's own `terms` and the `supply` of
    tasks. No bid of that day has a say in it. A run that was interrupted finds the same one.
    """
    date = book.date
    first = config.market(book.market).campaign_start(date)
    assert first is not None

    def attempt() -> Campaign | None:
        campaign = open_campaign(config, book.market, first, date)
        known = campaign.days.get(date)
        if known and not known.is_skipped:
            return campaign.refreshed().with_day(date, known)
        campaign = campaign.refreshed()
        if topics and terms.kind.assigns:
            demands = (topics.demands * (topics.weights > 0)).astype(np.int64).tolist()
            named = zip(topics.names.to_pylist(), demands, strict=True)
            campaign = campaign.with_demands({topic: n for topic, n in named if n})
        _check_changes(campaign)
        share = _even_share(campaign, date, terms).within(supply)
        money, by_topic = share.budget_minor or 0, share.topics or {}
        reservation = Reservation(1, money, sum(by_topic.values()) or share.tasks or 0, by_topic)
        day = CampaignDay(share, money, reservation=reservation)
        if share.is_empty:
            day = CampaignDay(share, is_skipped=True)
        campaign = campaign.with_day(date, day)
        return campaign if (known and share.is_empty) or _write(campaign, date, by) else None

    return commit(CampaignBook(config.output, book.market, first), attempt)


def _check_changes(campaign: Campaign) -> None:
    """Refuse a budget, a target or a last date that was changed to less than is committed."""
    if not campaign.chain.entries:
        return
    old, new, money = campaign.chain.entries[-1].terms, campaign.terms, campaign.unit.display
    committed = campaign.spent + campaign.open
    if new.budget_minor < min(old.budget_minor, committed):
        raise _lowered(
            campaign, f"its budget to {money(new.budget_minor)}, and {money(committed)} is"
        )
    taken = campaign.tasks_taken
    if new.tasks and new.tasks < min(old.tasks or taken, taken):
        raise _lowered(campaign, f"its target to {new.tasks:,}, and {taken:,} is")
    _check_last_date(campaign)


def check_ending(config: Config, market: str, date: dt.date) -> None:
    """Take a date after a campaign's last, and refuse a last date that days have passed already."""
    if (given := config.market(market).on(date).campaign) and given.until and date > given.until:
        first = given.period(date)[0]
        if config.market(market).campaign_start(given.until) == first:
            _check_last_date(open_campaign(config, market, first, given.until, date))


def _check_last_date(campaign: Campaign) -> None:
    dates = (date for date, day in campaign.days.items() if not day.is_skipped)
    if (last := max(dates, default=dt.date.min)) > campaign.terms.last:
        raise _lowered(campaign, f"its last date to {campaign.terms.last}, and {last} is")


def _lowered(campaign: Campaign, what: str) -> InputError:
    return InputError(
        f"The configuration of the {campaign.book} lowers {what} committed already. "
        "Nobody is hired until you raise it to at least that."
    )


def cover(
    config: Config,
    account: DayAccount,
    entry: Transaction,
    author: Author,
    *,
    accept_overspend: bool = False,
    stored: Mapping[str, bytes] = {},
    rejects: bool = False,
) -> None:
    """Reserve what a day's next entry needs of its campaign, if it has one. Call it to append.

    `stored` has the tables of a draft. For a sign-off, pass the entry that waits, and whether it
    `rejects` that. An entry that takes nothing needs this too, so that what it frees is found.

    Raises:
        DayConflictError: the campaign has too little left, and nobody has accepted that.
    """
    market, date = account.book.market, account.book.date
    configured = config.markets[market].campaigns_over(date) if market in config.markets else {}
    shares = (getattr(step.entry, "share", None) for step in account.revisions)
    if not (firsts := set(configured) or {s.campaign.first for s in shares if s and s.campaign}):
        return
    use = DayUse()
    if entry.payouts.outgoing_minor and not isinstance(entry, Clearing | Settlement):
        (use,) = read_uses(config, [account], LogState.latest(config.output, market))
    whole = reservation_for(account, entry, use, stored)
    adds = isinstance(entry, Clearing) or entry.payouts.amount_minor + entry.payouts.fee_minor > 0
    whole = whole if adds and not rejects else Reservation(whole.number)
    # A report that came after its deadline is not owed, and only a correction asks to pay it.
    is_owed = isinstance(entry, Settlement) and bool(entry.log_entry or not entry.reason)

    def attempt(first: dt.date) -> bool | None:
        opened = partial(open_campaign, config, market, first, configured.get(first))
        campaign = opened()
        known, excess = campaign.days.get(date), 0
        asked = whole if campaign.terms.tasks else Reservation(whole.number, whole.money)
        if known and known.reservation and _with(known, asked) == known:
            return True
        if known and asked.money <= known.held and not asked.tasks and campaign.chain.entries:
            head = campaign.chain.entries[-1]  # it takes no more, whatever has changed since
            campaign = replace(campaign, terms=head.terms, as_of=head.as_of)
        else:
            campaign = opened(config.today()).refreshed()
            excess, refusal = _shortage(campaign, date, entry, asked)
            if refusal and not accept_overspend:
                day = campaign.days.get(date, CampaignDay())
                if is_owed and day.refused != asked.money:
                    noted = campaign.with_day(date, replace(day, refused=asked.money))
                    if not _write(noted, date, author):
                        return None
                raise DayConflictError(refusal)
        day = _with(campaign.days.get(date, CampaignDay()), asked)
        return _write(campaign.with_day(date, day), date, author, excess) or None

    for first in sorted(firsts):
        commit(CampaignBook(config.output, market, first), partial(attempt, first))


def with_progress(campaign: Campaign, entry: Clearing, outcome: Outcome) -> Clearing:
    """Add to a day's draft how its campaign will stand, and any warning of a shortfall.

    The warning is an alert only on the first day that has it, until the campaign's terms change.
    """
    entry = replace(entry, tasks_offered=_tasks_offered(outcome.table, outcome.topics))
    use = with_clearing(DayUse(), entry)
    if entry.delivery:
        use = replace(use, open=use.promised, undone=use.hired)
    else:
        use = replace(use, spent=use.promised, accepted=use.hired)
    has_alerted = any(day.use.warned == campaign.terms for day in campaign.days.values())
    campaign = campaign.with_day(dt.date.fromisoformat(entry.date), CampaignDay(use=use))
    outlook = outlook_of(campaign)
    warning = outlook.warning if outlook else None
    return replace(
        entry,
        progress=tuple(describe_campaign(campaign, outlook)),
        warnings=(*entry.warnings, warning) if warning else entry.warnings,
        shortfall=None if has_alerted or entry.corrects else warning,
    )


def _even_share(campaign: Campaign, date: dt.date, terms: Terms) -> Share:
    assert campaign.settings is not None
    days, left, least = _days_left(campaign, date), campaign.left, math.ceil(terms.min_payment or 1)
    money = max(left // days, least) if left >= least else 0
    if campaign.config.market(campaign.book.market).on(date).budget:
        money = min(money, terms.budget)
    tasks, topics = campaign.tasks_left, campaign.topics_left
    note = "" if money else "The campaign has no money left."
    return Share(
        money,
        None if tasks is None or topics is not None else -(-tasks // days),
        None if topics is None else {name: -(-n // days) for name, n in topics.items() if n},
        "The campaign has hired for all its tasks." if tasks == 0 else note,
        campaign.terms,
        campaign.chain.length + 1,
        left,
        tasks,
        days,
    )


def _days_left(campaign: Campaign, date: dt.date) -> int:
    """Count this date, the open ones after it that have no share, and earlier ones still to come.

    An earlier date is still to come if its bids have arrived, unless the nights have passed it by.
    """
    free = [day for day in campaign.open_dates if day not in campaign.days and day != date]
    earlier, asked = [day for day in free if day < date], list(campaign.days)
    later = len(free) - len(earlier)
    if earlier:
        folder = f"{campaign.book.market}/"
        with_bids = dates_under(campaign.config.bids, folder, earlier[0], earlier[-1])
        earlier = [day for day in earlier if day in with_bids]
    passed = [day for day in earlier if asked and day < max(asked)]
    is_tonight = (campaign.config.today() - date).days <= 1
    is_in_order = [*asked, date] == sorted([*asked, date]) and len(passed) <= len(asked)
    return 1 + later + len(earlier) - (len(passed) if is_tonight or is_in_order else 0)


def _with(day: CampaignDay, asked: Reservation) -> CampaignDay:
    """Add a reservation. One that is there may be a rival's, so nothing of it is given up."""
    old = day.reservation or Reservation(0)
    topics = {
        t: max(old.topics.get(t, 0), asked.topics.get(t, 0)) for t in old.topics | asked.topics
    }
    both = Reservation(
        max(old.number, asked.number),
        max(old.money, asked.money),
        max(old.tasks, asked.tasks),
        topics,
    )
    return replace(day, held=max(day.held, asked.money), reservation=both, refused=0)


def _shortage(
    campaign: Campaign, date: dt.date, entry: Transaction, asked: Reservation
) -> tuple[int, str | None]:
    """Return by how much a reservation passes the budget, and why it needs consent, if it does."""
    day, money = campaign.days.get(date, CampaignDay()), campaign.unit.display
    # Late work of other days has no money set aside yet. Only other work may come before it.
    others = [other for on, other in campaign.days.items() if on != date]
    taken = sum(other.held if isinstance(entry, Settlement) else other.money for other in others)
    if (excess := asked.money - max(day.held, campaign.terms.budget_minor - taken)) > 0:
        what = "has accepted work that earns" if isinstance(entry, Settlement) else "would take"
        return excess, (
            f"{entry.market} {date} {what} {money(excess)} more than is left of its campaign's "
            f"budget of {money(campaign.terms.budget_minor)}, so nothing of that was paid or "
            "promised. Raise campaign.budget under `changes`, or add --accept-overspend."
        )
    left, own = campaign.topics_left, day.topics
    over = asked.tasks - day.tasks - (campaign.tasks_left or 0) if campaign.terms.tasks else 0
    if left is not None:
        over = sum(max(n - own.get(t, 0) - left.get(t, 0), 0) for t, n in asked.topics.items())
    if over <= 0:
        return 0, None
    return 0, (
        f"{entry.folder} would hire for {counted(over, 'task')} more than its campaign has left. "
        "Raise the campaign's target, or add --accept-overspend."
    )


def _tasks_offered(decisions: pa.Table, topics: pa.Table | None) -> int:
    """Count the tasks that the day could have bought with any budget."""
    if topics is not None and "fillable" in topics.column_names:
        fillable, demand = (int(to_numpy(topics[name]).sum()) for name in ("fillable", "demand"))
        if fillable < demand:
            return fillable
    eligible = decisions.filter(decisions["eligible"])
    has_tasks = "tasks" in eligible.column_names
    return int(to_numpy(eligible["tasks"]).sum()) if has_tasks else len(eligible)


def _write(campaign: Campaign, date: dt.date, author: Author, overspend: int = 0) -> bool:
    """Store the campaign as its next entry. Return False if a rival's came first."""
    entry = CampaignEntry(
        by=author.by,
        by_id=author.id,
        run=author.run,
        at=now().isoformat(),
        market=campaign.book.market,
        campaign=str(campaign.terms.first),
        date=date,
        terms=campaign.terms,
        as_of=campaign.as_of,
        demands=campaign.demands,
        days=campaign.days,
        overspend_minor=overspend,
    )
    return extend(campaign.book, campaign.chain, entry)
