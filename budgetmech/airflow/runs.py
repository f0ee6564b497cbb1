"""A task and its DAG run: what it reads there, how it fails, and what it leaves for later tasks."""

import datetime as dt
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context, conf
from airflow.sdk.exceptions import AirflowFailException

from budgetmech.airflow.connection import open_config
from budgetmech.airflow.forms import read_date
from budgetmech.airflow.links import REPORT_KEY
from budgetmech.airflow.outcomes import WAITING, DayOutcome, is_fine, outcome_of_error
from budgetmech.airflow.planning import business_date
from budgetmech.errors import LASTING_ERRORS

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.records.entries import Author

log = logging.getLogger(__name__)

_OUTCOMES_KEY = "outcomes"
# With these, a day's revision is that of a dry run, which has no report.
_UNSTORED = ("dry-run", "conflict")


def config_of(context: Context) -> "Config":
    """Load the configuration that the DAG's `default_args` name, as its operators do."""
    given = context["dag"].default_args
    where = [given.get("config"), given.get("aws_conn_id")]
    return open_config(*context["task"].render_template(where, context))


def tick_of(context: Context) -> dt.datetime:
    """Return the run's logical date, or else when it was triggered for. Clearing keeps both."""
    run = context["dag_run"]
    return run.logical_date or run.run_after


def date_to_clear(date: dt.date | str | None, config: "Config", context: Context) -> dt.date:
    """Return the given business date, or else the day before the run's tick."""
    if date is None:
        return business_date(tick_of(context), config.timezone)
    return read_date(date, "date")


def author_of(context: Context, user: Mapping[str, Any] | None = None) -> "Author":
    """Return the author of this run's entries: `user`, whoever triggered it, or the scheduler.

    Airflow tells a task only the name of whoever triggered the run. With the simple auth manager,
    that is their id too.
    """
    from budgetmech.ledger.records.entries import Author

    run = context["dag_run"]
    place, name = f"{run.dag_id}/{run.run_id}", run.triggering_user_name
    if user:
        return Author(user["name"], place, str(user["id"]))
    is_id = conf.get("core", "auth_manager", fallback="").endswith(".SimpleAuthManager")
    return Author(name or "scheduler", place, name if is_id else None)


def form_of(context: Context) -> dict[str, Any]:
    """Return the run's parameters with its `conf`.

    Airflow can be set to keep `conf` out of `params`, and then a dry run would publish.
    """
    return {**context["params"], **(context["dag_run"].conf or {})}


def is_dry_run(context: Context) -> bool:
    """Say whether the run's form asks for a dry run."""
    return str(form_of(context).get("dry_run")).lower() == "true"


@contextmanager
def no_retry_on_lasting_errors() -> Iterator[None]:
    """Fail at once where only a person can help. Transient and unexpected faults are retried."""
    try:
        yield
    except LASTING_ERRORS as error:
        raise AirflowFailException(str(error)) from None


@contextmanager
def collecting_outcomes(context: Context, verb: str) -> Iterator[list[DayOutcome]]:
    """Give a list to fill. It is pushed however the block ends, and a failed day fails the task."""
    outcomes: list[DayOutcome] = []
    try:
        yield outcomes
    finally:  # should the store fail for good, the days before that still count
        push_outcomes(context, outcomes)
    if failed := [day for day in outcomes if not is_fine(day) and day["status"] not in WAITING]:
        listed = ", ".join(f"{day['market']} {day['date']}" for day in failed)
        raise AirflowFailException(f"Not {verb}: {listed}.")


def try_each_day(
    context: Context,
    days: Iterable[tuple[str, dt.date]],
    act: Callable[[str, dt.date], DayOutcome],
    verb: str,
) -> None:
    """Act on each day. Go on past one that only a person can fix, and fail at the end."""
    with collecting_outcomes(context, verb) as outcomes:
        for market, date in days:
            try:
                outcomes.append(act(market, date))
            except LASTING_ERRORS as error:
                log.error("%s %s: %s", market, date, error)
                outcomes.append(outcome_of_error(market, date, error))


def push_outcomes(context: Context, outcomes: Sequence[DayOutcome]) -> None:
    """Leave outcomes for later tasks. Unlike a return value, they outlast this task's failure."""
    context["ti"].xcom_push(_OUTCOMES_KEY, list(outcomes))
    if stored := [
        outcome
        for outcome in outcomes
        if outcome["revision"] and outcome["status"] not in _UNSTORED
    ]:
        names = ("market", "date", "revision", "step", "is_pay_run")
        context["ti"].xcom_push(REPORT_KEY, {name: stored[-1].get(name, "") for name in names})


def own_outcomes(context: Context) -> list[DayOutcome]:
    """Return the outcomes that this task has pushed."""
    task = context["ti"]
    return task.xcom_pull(task.task_id, key=_OUTCOMES_KEY, map_indexes=task.map_index) or []


def pull_outcomes(context: Context, tasks: Iterable[Any]) -> list[DayOutcome]:
    """Return the outcomes of `tasks`: of the caller's own branch if it has one, or else of all."""
    instance = context["ti"]
    branch: dict[str, Any] = {}
    if instance.map_index is not None and instance.map_index >= 0:
        tasks = [task for task in tasks if task.is_mapped or task.get_closest_mapped_task_group()]
        branch["map_indexes"] = [instance.map_index]
    task_ids = sorted(task.task_id for task in tasks)
    pushed = instance.xcom_pull(task_ids=task_ids, key=_OUTCOMES_KEY, **branch)
    return [outcome for outcomes in pushed for outcome in outcomes or ()]
