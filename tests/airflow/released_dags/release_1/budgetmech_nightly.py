"""Clears every market for the last business date that has ended, and publishes its payouts.

Any run or task can be retried, cleared or triggered again: a day is paid only once.
"""

import datetime as dt

from airflow.sdk import DAG, CronTriggerTimetable, Param, task_group

from budgetmech.airflow import settings
from budgetmech.airflow.approval import ApprovePayoutsOperator
from budgetmech.airflow.assets import AnnouncePayoutsOperator
from budgetmech.airflow.operators import ClearMarketOperator
from budgetmech.airflow.sensors import ExportSensor
from budgetmech.airflow.tasks import plan_night, summarise

with DAG(
    "budgetmech_nightly",
    doc_md=__doc__,
    schedule=CronTriggerTimetable(settings.schedule(), timezone=settings.schedule_timezone()),
    start_date=dt.datetime(2020, 1, 1, tzinfo=dt.UTC),
    catchup=False,
    default_args={"retries": 3},
    tags=["budgetmech"],
    params={
        "business_date": Param(
            None,
            type=["null", "string"],
            format="date",
            title="Business date",
            description="Empty: the day before this run, in the configured time zone.",
        ),
        "markets": Param(
            None,
            type=["null", "array"],
            items={"type": "string"},
            title="Markets",
            description="One on each line. Empty: every market.",
        ),
    },
) as dag:

    @task_group(group_id="market", default_args={"map_index_template": "{{ task.market }}"})
    def clear_market(market: str, date: str) -> ApprovePayoutsOperator:
        wait = ExportSensor(task_id="wait", market=market, date=date)
        clear = ClearMarketOperator(task_id="clear", market=market, date=date)
        approve = ApprovePayoutsOperator(task_id="approve", market=market)
        announce = AnnouncePayoutsOperator(task_id="announce", market=market, date=date)
        wait >> clear >> approve >> announce
        return approve

    plan = plan_night()
    clear_market.expand_kwargs(plan) >> summarise(plan)
