"""Where the pages are, and the button that leads from a task to its report."""

from typing import TYPE_CHECKING
from urllib.parse import quote

from airflow.sdk import BaseOperator, BaseOperatorLink, conf
from airflow.sdk.execution_time.xcom import XCom

if TYPE_CHECKING:
    from airflow.sdk.types import RuntimeTaskInstanceProtocol, TaskInstanceKey

# Under this XCom key a task keeps the outcome that its button opens.
REPORT_KEY = "report"

URL_PREFIX = "/budgetmech"


def overview_url() -> str:
    """Return the address of the Payouts page."""
    return f"{_base_url()}{URL_PREFIX}/"


def day_url(market: str, date: str) -> str:
    """Return the address of the page of a day, or of a pay run's date."""
    return f"{overview_url()}days/{market}/{date}"


def task_url(task: "RuntimeTaskInstanceProtocol") -> str:
    """Return the address of Airflow's own page of a task instance."""
    branch = f"/mapped/{task.map_index}" if task.map_index not in (None, -1) else ""
    run = f"dags/{task.dag_id}/runs/{quote(task.run_id, safe='')}"
    return f"{_base_url()}/{run}/tasks/{task.task_id}{branch}"


def report_url(market: str, date: str, revision: int) -> str:
    """Return the address of a revision's report."""
    return f"{overview_url()}reports/{market}/{date}/{revision}"


class ReportLink(BaseOperatorLink):
    """The button on a task's page that opens the report of what it worked on."""

    name = "Report"

    def get_link(self, operator: BaseOperator, *, ti_key: "TaskInstanceKey") -> str:
        """Return the address. Airflow asks on the worker, when the task ends or starts to wait."""
        report = XCom.get_value(ti_key=ti_key, key=REPORT_KEY)
        if not report:
            return ""
        if report.get("step") or report.get("is_pay_run"):
            return day_url(report["market"], report["date"])
        return report_url(report["market"], report["date"], report["revision"])


def _base_url() -> str:
    return (conf.get("api", "base_url", fallback="") or "").rstrip("/")
