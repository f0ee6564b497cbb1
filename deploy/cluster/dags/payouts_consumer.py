"""A DAG that runs after publications. One run may stand for several."""

from typing import Any

from airflow.sdk import DAG, task

from budgetmech.airflow.assets import PAYOUTS

with DAG("payouts_consumer", schedule=[PAYOUTS], max_active_runs=1, default_args={"retries": 3}):

    @task
    def payout_files(triggering_asset_events: Any = None) -> list[str]:
        return [event.extra["files"]["payouts.csv"] for event in triggering_asset_events[PAYOUTS]]

    payout_files()
