"""Finds many days with few requests.

Two listings for each market and month say which records exist, and in which version. A day's
records are read again only when those versions change, so the pages are never out of date.
"""

import datetime as dt
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from zoneinfo import ZoneInfo

from croniter import croniter  # type: ignore[import-untyped]

from budgetmech.airflow import settings
from budgetmech.airflow.planning import business_date
from budgetmech.airflow.ui.addresses import NotFoundError
from budgetmech.airflow.ui.days import DayView, make_day
from budgetmech.airflow.ui.readings import CachedDay, recall
from budgetmech.config.loading import Config
from budgetmech.errors import InputError, StorageError
from budgetmech.ledger.catalog import Days, published_days
from budgetmech.ledger.records.book import DayBook
from budgetmech.storage.base import THREADS, ListedFile, Store

_PUBLISHED_SECONDS = 600

_published: dict[tuple[object, ...], Days] = {}


def find_day(config: Config, market: str, date: dt.date) -> DayView:
    store, book = config.output, DayBook(config.output, market, date)
    has_hires = bool(store.list(f"hires/{market}/{date}/"))
    reading = recall(book, _list(store, market, f"{date}/")[str(date)], has_hires)
    if day := make_day(config, book, reading, last_due_date(config.timezone)):
        return day
    if market in config.markets and config.markets[market].why_closed(date):
        return DayView(market, date, "closed", reading)
    raise NotFoundError(f"There is no market {market} with a budget on {date}.")


class DayFinder:
    """Serves one request, in which it lists no month twice."""

    def __init__(self, config: Config) -> None:
        self.config, self.published = config, _recent_published_days(config)
        self._last_due = last_due_date(config.timezone)
        self._months: dict[tuple[str, str], dict[str, list[ListedFile]]] = {}
        self._failures = 0

    def days(self, markets: Sequence[str], dates: Sequence[dt.date]) -> list[DayView]:
        """Leave out the empty dates before a market's start and after its end."""
        months = product(markets, {str(date)[:8] for date in dates})
        new = [place for place in months if place not in self._months]
        with ThreadPoolExecutor(THREADS) as pool:
            listed = pool.map(lambda place: _list(self.config.output, *place), new)
            self._months.update(zip(new, listed, strict=True))
            found = pool.map(lambda place: self._day(*place), product(markets, dates))
            return [day for day in found if day]

    def _day(self, market: str, date: dt.date) -> DayView | None:
        book = DayBook(self.config.output, market, date)
        files = self._months[market, str(date)[:8]].get(str(date), [])
        try:
            reading = recall(book, files, date in self.published.get(market, ()))
        except StorageError as error:
            self._failures += 1
            if self._failures > THREADS:  # then it is the store, and not this day
                raise
            reading = CachedDay(problem=str(error))
        return make_day(self.config, book, reading, self._last_due)


def _list(store: Store, market: str, date_prefix: str) -> dict[str, list[ListedFile]]:
    days = defaultdict(list)
    for top in ("audit", "payouts"):  # in this order, a manifest is never seen before its payouts
        for file in store.list(f"{top}/{market}/{date_prefix}"):
            days[file.key.split("/")[2]].append(file)
    return days


def _recent_published_days(config: Config) -> Days:
    """This listing grows with the years, so it is kept for a while, or until the markets change."""
    identity = (config.output.url(), *config.markets, time.monotonic() // _PUBLISHED_SECONDS)
    if known := _published.get(identity):
        return known
    days = published_days(config.output)
    _published.clear()
    _published[identity] = days
    return days


def last_due_date(timezone: dt.tzinfo, now: dt.datetime | None = None) -> dt.date:
    """Yesterday is not missing until the nightly run for it has been due."""
    schedule, zone = settings.schedule(), settings.schedule_timezone()
    try:
        local = (now or dt.datetime.now(dt.UTC)).astimezone(ZoneInfo(zone))
        tick = croniter(schedule, local).get_prev(dt.datetime)
    except (ValueError, KeyError):
        raise InputError(
            f"{schedule!r} in {zone!r} is no schedule. "
            "Check BUDGETMECH_SCHEDULE and BUDGETMECH_SCHEDULE_TIMEZONE."
        ) from None
    return business_date(tick, timezone)
