"""Finds many days with few requests.

Two listings for each market and month say which records exist, and in which version. A day's
records are read again only when those versions change, so the pages are never out of date.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from zoneinfo import ZoneInfo

from croniter import croniter  # type: ignore[import-untyped]

from budgetmech.airflow import settings
from budgetmech.airflow.planning import business_date
from budgetmech.airflow.ui.addresses import NotFoundError
from budgetmech.airflow.ui.days import REVISION_KEY, Day, RevisionEntry, read_day
from budgetmech.config.loading import Config
from budgetmech.errors import InputError, StorageError
from budgetmech.ledger.book import DayBook
from budgetmech.storage.base import Entry, Store

_THREADS = 8  # boto3 keeps ten connections
_REMEMBERED_DAYS = 10_000

# By the store's URL, market and date: the entries that a day was read from, and the result.
_remembered: dict[tuple[str, str, dt.date], tuple[list[Entry], Day]] = {}


def find_day(config: Config, market: str, date: dt.date) -> Day:
    if entries := _list(config.output, market, f"{date}/").get((market, str(date))):
        return _recall(DayBook(config.output, market, date), entries)
    if day := _uncleared(config, market, date, last_due_date(config.timezone)):
        return day
    raise NotFoundError(f"There is no market {market} with a budget on {date}.")


def find_days(config: Config, markets: Sequence[str], dates: Sequence[dt.date]) -> list[Day]:
    """Leave out the dates on which a market neither had a budget nor was cleared."""
    store, last_due = config.output, last_due_date(config.timezone)
    listed: dict[tuple[str, str], list[Entry]] = {}
    failures: list[StorageError] = []

    def find(market: str, date: dt.date) -> Day | None:
        if (market, str(date)) not in listed:
            return _uncleared(config, market, date, last_due)
        try:
            return _recall(DayBook(store, market, date), listed[market, str(date)])
        except StorageError as error:
            failures.append(error)
            if len(failures) > _THREADS:  # then it is the store, and not this day
                raise
            return Day(market, date, "damaged", (RevisionEntry(1, "damaged", str(error)),))

    months = sorted({str(date)[:8] for date in dates})
    with ThreadPoolExecutor(_THREADS) as pool:
        for found in pool.map(lambda place: _list(store, *place), product(markets, months)):
            listed |= found
        return [day for day in pool.map(lambda place: find(*place), product(markets, dates)) if day]


def _list(store: Store, market: str, date_prefix: str) -> dict[tuple[str, str], list[Entry]]:
    days = defaultdict(list)
    for top in ("audit", "payouts"):  # in this order, a manifest is never seen before its payouts
        for entry in store.list(f"{top}/{market}/{date_prefix}"):
            if REVISION_KEY.fullmatch(entry.key):
                days[market, entry.key.split("/")[2]].append(entry)
    return days


def _recall(book: DayBook, entries: list[Entry]) -> Day:
    place = (book.store.url(), book.market, book.date)
    known = _remembered.get(place)
    if known and known[0] == entries:
        return known[1]
    day = read_day(book, {entry.key for entry in entries})
    if len(_remembered) >= _REMEMBERED_DAYS:
        _remembered.clear()
    _remembered[place] = (entries, day)
    return day


def _uncleared(config: Config, market: str, date: dt.date, last_due: dt.date) -> Day | None:
    if market not in config.markets or not config.markets[market].is_open(date):
        return None
    return Day(market, date, "missing" if date <= last_due else "not-due")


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
