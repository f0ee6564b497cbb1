"""Which markets and days the store holds, whether or not the configuration still names them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress

from budgetmech.common.days import check_market_name
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError, InputError
from budgetmech.ledger.account import DayAccount, read_account, read_quiet_day
from budgetmech.ledger.days.delivery import (
    configured_terms,
    deadline,
    has_lapsed,
    is_unread,
    last_settlement,
    settlement_number,
    stored_by,
    terms_in_force,
)
from budgetmech.ledger.days.exports import export_inbox, listing_digest
from budgetmech.ledger.pay_runs.arrivals import inbox
from budgetmech.ledger.records.chain import Book
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.records.keys import LISTING, DayBook, Key, MoneyBook, RunBook
from budgetmech.reading.folders import is_export_part
from budgetmech.storage.base import ListedFile, Store

Days = dict[str, set[dt.date]]
# The work of a hire's last day usually reaches the log within this many days.
_EXPORT_DAYS = 2


def open_book(config: Config, name: str, date: dt.date) -> MoneyBook:
    """Open a market's day, or a pay run from a date on, whichever has that name."""
    run = RunBook(config.output, check_market_name(name), date)
    is_run = name in config.pay_runs or (name not in config.markets and has_entries(run))
    return run if is_run else DayBook(config.output, name, date)


def has_entries(book: Book) -> bool:
    """Tell whether a book has its first entry."""
    return bool(book.store.list(book.entry_key(1)))


def can_run(config: Config, market: str, date: dt.date) -> bool:
    """Say whether there is nothing to wait for: the day is closed, cleared, or has its export."""
    return bool(
        config.market(market).why_closed(date)
        or export_inbox(config, market, date).is_complete()
        or read_account(DayBook(config.output, market, date)).steps
    )


def published_days(store: Store) -> Days:
    """Return the dates on which each market has a hire list or a payout file."""
    days = defaultdict(set)
    files = (file for top in ("hires/", "payouts/") for file in store.list(top))
    for key in (Key.parse(file.key) for file in files):
        with suppress(InputError):  # any other file is somebody else's
            if key.date:
                days[check_market_name(key.owner)].add(key.date)
    return dict(days)


def pay_run_names(config: Config) -> list[str]:
    """Return the configured pay runs, and then any others that a day was left to."""
    return list(dict.fromkeys([*config.pay_runs, *(run for run, _, _ in inbox(config.output))]))


def find_markets(
    config: Config, published: Days, first: dt.date, last: dt.date, named: Sequence[str] = ()
) -> list[str]:
    """Return the `named` markets, or all that had started by `last` or published in the range."""
    for name in named:
        is_known = name in published or name in config.markets
        if not (is_known or config.output.list(f"audit/{check_market_name(name)}/")):
            config.market(name)
    if named:
        return list(dict.fromkeys(named))
    started = [name for name, market in config.markets.items() if market.start <= last]
    active = [name for name, dates in published.items() if any(first <= d <= last for d in dates)]
    return list(dict.fromkeys([*started, *sorted(active)]))


def markets_of_range(config: Config, dates: Sequence[dt.date], named: Sequence[str]) -> list[str]:
    """Return what `find_markets` does, for a command that has nothing to do without a market."""
    published = {} if named else published_days(config.output)
    markets = find_markets(config, published, dates[0], dates[-1], named)
    return markets or config.select_markets([], dates[-1])


def list_audit(
    store: Store, market: str, dates: Iterable[dt.date]
) -> dict[dt.date, list[ListedFile]]:
    """List each date's files under `audit/`, with one listing for each month."""
    wanted = {str(date): date for date in dates}
    prefixes = {f"{day}/" if len(wanted) == 1 else day[:8] for day in wanted}
    listed: dict[dt.date, list[ListedFile]] = {date: [] for date in wanted.values()}
    for prefix in sorted(prefixes):
        for file in store.list(f"audit/{market}/{prefix}"):
            if date := wanted.get(Key.parse(file.key).day):
                listed[date].append(file)
    return listed


def listed_account(book: DayBook, files: Iterable[ListedFile], has_published: bool) -> DayAccount:
    """Read a day's account from listed keys. Payouts without records count as damage."""
    listed = {file.key: file for file in files}
    account = read_account(book, set(listed), listed)
    if has_published and not account.steps:
        account = read_account(book)
        if not account.steps:
            raise book.missing(book.folder(1).key("claim.json"))
    return account


def open_days(config: Config, markets: Sequence[str] = ()) -> dict[str, list[dt.date]]:
    """Return, by market, the published dates that a nightly settlement has to look at.

    Those are the days whose promises still stand, and older ones with work that came in time and is
    not settled. Nothing is written, so work that the next reading of a log gives to an older day is
    not known yet: ask again after `WorkLog.read`.
    """
    published, found = published_days(config.output), {}
    for market in find_markets(config, published, dt.date.min, dt.date.max, markets):
        dates = published.get(market, set())
        if days := {*_open_by_log(config, market, dates), *_open_by_report(config, market, dates)}:
            found[market] = sorted(days)
    return found


def takes_reports(config: Config, day: DayAccount) -> bool:
    """Say whether a day can still earn by its dated report, without a correction."""
    if not has_lapsed(config, day):
        return True
    listed = config.deliveries.list(day.book.scope) if config.deliveries else []
    parts = [file for file in listed if is_export_part(file.key.removeprefix(day.book.scope))]
    return _is_open(config, day.book, day.keys, parts)


def _open_by_log(config: Config, market: str, published: set[dt.date]) -> Iterator[dt.date]:
    """The last such date stays open while the log has unread files, so that they are read."""
    from budgetmech.ledger.log.advancing import NEVER, last_days
    from budgetmech.ledger.log.days import DaySurvey  # a command that lists days needs no reader
    from budgetmech.ledger.log.fates import day_number
    from budgetmech.ledger.log.reading import has_news
    from budgetmech.ledger.log.state import LogState

    try:
        log = LogState.latest(config.output, market)
    except DamagedError:  # settling will say so
        yield from sorted(published)[-1:]
        return
    lapsed_for, ends = {}, last_days(log.head.hires)
    for date in sorted(published):
        terms, hire = configured_terms(config, market, date), log.head.hires.get(str(date))
        takes_log = terms.log if terms else hire and hire.takes_log
        if takes_log and not (hire and hire.promised_days is None):
            days = max(terms.days if terms else 0, hire.days if hire else 0)
            if (
                hire
                and (open_for := ends.get(day_number(date), NEVER) - day_number(date)) < hire.days
            ):
                days = open_for  # later offers have replaced it
            lapsed_for[date] = (config.today() - date).days - days
    if not lapsed_for:
        return
    is_behind = log.exists and any(str(date) not in log.head.hires for date in lapsed_for)
    is_stale, survey = is_behind or has_news(config, log), DaySurvey(config, log)
    for date, days in lapsed_for.items():
        work = log.head.work.get(str(date))
        is_owed = work and work.changed > work.settled
        if days <= (_EXPORT_DAYS if is_stale else 0) or (
            is_owed and not survey.is_settled(str(date))
        ):
            yield date
    if is_stale:
        yield max(lapsed_for)


def _open_by_report(config: Config, market: str, published: set[dt.date]) -> Iterator[dt.date]:
    """Listings rule out nearly every lapsed day, so that an old market takes no more reads."""
    reports: dict[dt.date, list[ListedFile]] = defaultdict(list)
    for file in config.deliveries.list(f"{market}/") if config.deliveries else ():
        key = Key.below("", file.key)
        if key.date and key.date in published and is_export_part(key.rest):
            reports[key.date].append(file)
    periods = config.markets[market].periods.values() if market in config.markets else ()
    if not (reports or any(period.delivery and not period.delivery.log for period in periods)):
        return
    audit: dict[str, list[ListedFile]] = defaultdict(list)
    for file in config.output.list(f"audit/{market}/") if config.deliveries else ():
        audit[Key.parse(file.key).day].append(file)
    for date in sorted(published):
        terms, files = configured_terms(config, market, date), audit[str(date)]
        if terms and terms.log:
            continue
        if terms and date in reports and (config.today() - date).days <= terms.days:
            yield date
        elif _may_have_work(files, reports.get(date, []), terms.marker if terms else None):
            book = DayBook(config.output, market, date)
            if _is_open(config, book, {file.key for file in files}, reports.get(date, [])):
                yield date


def _may_have_work(audit: list[ListedFile], report: list[ListedFile], marker: str | None) -> bool:
    """Say whether a day's last settlement is not published, or may be older than its report."""
    keys, claims = {file.key for file in audit}, {}
    for file in audit:
        key = Key.parse(file.key)
        if key.name == "claim.json" and (number := settlement_number(key.label)):
            claims[number] = file
    parts = [file for file in report if Key.below("", file.key).rest != marker]
    if not claims:
        return bool(parts)
    last = claims[max(claims)]
    folder = last.key.removesuffix("claim.json")
    entries = sum("/entries/" in key for key in keys)
    copies = sum(key.endswith(("/claim.json", "/signoff.json")) for key in keys)
    if f"{folder}manifest.json" not in keys or entries > copies:
        return True
    listings = [key for key in keys if key.startswith(folder) and key.endswith(LISTING)]
    if len(listings) == 1 and listing_digest(parts) in listings[0]:
        return False
    return is_unread(parts, last.modified, has_listing=bool(listings))


def _is_open(
    config: Config, book: DayBook, keys: Collection[str], report: list[ListedFile]
) -> bool:
    """A damaged day counts, so that settling it fails in the open and stops no other."""
    try:
        account = read_quiet_day(book, keys) or read_account(book, keys)
    except DamagedError:
        return True
    if not (terms := terms_in_force(config, account)) or terms.log:
        return False
    # Work that was reported in time is owed, however long its settlement takes.
    if any(step.state != "rejected" for step in account.pending):
        return True
    if not has_lapsed(config, account):
        return bool(report)
    drafts = [step for step in account.steps if isinstance(step.entry, Settlement)]
    if drafts and drafts[-1].state == "withdrawn" and not drafts[-1].rejections:
        return bool(report)
    timely = stored_by(config, report, deadline(config, account))
    if not (last := last_settlement(account)):
        return bool(timely)
    parts = [file for file in report if file.key != f"{book.scope}{terms.marker}"]
    settled = dt.datetime.fromisoformat(last.entry.at).timestamp()
    return last.entry.listing != listing_digest(parts) and is_unread(
        timely, settled, has_listing=last.entry.listing is not None
    )
