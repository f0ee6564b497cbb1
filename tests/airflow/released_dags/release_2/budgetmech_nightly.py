"""Clears every market for the last business date that has ended, and publishes the result.

Any run or task can be retried, cleared or triggered again: a day is paid only once.
"""

import datetime as dt

from airflow.sdk import DAG, CronTriggerTimetable, task_group

from budgetmech.airflow import params, settings
from budgetmech.airflow.alerts import alert_failure
from budgetmech.airflow.approval import ApprovePayoutsOperator
from budgetmech.airflow.assets import AnnounceHiresOperator, AnnouncePayoutsOperator
from budgetmech.airflow.operators import ClearMarketOperator
from budgetmech.airflow.sensors import ExportSensor
from budgetmech.airflow.tasks import plan_night, summarise

with DAG(
    "budgetmech_nightly",
    doc_md=__doc__,
    schedule=CronTriggerTimetable(settings.schedule(), timezone=settings.schedule_timezone()),
    start_date=dt.datetime(2020, 1, 1, tzinfo=dt.UTC),
    catchup=False,
    default_args={"retries": 3, "on_failure_callback": alert_failure},
    tags=["budgetmech"],
    params={
        "business_date": params.optional_date(
            "Business date", "Empty: the day before this run, in the configured time zone."
        ),
        "markets": params.markets(),
    },
) as dag:

    @task_group(group_id="market", default_args={"map_index_template": "{{ task.market }}"})
    def clear_market(market: str, date: str) -> ApprovePayoutsOperator:
        wait = ExportSensor(task_id="wait", market=market, date=date)
        clear = ClearMarketOperator(task_id="clear", market=market, date=date)
        approve = ApprovePayoutsOperator(task_id="approve", market=market)
        announce = AnnouncePayoutsOperator(task_id="announce", market=market, date=date)
        hires = AnnounceHiresOperator(task_id="announce_hires", market=market, date=date)
        wait >> clear >> approve >> [announce, hires]
        return approve

    plan = plan_night()
    clear_market.expand_kwargs(plan) >> summarise(plan)
