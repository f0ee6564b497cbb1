"""Where the pages are, and the button that leads from a task to its report."""

from typing import TYPE_CHECKING

from airflow.sdk import BaseOperator, BaseOperatorLink, conf
from airflow.sdk.execution_time.xcom import XCom

if TYPE_CHECKING:
    from airflow.sdk.types import TaskInstanceKey

# Under this XCom key a task keeps the `market`, `date` and `revision` that its button opens.
REPORT_KEY = "report"

URL_PREFIX = "/budgetmech"


def overview_url() -> str:
    base = conf.get("api", "base_url", fallback="") or ""
    return f"{base.rstrip('/')}{URL_PREFIX}/"


def report_url(market: str, date: str, revision: int) -> str:
    return f"{overview_url()}reports/{market}/{date}/{revision}"


class ReportLink(BaseOperatorLink):
    """Airflow asks for it on the worker, whenever the task ends or starts to wait."""

    name = "Report"

    def get_link(self, operator: BaseOperator, *, ti_key: "TaskInstanceKey") -> str:
        report = XCom.get_value(ti_key=ti_key, key=REPORT_KEY)
        return report_url(report["market"], report["date"], report["revision"]) if report else ""
