"""What a task reads from its DAG run, and what it leaves there for later tasks."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context

from budgetmech.airflow.links import REPORT_KEY
from budgetmech.airflow.outcomes import DayOutcome
from budgetmech.airflow.planning import business_date, read_date

if TYPE_CHECKING:
    from budgetmech.config.loading import Config

_OUTCOMES_KEY = "outcomes"


def tick_of(context: Context) -> dt.datetime:
    """Both times stay as they are when a run is retried or cleared. A manual run may lack one."""
    run = context["dag_run"]
    return run.logical_date or run.run_after


def date_to_clear(date: dt.date | str | None, config: "Config", context: Context) -> dt.date:
    if date is None:
        return business_date(tick_of(context), config.timezone)
    return read_date(date, "date")


def form_of(context: Context) -> dict[str, Any]:
    """Airflow can be set to keep `conf` out of `params`, and then a dry run would publish."""
    return {**context["params"], **(context["dag_run"].conf or {})}


def push_outcomes(context: Context, outcomes: Sequence[DayOutcome]) -> None:
    """Unlike a return value, these reach later tasks even if this one goes on to fail."""
    context["ti"].xcom_push(_OUTCOMES_KEY, list(outcomes))
    if stored := [each for each in outcomes if each["revision"] and each["status"] != "dry-run"]:
        last = stored[-1]
        report = {"market": last["market"], "date": last["date"], "revision": last["revision"]}
        context["ti"].xcom_push(REPORT_KEY, report)


def pull_outcomes(context: Context, tasks: Iterable[Any]) -> list[DayOutcome]:
    """A mapped task gets those of its own branch, and any other task those of every branch."""
    instance = context["ti"]
    branch: dict[str, Any] = {}
    if instance.map_index is not None and instance.map_index >= 0:
        tasks = [task for task in tasks if task.is_mapped or task.get_closest_mapped_task_group()]
        branch["map_indexes"] = [instance.map_index]
    task_ids = sorted(task.task_id for task in tasks)
    pushed = instance.xcom_pull(task_ids=task_ids, key=_OUTCOMES_KEY, **branch)
    return [outcome for outcomes in pushed for outcome in outcomes or ()]
