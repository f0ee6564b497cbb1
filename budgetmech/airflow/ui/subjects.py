"""The pages of one market, one worker and one task. The commands show the same figures."""

import datetime as dt
from dataclasses import dataclass

from budgetmech.actions.base import quote
from budgetmech.airflow.ui.books import DayView, LogView
from budgetmech.airflow.ui.charts import campaign_charts, market_charts
from budgetmech.airflow.ui.finding import Finder
from budgetmech.airflow.ui.overview import MOST_DAYS, read_selection
from budgetmech.airflow.ui.responses import NotFoundError, SelectionError
from budgetmech.airflow.ui.savings import gather_savings
from budgetmech.clearing_files.report.charts import Figure
from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.ledger.campaigns.outlook import Outlook, outlook_of
from budgetmech.ledger.campaigns.standing import Campaign, campaigns_in
from budgetmech.ledger.catalog import find_markets
from budgetmech.ledger.pay_runs.tracing import from_last_run
from budgetmech.money import Currency
from budgetmech.queries.compare.savings_report import Section
from budgetmech.queries.explain.task import explain_task
from budgetmech.queries.statement.work import MarketWork, describe_work, measure_day
from budgetmech.queries.statement.worker import WorkerStatement, describe_worker, has_worker

_MARKET_DAYS = 42


@dataclass(frozen=True)
class CampaignSection:
    """A campaign on its market's page, with all its days. One that has ended has no `outlook`."""

    campaign: Campaign
    outlook: Outlook | None
    charts: list[Figure]


@dataclass(frozen=True)
class MarketPage:
    """What a market's page shows. The figures leave out the `damaged` days."""

    first: dt.date
    last: dt.date
    work: MarketWork
    charts: list[Figure]
    log: LogView | None
    damaged: list[DayView]
    savings: list[Section]
    campaigns: list[CampaignSection]


@dataclass(frozen=True)
class WorkerPage:
    """What a worker's page shows.

    `balances` has what a pay run owes the worker today, where other days have a part in it.
    """

    statement: WorkerStatement
    balances: list[tuple[str, Currency, int]]
    command: str
    damaged: list[DayView]


def gather_market(finder: Finder, name: str, first: str, last: str) -> MarketPage:
    """Gather a market's page. The dates are text, as a form gives them."""
    config = finder.config
    _require_market(finder, name)
    dates = read_selection(config, first, last, days=_MARKET_DAYS).dates
    days = finder.days([name], dates)
    summaries = {day.date: day.summary for day in days}
    measured = finder.map_tables(
        lambda day: measure_day(config, day, summaries[day.book.date]), days
    )
    work = describe_work(name, measured, log.state if (log := finder.log(name)) else None)
    return MarketPage(
        dates[0],
        dates[-1],
        work,
        market_charts(work.days),
        finder.log(name),
        _damaged(days),
        gather_savings(finder, name, days),
        [] if _damaged(days) else _campaigns(finder, name, dates),
    )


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
    is_theirs = finder.map_tables(lambda day: has_worker(day, worker), days)
    own = (day for day, has in zip((d for d in days if d.current), is_theirs, strict=True) if has)
    accounts = (finder.account(day) for day in own)
    statement = describe_worker(config, worker, dates[0], dates[-1], accounts, finder.run_account)
    balances = []
    for name in finder.run_names:
        if head := (run := finder.run_account(name)).head:
            workers = from_last_run(run).workers
            (row,) = workers.rows_of(strings.text_array([worker]))
            shown = (day.figures for day in statement.days if day.earnings.pay_run == name)
            balance = int(workers.balance[row]) if row >= 0 else 0
            if balance != sum(f["carried"] + f["held"] - f["to_recover"] for f in shown):
                balances.append((name, head.entry.unit, balance))
    command = f"budgetmech statement --from {dates[0]} --to {dates[-1]} --worker={quote(worker)}"
    return WorkerPage(statement, balances, command, _damaged(days))


def describe_task(finder: Finder, market: str, task_id: str) -> list[str]:
    """Return what `budgetmech explain --task` prints."""
    _require_market(finder, market)
    try:
        return list(map(str, explain_task(finder.config, market, task_id)))
    except InputError as error:
        raise NotFoundError(str(error)) from None


def _require_market(finder: Finder, name: str) -> None:
    if name not in finder.config.markets and name not in finder.published:
        raise NotFoundError(f"There is no market {name}.")


def _damaged(days: list[DayView]) -> list[DayView]:
    return [day for day in days if day.state == "damaged"]
