"""A task and its DAG run: what it reads there, how it fails, and what it leaves for later tasks."""

import datetime as dt
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException

from budgetmech.airflow.forms import read_date
from budgetmech.airflow.links import REPORT_KEY
from budgetmech.airflow.outcomes import WAITING, DayOutcome, is_fine, outcome_of_error
from budgetmech.airflow.planning import business_date
from budgetmech.errors import ConflictError, DamagedError, InputError, StoreRefusedError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.records.entries import Author

log = logging.getLogger(__name__)

LASTING_ERRORS = (InputError, ConflictError, DamagedError, StoreRefusedError)

_OUTCOMES_KEY = "outcomes"
# With these, a day's revision is that of a dry run, which has no report.
_UNSTORED = ("dry-run", "conflict")


def tick_of(context: Context) -> dt.datetime:
    """Both times stay as they are when a run is retried or cleared. A manual run may lack one."""
    run = context["dag_run"]
    return run.logical_date or run.run_after


def date_to_clear(date: dt.date | str | None, config: "Config", context: Context) -> dt.date:
    if date is None:
        return business_date(tick_of(context), config.timezone)
    return read_date(date, "date")


def author_of(context: Context, user: str | None = None) -> "Author":
    """By default, whoever triggered the run. A scheduled one has no user."""
    from budgetmech.ledger.records.entries import Author

    run = context["dag_run"]
    return Author(user or run.triggering_user_name or "scheduler", f"{run.dag_id}/{run.run_id}")


def form_of(context: Context) -> dict[str, Any]:
    """Airflow can be set to keep `conf` out of `params`, and then a dry run would publish."""
    return {**context["params"], **(context["dag_run"].conf or {})}


@contextmanager
def no_retry_on_lasting_errors() -> Iterator[None]:
    """Fail at once where only a person can help. Passing and unexpected faults are retried."""
    try:
        yield
    except LASTING_ERRORS as error:
        raise AirflowFailException(str(error)) from None


def try_each_day(
    context: Context,
    days: Iterable[tuple[str, dt.date]],
    act: Callable[[str, dt.date], DayOutcome],
    verb: str,
) -> None:
    """Go on past a day that only a person can mend, and fail at the end."""
    from budgetmech.ledger.resuming import PendingError

    outcomes: list[DayOutcome] = []
    try:
        for market, date in days:
            try:
                outcomes.append(act(market, date))
            except (*LASTING_ERRORS, PendingError) as error:
                log.error("%s %s: %s", market, date, error)
                outcomes.append(outcome_of_error(market, date, error))
    finally:  # should the store fail for good, the days before that still count
        push_outcomes(context, outcomes)
    if failed := [day for day in outcomes if not is_fine(day) and day["status"] not in WAITING]:
        listed = ", ".join(f"{day['market']} {day['date']}" for day in failed)
        raise AirflowFailException(f"Not {verb}: {listed}.")


def push_outcomes(context: Context, outcomes: Sequence[DayOutcome]) -> None:
    """Unlike a return value, these reach later tasks even if this one goes on to fail."""
    context["ti"].xcom_push(_OUTCOMES_KEY, list(outcomes))
    if stored := [
        each for each in outcomes if each["revision"] and each["status"] not in _UNSTORED
    ]:
        last = stored[-1]
        report = {"market": last["market"], "date": last["date"], "revision": last["revision"]}
        context["ti"].xcom_push(REPORT_KEY, {**report, "step": last.get("step", "")})


def own_outcomes(context: Context) -> list[DayOutcome]:
    task = context["ti"]
    return task.xcom_pull(task.task_id, key=_OUTCOMES_KEY, map_indexes=task.map_index) or []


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
