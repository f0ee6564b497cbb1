"""Sends alerts through the Apprise connection `BUDGETMECH_ALERT_CONN_ID`.

An alert holds names, dates, statuses and totals. It never holds an error, a warning or a reason,
since those can quote an export.
"""

import logging
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

from airflow.sdk import BaseNotifier, Context

from budgetmech.airflow import settings
from budgetmech.airflow.links import task_url
from budgetmech.airflow.outcomes import DayOutcome, is_fine
from budgetmech.airflow.runs import is_dry_run, own_outcomes

log = logging.getLogger(__name__)

_MOST_LINES = 20
_STALE = "not approved, since payees or pay have changed. A new run makes a new draft."


class Alert(BaseNotifier):
    """Send a title, some lines and a link. The text is not a template, and sending never raises."""

    def __init__(self, title: str, lines: Iterable[str], link: str, kind: str = "warning") -> None:
        super().__init__()
        self.title, self.lines, self.link, self.kind = title, list(lines), link, kind

    def notify(self, context: Context) -> None:
        """Send the alert, if a connection for alerts is set."""
        if not (conn_id := settings.alert_conn_id()):
            return
        lines = self.lines[:_MOST_LINES]
        if more := len(self.lines) - len(lines):
            lines.append(f"and {more:,} more")
        try:
            from airflow.providers.apprise.notifications.apprise import AppriseNotifier
            from apprise import NotifyType

            AppriseNotifier(
                apprise_conn_id=conn_id,
                title=f"budgetmech: {self.title}",
                body="\n".join([*lines, self.link]),
                notify_type=NotifyType(self.kind),
            ).notify(context)
        except Exception as error:
            log.warning(
                "The alert was not sent: %r. BUDGETMECH_ALERT_CONN_ID must name an Apprise "
                "connection, and apache-airflow-providers-apprise must be installed.",
                error,
            )


def alert_failure(context: Context) -> None:
    """Send an alert that names the failed task and its days. Use it as `on_failure_callback`.

    Each task alerts for itself, since `summarise` may be a day away.
    """
    if not settings.alert_conn_id() or is_dry_run(context):
        return
    instance = context["ti"]
    try:
        days = [day for day in own_outcomes(context) if not is_fine(day)]
    except Exception as error:
        log.warning("The alert names no days: %r", error)
        days = []
    markets = {day["market"] for day in days}
    what = f"{markets.pop()} needs attention" if len(markets) == 1 else "a task failed"
    lines = [*_runs_of(days), f"{instance.task_id} of {instance.dag_id} failed. Its log says why:"]
    Alert(what, lines, task_url(instance), "failure").notify(context)


def alert_retry(context: Context) -> None:
    """Send an alert that a sign-off failed and is tried again, since its answer may be lost."""
    instance = context["ti"]
    line = f"{instance.task_id} of {instance.dag_id} failed, and will be retried. Its log says why:"
    Alert("a sign-off failed", [line], task_url(instance), "failure").notify(context)


def with_alert(callbacks: Any, alert: Callable[[Context], None] = alert_failure) -> list[Any]:
    """Return none, one or several callbacks as a list that has `alert` once."""
    given = callbacks if isinstance(callbacks, list | tuple) else [callbacks]
    return [alert, *(callback for callback in given if callback and callback is not alert)]


def _runs_of(days: list[DayOutcome]) -> list[str]:
    lines = []
    for (market, status), alike in groupby(days, lambda day: (day["market"], day["status"])):
        first, *others = (day["date"] for day in alike)
        dates = f"on {len(others) + 1:,} days from {first} to {others[-1]}" if others else first
        lines.append(
            f"{market} {dates}: {_STALE if status == 'stale' else status.replace('-', ' ')}"
        )
    return lines
