"""The front page: which days it shows, what they add up to, and the months' statements."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from typing import get_args

from budgetmech.airflow.ui.books import DayState, DayView, LogView, RunView
from budgetmech.airflow.ui.downloads import (
    STATEMENT_KEY,
    STATEMENTS,
    StatementEntry,
    read_download,
    read_statement,
)
from budgetmech.airflow.ui.finding import Finder
from budgetmech.airflow.ui.responses import SelectionError
from budgetmech.airflow.ui.todo import ToDo, gather_todo
from budgetmech.columns.csv_rows import csv_cells
from budgetmech.common.days import date_range, parse_date
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError, InputError
from budgetmech.ledger.catalog import find_markets
from budgetmech.money import Currency
from budgetmech.queries.statement import sheets
from budgetmech.queries.statement.publishing import month_dates
from budgetmech.queries.statement.sheets import csv_files

_DEFAULT_DAYS = 14
MOST_DAYS = 92
_ONE_DAY = dt.timedelta(days=1)

# For each currency, the statement's amounts by name.
Sums = dict[Currency, Counter[str]]


@dataclass(frozen=True)
class Selection:
    """The days that the front page shows. An empty `market` or `state` means all."""

    dates: list[dt.date]
    today: dt.date
    market: str
    state: str

    @property
    def watched(self) -> list[dt.date]:
        """The dates whose open business is shown. A view of today looks two months further back.

        Work is settled, and payments bounce, weeks after their business date.
        """
        if self.today not in self.dates:
            return self.dates
        first = _month_before(_month_before(self.today))
        return date_range(min(first, self.dates[0]), self.dates[-1])

    @property
    def months(self) -> list[str]:
        return sorted({str(date)[:7] for date in self.watched})

    @property
    def shortcuts(self) -> dict[str, tuple[dt.date, dt.date]]:
        month_end = self.today.replace(day=1) - _ONE_DAY
        return {
            f"Last {_DEFAULT_DAYS} days": (_default_first(self.today), self.today),
            "This month": (self.today.replace(day=1), self.today),
            "Last month": (month_end.replace(day=1), month_end),
        }


def read_selection(
    config: Config,
    first: str,
    last: str,
    market: str = "",
    state: str = "",
    days: int = _DEFAULT_DAYS,
) -> Selection:
    """Check a form. Without a first date, the range has so many `days`."""
    today = config.today()
    try:
        end = parse_date(last) if last else today
        start = parse_date(first) if first else _default_first(end, days)
        if (end - start).days >= MOST_DAYS:
            raise InputError(
                f"{start} to {end} is over {MOST_DAYS} days. Choose a quarter or less; "
                "`budgetmech statement` adds up longer periods."
            )
        dates = date_range(start, end)
    except InputError as error:
        raise SelectionError(str(error)) from None
    if state and state not in (states := get_args(DayState)):
        raise SelectionError(f"There is no state {state!r}. Choose from {', '.join(states)}.")
    return Selection(dates, today, market, state)


def _month_before(date: dt.date) -> dt.date:
    return (date.replace(day=1) - _ONE_DAY).replace(day=1)


def _default_first(last: dt.date, days: int = _DEFAULT_DAYS) -> dt.date:
    return dt.date.fromordinal(max(last.toordinal() - days + 1, 1))


@dataclass(frozen=True)
class MarketRow:
    """One market's totals. `deliveries` adds up only the days that are paid on delivery."""

    name: str
    days: dict[dt.date, DayView]
    sums: Sums
    deliveries: Sums


@dataclass(frozen=True)
class Overview:
    """All that the front page shows.

    Only `days` is narrowed to the selected state. `choices` are the markets in the form.

    `todo` covers the `runs` whole, and the days of the selection's watched dates. `earlier` is the
    range to look at next. `untraced` names the damaged pay runs that pay any of the days.
    """

    choices: list[str]
    todo: ToDo
    earlier: tuple[dt.date, dt.date] | None
    runs: list[RunView]
    logs: list[LogView]
    markets: list[MarketRow]
    sums: Sums
    counts: Counter[str]
    untraced: list[str]
    days: list[DayView]
    last_published: dt.date | None
    timezone: str
    output: str


def gather_overview(finder: Finder, selection: Selection) -> Overview:
    """Find the selected days, and the pay runs of their markets."""
    config, watched = finder.config, selection.watched
    active = find_markets(config, finder.published, watched[0], watched[-1])
    choices = sorted({*config.markets, *active, *({selection.market} & finder.published.keys())})
    if selection.market and selection.market not in choices:
        raise SelectionError(f"There is no market {selection.market!r}.")
    names = [selection.market] if selection.market else choices
    published = {date for name in names for date in finder.published.get(name, ())}

    found = sorted(finder.days(names, watched), key=lambda day: day.date, reverse=True)
    days = [day for day in found if day.date >= selection.dates[0]]
    runs = [finder.run(name) for name in finder.run_names]
    if selection.market:
        runs = [run for run in runs if _pays(run, selection.market)]
    return Overview(
        choices,
        gather_todo(finder, [*runs, *found], with_results=True),
        _range_before([date for date in published if date < watched[0]]),
        runs,
        [log for name in names if _has_log(config, name) and (log := finder.log(name))],
        _market_rows(days),
        _add_up(days),
        Counter(state for day in days for state in day.states),
        sorted({day.pay_run for day in days if not day.is_traced}),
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


def _has_log(config: Config, name: str) -> bool:
    periods = config.markets[name].periods.values() if name in config.markets else ()
    return any(period.delivery and period.delivery.log for period in periods)


def _pays(run: RunView, market: str) -> bool:
    """A damaged run may pay any market."""
    has_taken = any(name == market for name, _ in run.taken_on)
    return has_taken or bool(run.problem) or any(entry.market == market for entry in run.awaited)


def _range_before(dates: list[dt.date]) -> tuple[dt.date, dt.date] | None:
    if not dates:
        return None
    last = max(dates)
    return min(date for date in dates if (last - date).days < MOST_DAYS), last


def _add_up(days: Iterable[DayView]) -> Sums:
    sums: Sums = defaultdict(Counter)
    campaigns = {}  # each counts with its own budget, since its days' shares count money again
    for day in sorted(days, key=lambda day: day.date):
        if day.current:
            sums[day.current.entry.unit].update(day.amounts)
            if (share := day.current.entry.share) and share.campaign:
                sums[share.campaign.unit]["budget"] -= day.amounts["budget"]
                campaigns[day.market, share.campaign.first] = share.campaign
    for terms in campaigns.values():
        sums[terms.unit]["budget"] += terms.budget_minor
    return {currency: sums[currency] for currency in sorted(sums, key=astuple)}


def latest_statements(finder: Finder, months: Sequence[str]) -> list[StatementEntry]:
    """Return each month's last whole statement, and whether the ledger has moved on since."""
    store, statements = finder.config.output, []
    for month in months:
        matches = (
            STATEMENT_KEY.fullmatch(file.key) for file in store.list(f"{STATEMENTS}{month}/")
        )
        whole = [int(key["version"]) for key in matches if key and key["name"] == "manifest.json"]
        if whole:
            statements.append(_compared(finder, read_statement(store, month, max(whole))))
    return statements


def _compared(finder: Finder, statement: StatementEntry) -> StatementEntry:
    """Whatever changes a figure changes `days.csv`, whose rows the pages remember already.

    Only the columns that the statement has are compared: an earlier release wrote fewer.
    """
    file = next((file for file in statement.files if file.key.endswith("/days.csv")), None)
    if file is None:
        return statement
    try:
        header, *published = csv_cells(read_download(finder.config.output, file))
    except DamagedError as error:
        return replace(statement, problem=str(error))
    first, last = month_dates(statement.month)
    markets = find_markets(finder.config, finder.published, first, last)
    days = finder.days(markets, date_range(first, last))
    sheet = sheets.days(day.summary for day in days if day.summary)
    _, *current = csv_cells(csv_files([sheet])["days.csv"])
    then, today = (
        {tuple(row[: len(header)]) for row in rows if row[header.index("status")] != "closed"}
        for rows in (published, current)
    )
    damaged = {(day.market, str(day.date)) for day in days if not (day.summary and day.is_traced)}
    changed = {(market, date) for market, date, *_ in then ^ today} - damaged
    return replace(statement, changed=sorted(changed))
