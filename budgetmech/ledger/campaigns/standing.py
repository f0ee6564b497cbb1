"""How a campaign stands: what is spent, open and left. Nothing here writes."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from budgetmech.common.days import date_range
from budgetmech.config.loading import Config
from budgetmech.config.schema import MarketSettings
from budgetmech.errors import InputError
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.campaigns.entries import (
    CampaignBook,
    CampaignDay,
    CampaignEntry,
    DayUse,
    read_campaign_entry,
)
from budgetmech.ledger.campaigns.usage import is_outdated, read_uses
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.chain import Chain, read_chain
from budgetmech.ledger.records.keys import DayBook, Key
from budgetmech.ledger.records.shares import CampaignTerms
from budgetmech.money import Currency
from budgetmech.storage.base import THREADS, Store


@dataclass(frozen=True)
class Campaign:
    """A campaign as its last entry left it or, once `refreshed`, as its days stand now.

    Amounts are minor units, with fees. The last four fields are those of `CampaignEntry`.

    Attributes:
        settings: The market's, with the changes up to `as_of`. None if the configuration no longer
            has this campaign, whose stored terms then hold.
    """

    config: Config
    book: CampaignBook
    chain: Chain[CampaignEntry]
    settings: MarketSettings | None
    terms: CampaignTerms
    as_of: dt.date
    demands: dict[str, int] | None
    days: dict[dt.date, CampaignDay]

    @property
    def unit(self) -> Currency:
        return self.terms.unit

    @property
    def spent(self) -> int:
        return sum(day.use.spent for day in self.days.values())

    @property
    def open(self) -> int:
        """What is reserved, or can still be earned."""
        return sum(day.money for day in self.days.values()) - self.spent

    @property
    def left(self) -> int:
        """It is below zero if an overspend was accepted, or work waits for that."""
        return self.terms.budget_minor - self.spent - self.open

    @property
    def accepted(self) -> int:
        return sum(day.use.accepted for day in self.days.values())

    @property
    def tasks_taken(self) -> int:
        """The tasks that are accepted, await a review, or can still be done."""
        return sum(day.tasks for day in self.days.values())

    @property
    def tasks_left(self) -> int | None:
        if self.topics_left is not None:
            return sum(self.topics_left.values())
        return None if self.terms.tasks is None else max(self.terms.tasks - self.tasks_taken, 0)

    @cached_property
    def topics_left(self) -> dict[str, int] | None:
        if self.demands is None:
            return None
        left = dict(self.demands)
        for day in self.days.values():
            for topic, tasks in day.topics.items():
                if topic in left:
                    left[topic] = max(left[topic] - tasks, 0)
        return left

    @property
    def waiting(self) -> dict[dt.date, int]:
        """By date, what accepted work would earn that the budget cannot pay."""
        return {date: day.refused - day.use.spent for date, day in self.days.items() if day.refused}

    @cached_property
    def open_dates(self) -> list[dt.date]:
        """Its business dates that the market's calendar does not close."""
        if self.settings is None:
            return sorted(self.days)
        market = self.config.markets[self.book.market]
        return [
            date
            for date in date_range(self.terms.first, self.terms.last)
            if market.is_open(date) and market.campaign_start(date) == self.terms.first
        ]

    def has_ended(self, today: dt.date) -> bool:
        """Say whether the night of its last date has passed."""
        return (today - self.terms.last).days > 1

    def with_day(self, date: dt.date, day: CampaignDay) -> "Campaign":
        return replace(self, days=self.days | {date: day})

    def with_demands(self, demands: dict[str, int]) -> "Campaign":
        """Return the campaign of an assignment market, with a topics table's demands as target."""
        terms = replace(self.terms, tasks=sum(demands.values()))
        return replace(self, terms=terms, demands=demands)

    def refreshed(self) -> "Campaign":
        """Read the days that may have changed, and take back what they no longer need.

        A day that was published in the period without this campaign counts against it too.
        """
        store, market, terms = self.book.store, self.book.market, self.terms
        log = LogState.latest(store, market)
        published = dates_under(store, f"hires/{market}/", terms.first, terms.last)
        dates = sorted(published - self.days.keys()) + [
            date
            for date, day in self.days.items()
            if day.reservation or is_outdated(self.config, market, date, day.use, log)
            if not day.is_skipped
        ]
        with ThreadPoolExecutor(THREADS) as pool:
            accounts = list(
                pool.map(lambda date: read_account(DayBook(store, market, date)), dates)
            )
        days = map(self._with_use, accounts, read_uses(self.config, accounts, log))
        return replace(self, days=self.days | dict(zip(dates, days, strict=True)))

    def _with_use(self, account: DayAccount, use: DayUse) -> CampaignDay:
        needed = use.spent + use.open
        day = replace(self.days.get(account.book.date) or CampaignDay(held=needed), use=use)
        if day.refused > needed:  # that work is no longer accepted
            day = replace(day, refused=0)
        is_finished = all(step.state != "unfinished" for step in account.steps)
        if day.reservation and is_finished and account.chain.length >= day.reservation.number:
            day = replace(day, share=None, reservation=None)
        return replace(day, held=min(day.held, day.money))


def open_campaign(
    config: Config, market: str, first: dt.date, date: dt.date | None, as_of: dt.date = dt.date.min
) -> Campaign:
    """Open the campaign that starts on `first`, with one listing and one read.

    `date` is one of its dates in the configuration, or None if only its entries know of it.
    Its terms have the changes up to `as_of`, and all that an entry has applied.
    """
    book = CampaignBook(config.output, market, first)
    chain = read_chain(book, book.list_keys(), read_campaign_entry, lambda _: True)
    head = chain.entries[-1] if chain.entries else None
    if date is None:
        if head is None:
            raise book.missing(book.entry_key(1))
        return Campaign(config, book, chain, None, head.terms, head.as_of, head.demands, head.days)
    as_of = max(date, as_of, head.as_of if head else date)
    settings = config.markets[market].campaign_settings(date, as_of)
    assert settings.campaign is not None
    known = head.terms.unit if head else None
    unit, given = settings.terms(known).currency, settings.campaign
    if known and known != unit:
        raise InputError(f"The {book} is in {known.code}. Begin a new one for another currency.")
    budget = unit.to_minor(given.budget, "campaign.budget")
    terms = CampaignTerms(*given.period(date), unit.code, unit.decimals, budget, given.tasks)
    campaign = Campaign(
        config, book, chain, settings, terms, as_of, None, head.days if head else {}
    )
    return campaign.with_demands(head.demands) if head and head.demands else campaign


def campaign_on(config: Config, market: str, date: dt.date) -> Campaign | None:
    """Return the configured campaign that a date belongs to, as its days stand now."""
    first = config.market(market).campaign_start(date)
    return open_campaign(config, market, first, date).refreshed() if first else None


def campaign_dates(
    config: Config, market: str, first: dt.date, last: dt.date
) -> dict[dt.date, dt.date]:
    """Return the first date of each configured campaign in a range, with one of its dates there."""
    found = config.markets.get(market)
    if not (found and found.has_campaign):
        return {}
    starts = ((found.campaign_start(date), date) for date in date_range(first, last))
    return {start: date for start, date in starts if start}


def stored_campaigns(store: Store, market: str) -> list[dt.date]:
    """Return the first date of each campaign that has entries, in order."""
    prefix, firsts = CampaignBook.prefix(market), set()
    for file in store.list(prefix):
        with suppress(ValueError):
            firsts.add(dt.date.fromisoformat(Key.below(prefix, file.key).owner))
    return sorted(firsts)


def campaigns_in(config: Config, market: str, first: dt.date, last: dt.date) -> list[Campaign]:
    """Return a market's campaigns that have a date in a range, in order, as they stand today."""
    configured = campaign_dates(config, market, first, last)
    found = [
        open_campaign(config, market, start, date, config.today())
        for start, date in configured.items()
    ]
    for start in reversed(stored_campaigns(config.output, market)):
        if start <= last and start not in configured:
            former = open_campaign(config, market, start, None)
            if former.terms.last < first:
                break
            # One whose first date was edited has left its days to the campaign that is configured.
            days = [date for date in former.days if first <= date <= last]
            if not all(campaign_dates(config, market, date, date) for date in days):
                found.append(former)
    return [campaign.refreshed() for campaign in sorted(found, key=lambda c: c.terms.first)]


def waiting_work(config: Config, market: str, first: dt.date, last: dt.date) -> dict[dt.date, int]:
    """Return the `waiting` of the configured campaigns of a range. If none, no day is read."""
    configured = campaign_dates(config, market, first, last).items()
    found = (open_campaign(config, market, start, date) for start, date in configured)
    return {d: n for one in found if one.waiting for d, n in one.refreshed().waiting.items()}


def why_skipped(config: Config, market: str, date: dt.date) -> str | None:
    """Say why an open date was not cleared, if its campaign had nothing left to buy."""
    for first in campaign_dates(config, market, date, date):
        day = open_campaign(config, market, first, date).days.get(date)
        if day and day.is_skipped and day.share:
            return day.share.note
    return None


def dates_under(store: Store, folder: str, first: dt.date, last: dt.date) -> set[dt.date]:
    """Return the dates of a range that have a file under `<folder><date>/`, from one listing."""
    shared = next(length for length in (8, 5, 0) if str(first)[:length] == str(last)[:length])
    files = store.list(folder + str(first)[:shared])  # of their month, or else of their year
    dates = (Key.below(folder, f"_/{file.key.removeprefix(folder)}").date for file in files)
    return {date for date in dates if date and first <= date <= last}
