"""Pays for the work that delivery reports have accepted: every open day, or a range by hand.

Any run or task can be retried, cleared or triggered again: work is paid only once.
"""

import datetime as dt

from airflow.sdk import DAG, CronTriggerTimetable, task_group

from budgetmech.airflow import params, settings
from budgetmech.airflow.alerts import alert_failure
from budgetmech.airflow.approval import ApprovePayoutsOperator
from budgetmech.airflow.assets import AnnouncePayoutsOperator
from budgetmech.airflow.settlement import SettleMarketOperator
from budgetmech.airflow.tasks import plan_settlements, summarise

with DAG(
    "budgetmech_settle",
    doc_md=__doc__,
    schedule=CronTriggerTimetable(settings.schedule(), timezone=settings.schedule_timezone()),
    start_date=dt.datetime(2020, 1, 1, tzinfo=dt.UTC),
    catchup=False,
    default_args={"retries": 3, "on_failure_callback": alert_failure},
    tags=["budgetmech"],
    params={
        "first_date": params.optional_date(
            "First business date", "The date of the hire. Empty: every open day."
        ),
        "last_date": params.optional_date("Last business date, included"),
        "markets": params.markets(),
        "dry_run": params.dry_run(),
        "correction": params.optional_text(
            "Reason for a correction",
            "With a reason, a report counts even if it is late, or has less than was paid.",
        ),
    },
) as dag:

    @task_group(group_id="market", default_args={"map_index_template": "{{ task.market }}"})
    def settle_days(
        market: str,
        dates: list[str],
        first_date: str,
        last_date: str,
        dry_run: bool,
        correction: str | None,
        nightly: bool,
    ) -> ApprovePayoutsOperator:
        settle = SettleMarketOperator(
            task_id="settle",
            market=market,
            dates=dates,
            preview=dry_run,
            correction=correction,
            nightly=nightly,
        )
        # One bad report fails `settle`, and must not keep the others from their sign-off.
        approve = ApprovePayoutsOperator(
            task_id="approve", market=market, nightly=nightly, trigger_rule="all_done"
        )
        announce = AnnouncePayoutsOperator(
            task_id="announce", market=market, date=first_date, last_date=last_date, preview=dry_run
        )
        settle >> approve >> announce
        return approve

    plan = plan_settlements()
    settle_days.expand_kwargs(plan) >> summarise(plan)
