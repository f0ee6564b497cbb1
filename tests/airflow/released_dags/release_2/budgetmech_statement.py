"""Publishes last month's statement, as CSV and as a workbook, under `finance/statement/`.

Run it again after a correction or a release: changed figures become a new version.
"""

import datetime as dt
from typing import cast

from airflow.sdk import DAG, CronTriggerTimetable

from budgetmech.airflow import params, settings
from budgetmech.airflow.alerts import alert_failure
from budgetmech.airflow.statement import (
    PublishStatementOperator,
    plan_statement,
    statement_schedule,
)

with DAG(
    "budgetmech_statement",
    doc_md=__doc__,
    schedule=CronTriggerTimetable(statement_schedule(), timezone=settings.schedule_timezone()),
    start_date=dt.datetime(2020, 1, 1, tzinfo=dt.UTC),
    catchup=False,
    default_args={"retries": 3, "on_failure_callback": alert_failure},
    tags=["budgetmech"],
    params={
        "month": params.optional_text(
            "Month", "YYYY-MM. Empty: the month before this run, in the configured time zone."
        ),
    },
) as dag:
    PublishStatementOperator(task_id="publish", month=cast(str, plan_statement()))
