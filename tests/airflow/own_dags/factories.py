"""Shipped DAGs as a user might adapt them."""

import os

from budgetmech.airflow.dags import nightly_dag, settle_dag


def page_on_call(context):
    pass


nightly_dag("own_nightly", schedule=None, default_args={"config": os.environ.get("OWN_CONFIG")})
settle_dag(
    dag_id="own_settle",
    schedule="0 6 * * *",
    tags=["finance"],
    default_args={"retries": 1, "on_failure_callback": page_on_call},
    max_active_runs=1,
)
