"""The pages of a market, a worker, a bid and a task, and a day's hires."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from budgetmech.actions.base import quote
from budgetmech.airflow.ui.books import DayView, LogView
from budgetmech.airflow.ui.charts import campaign_charts, market_charts
from budgetmech.airflow.ui.finding import Finder
from budgetmech.airflow.ui.overview import MOST_DAYS, read_selection
from budgetmech.airflow.ui.responses import NotFoundError, SelectionError
from budgetmech.airflow.ui.savings import gather_savings
from budgetmech.clearing_files.report.charts import Figure
from budgetmech.columns import strings
from budgetmech.columns.conversion import to_arrow
from budgetmech.errors import DamagedError, InputError
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.campaigns.outlook import Outlook, outlook_of
from budgetmech.ledger.campaigns.standing import Campaign, campaigns_in
from budgetmech.ledger.catalog import find_markets
from budgetmech.ledger.pay_runs.tracing import WorkerTrace, from_last_run
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.money import Currency
from budgetmech.queries.compare.savings_report import SavingsPart
from budgetmech.queries.explain.money import Paragraph
from budgetmech.queries.explain.task import explain_task
from budgetmech.queries.explain.worker import explain_worker, summarise_bid
from budgetmech.queries.statement.days import tasks_of
from budgetmech.queries.statement.work import MarketWork, describe_work, measure_day
from budgetmech.queries.statement.worker import (
    WorkerStatement,
    has_worker,
    worker_day,
    worker_statement,
)

Done = TypeVar("Done")

_MARKET_DAYS = 42
_TASKS_LISTED = 100
_HIRES_LISTED = 200


@dataclass(frozen=True)
class CampaignSection:
    """A campaign on its market's page, with all its days. One that has ended has no `outlook`."""

    campaign: Campaign
    outlook: Outlook | None
    charts: list[Figure]


@dataclass(frozen=True)
class MarketPage:
    """What a market's page shows. The figures leave out the `damaged` days.

    `campaign_problem` is the damage for which there are no `campaigns`.
    """

    first: dt.date
    last: dt.date
    work: MarketWork
    charts: list[Figure]
    log: LogView | None
    damaged: list[DayView]
    savings: list[SavingsPart]
    campaigns: list[CampaignSection]
    campaign_problem: str


@dataclass(frozen=True)
class WorkerPage:
    """What a worker's page shows.

    `balances` has what a pay run owes the worker today, where other days have a part in it.
    `bids` says what became of each bid. The figures leave out the `damaged` days, and those that
    are paid by the damaged pay runs in `untraced`. With a `log_problem`, they know nothing of
    rejected work, or of hires that ended early.
    """

    statement: WorkerStatement
    balances: list[tuple[str, Currency, int]]
    command: str
    bids: list[tuple[DayView, str]]
    damaged: list[DayView]
    untraced: list[str]
    log_problem: str


def gather_market(finder: Finder, name: str, first: str, last: str) -> MarketPage:
    """Gather a market's page. The dates are text, as a form gives them."""
    config = finder.config
    _require_market(finder, name)
    dates = read_selection(config, first, last, days=_MARKET_DAYS).dates
    found, damaged = _read_days(
        finder,
        finder.days([name], dates),
        lambda day, account: measure_day(config, account, day.summary),
    )
    days, measured = [day for day, _ in found], [work for _, work in found]
    log, campaigns, problem = finder.log(name, _TASKS_LISTED), [], ""
    try:
        work = describe_work(name, measured, log.state if log else None)
    except DamagedError as error:
        work, log = describe_work(name, measured, None), LogView(name, problem=str(error))
    try:
        campaigns = _campaigns(finder, name, dates)
    except DamagedError as error:
        problem = str(error)
    charts, savings = market_charts(work.days), gather_savings(finder, name, days)
    return MarketPage(dates[0], dates[-1], work, charts, log, damaged, savings, campaigns, problem)


def gather_day(finder: Finder, market: str, date: dt.date) -> dict[str, Any]:
    """Return the `day`, its market's `log` and its first `hires`. Those may show it is damaged."""
    day = finder.day(market, date)
    found, damaged = _read_days(finder, [day], lambda _, account: _first_hires(account))
    log, hires = finder.log(market, _TASKS_LISTED, date), found[0][1] if found else []
    return {"day": damaged[0] if damaged else day, "log": log, "hires": hires}


def _first_hires(day: DayAccount) -> list[dict[str, Any]]:
    hires, workers = tasks_of(day)[:_HIRES_LISTED], day.workers
    rows = workers.rows_of(worker_ids(hires))  # -1 for a hire that is promised nothing
    for name in "promised", "earned":
        hires = hires.append_column(name, to_arrow(np.append(getattr(workers, name), 0)[rows]))
    return list(hires.to_pylist())


def _campaigns(finder: Finder, market: str, dates: list[dt.date]) -> list[CampaignSection]:
    """Return the campaigns of a range, the latest first. Only that one gets its charts."""
    today, found = finder.config.today(), campaigns_in(finder.config, market, dates[0], dates[-1])
    return [
        CampaignSection(
            campaign,
            None if campaign.has_ended(today) else outlook_of(campaign, today),
            [] if place else campaign_charts(campaign),
        )
        for place, campaign in enumerate(reversed(found))
    ]


def gather_worker(finder: Finder, worker: str, first: str, last: str) -> WorkerPage:
    """Gather a worker's page. The id and the dates are text, as a form gives them."""
    if not worker:
        raise SelectionError("Give a worker's id, exactly as it is in the export.")
    config = finder.config
    dates = read_selection(config, first, last, days=MOST_DAYS).dates
    days = finder.days(find_markets(config, finder.published, dates[0], dates[-1]), dates)

    def read(_: DayView, day: DayAccount) -> tuple[str, bool]:
        if is_promised := has_worker(day, worker):
            tasks_of(day)  # so that damage leaves out this day, and does not stop the statement
        return summarise_bid(day, worker), is_promised

    found, damaged = _read_days(finder, days, read)
    own = [day for day, (_, is_promised) in found if is_promised]
    trace = WorkerTrace(worker, lambda name: from_last_run(finder.run_account(name), dates[0]))
    described, log_problem = [], ""
    for day in (day for day in own if day.is_traced):
        try:
            account = finder.account(day)
            earnings = trace.earnings(account)
        except DamagedError as error:
            damaged.append(day.as_damaged(error))
            continue
        try:
            described.append(worker_day(config, worker, account, earnings, finder.unearned))
        except DamagedError as error:
            described.append(worker_day(config, worker, account, earnings, None))
            log_problem = str(error)
    statement = worker_statement(config, worker, dates[0], dates[-1], described)
    balances = []
    for name in finder.run_names:
        with suppress(DamagedError):  # the page says so if the run pays any of its days
            if head := (run := finder.run_account(name)).head:
                workers = from_last_run(run).workers
                (row,) = workers.rows_of(strings.text_array([worker]))
                shown = (day.figures for day in statement.days if day.earnings.pay_run == name)
                balance = int(workers.balance[row]) if row >= 0 else 0
                if balance != sum(f["carried"] + f["held"] - f["to_recover"] for f in shown):
                    balances.append((name, head.entry.unit, balance))
    command = f"budgetmech statement --from {dates[0]} --to {dates[-1]} --worker={quote(worker)}"
    bids = sorted(((day, bid) for day, (bid, _) in found if bid), key=lambda pair: pair[0].date)
    untraced = sorted({day.pay_run for day in own if not day.is_traced})
    return WorkerPage(statement, balances, command, bids, damaged, untraced, log_problem)


def describe_task(finder: Finder, market: str, task_id: str) -> list[Paragraph]:
    """Return what `budgetmech explain --task` prints."""
    with _looking_up(finder, market):
        return explain_task(finder.config, market, task_id)


def describe_bid(finder: Finder, market: str, date: dt.date, worker: str) -> list[str]:
    """Return what `budgetmech explain --worker` prints."""
    with _looking_up(finder, market):
        account = read_account(DayBook(finder.config.output, market, date))
        return explain_worker(finder.config, account, worker)


@contextmanager
def _looking_up(finder: Finder, market: str) -> Iterator[None]:
    _require_market(finder, market)
    try:
        yield
    except InputError as error:
        raise NotFoundError(str(error)) from None


def _require_market(finder: Finder, name: str) -> None:
    if name not in finder.config.markets and name not in finder.published:
        raise NotFoundError(f"There is no market {name}.")


def _read_days(
    finder: Finder, days: Sequence[DayView], read: Callable[[DayView, DayAccount], Done]
) -> tuple[list[tuple[DayView, Done]], list[DayView]]:
    """Read each published day's tables. Return what was read, and the days that are damaged."""
    views = {(day.market, day.date): day for day in days}

    def attempt(account: DayAccount) -> tuple[DayView, Done] | None:
        place = account.book.market, account.book.date
        try:
            return views[place], read(views[place], account)
        except DamagedError as error:
            views[place] = views[place].as_damaged(error)
            return None

    found = [pair for pair in finder.map_tables(attempt, days) if pair]
    return found, [day for day in views.values() if day.state == "damaged"]
