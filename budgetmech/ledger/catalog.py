"""Which markets and days the store holds, whether or not the configuration still names them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from budgetmech.common.days import check_market_name, parse_date
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError, InputError
from budgetmech.ledger.account import Account, read_account
from budgetmech.ledger.delivery import has_lapsed, terms_in_force
from budgetmech.ledger.drafting.intake import inbox
from budgetmech.ledger.records.book import DayBook
from budgetmech.storage.base import THREADS, ListedFile, Store

Days = dict[str, set[dt.date]]


def published_days(store: Store) -> Days:
    """Return the dates on which each market has a hire list or a payout file."""
    return _days_in(
        file.key.partition("/")[2] for top in ("hires/", "payouts/") for file in store.list(top)
    )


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
            if date := wanted.get(file.key.split("/")[2]):
                listed[date].append(file)
    return listed


def listed_account(book: DayBook, files: Iterable[ListedFile], has_published: bool) -> Account:
    """A day whose money has left is never missing: if its records are, that is damage."""
    account = read_account(book, {file.key for file in files})
    if has_published and not account.steps:
        account = read_account(book)
        if not account.steps:
            raise book.missing(book.folder(1).key("claim.json"))
    return account


def read_accounts(
    store: Store, market: str, dates: Sequence[dt.date], published: Days
) -> list[Account]:
    """Return one account for each date, read side by side."""
    listed, known = list_audit(store, market, dates), published.get(market, set())

    def read(date: dt.date) -> Account:
        return listed_account(DayBook(store, market, date), listed[date], date in known)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(read, dates))


def open_days(config: Config, markets: Sequence[str] = ()) -> dict[str, list[dt.date]]:
    """Return, by market, the published dates that have a report and whose promises still stand."""
    if config.deliveries is None:
        return {}
    published, found = published_days(config.output), {}
    for market in find_markets(config, published, dt.date.min, dt.date.max, markets):
        reported = _days_in(file.key for file in config.deliveries.list(f"{market}/"))
        periods = config.markets[market].periods.values() if market in config.markets else ()
        longest = max((each.delivery.days for each in periods if each.delivery), default=0)
        dates = []
        for date in sorted(
            reported.get(market, set()) & published.get(market, set()), reverse=True
        ):
            if _may_be_open(config, DayBook(config.output, market, date)):
                dates.append(date)
            elif (config.today() - date).days > longest:
                break
        if dates:
            found[market] = dates[::-1]
    return found


def _may_be_open(config: Config, book: DayBook) -> bool:
    """A damaged day counts, so that settling it fails in the open and stops no other."""
    try:
        account = read_account(book)
    except DamagedError:
        return True
    # Work that was reported in time is owed, however long its settlement takes.
    is_under_way = any(step.state != "rejected" for step in account.pending)
    return bool(terms_in_force(config, account)) and (
        is_under_way or not has_lapsed(config, account)
    )


def _days_in(keys: Iterable[str]) -> Days:
    """Take keys that start with `<market>/<date>/`. Any other is somebody else's."""
    days = defaultdict(set)
    for market, day in {tuple(key.split("/")[:2]) for key in keys if key.count("/") > 1}:
        with suppress(InputError):
            date = parse_date(day)
            days[check_market_name(market)].add(date)
    return dict(days)
