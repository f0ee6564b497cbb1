"""The routes, and who may use them.

The API server imports this module as it starts. The routes import the ledger when they are first
used, so a server whose users never open the page does not carry NumPy and Arrow.
"""

from typing import TYPE_CHECKING, Annotated, Any

from airflow.api_fastapi.core_api.security import GetUserDep, requires_access_dag
from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from budgetmech.airflow import settings
from budgetmech.airflow.ui import responses
from budgetmech.airflow.ui.airflow_api import AIRFLOW_APP, AirflowApi
from budgetmech.airflow.ui.configuration import current_config
from budgetmech.airflow.ui.responses import (
    NotFoundError,
    read_day_address,
    read_name,
    read_revision,
)
from budgetmech.errors import BudgetmechError

if TYPE_CHECKING:
    from budgetmech.airflow.ui.finding import Finder

_NIGHTLY_DAG = "budgetmech_nightly"


class _MountedApp(FastAPI):
    """Notes the application that it is mounted in, whose API the pages call."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await super().__call__({**scope, AIRFLOW_APP: scope.get("app")}, receive, send)


async def _require_reader(request: Request, user: GetUserDep) -> None:
    """Refuse a user who may not read the nightly DAG, whatever its id is."""

    def check(dag_id: str) -> None:
        # Without `param_dag_id`, Airflow would take the DAG's id from the query string.
        requires_access_dag("GET", param_dag_id=dag_id)(request, user)

    try:
        await run_in_threadpool(check, _NIGHTLY_DAG)
    except HTTPException:
        if not (dag := await AirflowApi(request).find_dag("nightly")):
            raise
        await run_in_threadpool(check, dag.id)  # an auth manager may list more than it allows


app = _MountedApp(dependencies=[Depends(_require_reader)], openapi_url=None, redirect_slashes=False)


First = Annotated[str, Query(alias="from")]
Last = Annotated[str, Query(alias="to")]
Id = Annotated[str, Query(alias="id")]


@app.get("/")
def overview_page(
    request: Request, first: First = "", last: Last = "", market: str = "", state: str = ""
) -> Response:
    """What the payer has to do, the pay runs, and the days of a range."""
    from budgetmech.airflow.ui.overview import gather_overview, latest_statements, read_selection

    finder = _finder()
    selection = read_selection(finder.config, first, last, market, state)
    return _page(
        request,
        "overview.html",
        selection=selection,
        overview=gather_overview(finder, selection),
        statements=latest_statements(finder, selection.months),
    )


@app.get("/days/{market}/{date}")
def day_page(request: Request, market: str, date: str, report: str = "") -> Response:
    """One market's day, or one date of a pay run."""
    from budgetmech.airflow.ui.subjects import gather_day
    from budgetmech.airflow.ui.todo import gather_todo

    name, business_date = read_day_address(market, date)
    date = str(business_date)
    finder = _finder()
    if finder.is_run(name):
        run = finder.run(name, business_date)
        return _page(request, "run.html", run=run, date=date, todo=gather_todo(finder, [run], date))
    if report:
        day = finder.day(name, business_date)
        revision = day.revision(read_revision(report))
        return _page(request, "framed_report.html", day=day, revision=revision)
    shown = gather_day(finder, name, business_date)
    return _page(request, "day.html", todo=gather_todo(finder, [shown["day"]]), **shown)


@app.get("/days/{market}/{date}/bids")
def bid_page(request: Request, market: str, date: str, worker: Id = "") -> Response:
    """What became of one worker's bid, and why."""
    from budgetmech.airflow.ui.subjects import describe_bid

    paragraphs = describe_bid(_finder(), *read_day_address(market, date), worker)
    return _page(request, "bid.html", market=market, date=date, worker=worker, answer=paragraphs)


@app.get("/runs/{name}")
def run_page(request: Request, name: str) -> Response:
    """A pay run, with all its dates."""
    from budgetmech.airflow.ui.todo import gather_todo

    finder = _finder()
    run = finder.run(read_name(name))
    todo = gather_todo(finder, [run], with_results=True)
    return _page(request, "run.html", run=run, date="", todo=todo)


@app.get("/markets/{name}")
def market_page(request: Request, name: str, first: First = "", last: Last = "") -> Response:
    """A market's prices and deliveries over time."""
    from budgetmech.airflow.ui.subjects import gather_market

    return _page(
        request, "market.html", market=gather_market(_finder(), read_name(name), first, last)
    )


@app.get("/markets/{name}/tasks")
def task_page(request: Request, name: str, task: Id = "") -> Response:
    """Where one task's pay is, or why it has none."""
    from budgetmech.airflow.ui.subjects import describe_task

    paragraphs = describe_task(_finder(), read_name(name), task)
    return _page(request, "task.html", market=name, task=task, paragraphs=paragraphs)


@app.get("/workers")
def worker_page(request: Request, worker: Id = "", first: First = "", last: Last = "") -> Response:
    """One worker, across markets. The id is not part of the path, since it can be any text."""
    from budgetmech.airflow.ui.subjects import gather_worker

    return _page(request, "worker.html", worker=gather_worker(_finder(), worker, first, last))


@app.get("/reports/{market}/{date}/{revision}")
def report(request: Request, market: str, date: str, revision: str) -> Response:
    """A revision's stored report. A pay run has none, so it gets its page."""
    address, number = read_day_address(market, date), read_revision(revision)
    finder = _finder()
    if finder.is_run(market):
        return day_page(request, market, date)
    return responses.report(finder.report(*address, number))


@app.get("/drafts/{name}/{date}/{draft}")
def draft_remittance(name: str, date: str, draft: str) -> Response:
    """The remittance of a run that waits for its sign-off."""
    address, number = read_day_address(name, date), read_revision(draft)
    return responses.download(*_finder().draft_remittance(*address, number))


@app.get("/files/{key:path}")
def download(key: str) -> Response:
    """A published file."""
    return responses.download(*_finder().file(key))


@app.get("/act/{kind}")
async def act_page(request: Request, user: GetUserDep, kind: str) -> Response:
    """What an action would do, and the button that asks Airflow for it."""
    from budgetmech.airflow.ui.act.pages import offer

    return await offer(request, user, kind)


@app.post("/act/{kind}")
async def act(request: Request, user: GetUserDep, kind: str) -> Response:
    """Ask Airflow for an action, as the user."""
    from budgetmech.airflow.ui.act.pages import submit

    return await submit(request, user, kind)


@app.get("/done/{kind}")
async def done_page(
    request: Request, user: GetUserDep, kind: str, dag: str, run: str, task: str, branch: int
) -> Response:
    """What the ledger did, or why it refused."""
    from budgetmech.airflow.ui.act.asking import Place
    from budgetmech.airflow.ui.act.pages import outcome

    return await outcome(request, user, kind, Place(dag, run, task, branch))


@app.exception_handler(HTTPException)
def refuse(request: Request, error: HTTPException) -> Response:
    """Answer a request that has no route, or no right to one."""
    if error.status_code not in (401, 403):
        return explain(request, NotFoundError("There is no such page."))
    heading = "Log in to see this page"
    message = "You are not logged in, or your login has expired."
    if error.detail == "Forbidden":
        heading = "No access"
        message = f"It needs an Airflow user who may read the nightly DAG, usually {_NIGHTLY_DAG}."
    if request.method == "POST":
        message += " Nothing was done."
    return responses.problem(request, error.status_code, heading, message)


@app.exception_handler(BudgetmechError)
def explain(request: Request, error: BudgetmechError) -> Response:
    """Show one of our own errors as a page."""
    return responses.problem(request, *responses.describe(error), str(error))


def _finder() -> "Finder":
    from budgetmech.airflow.ui.finding import Finder

    return Finder(current_config())


def _page(request: Request, template: str, **values: Any) -> Response:
    return responses.page(request, template, config_location=settings.config_location(), **values)
