"""A DAG as a user might write it: default dates, templates, and a mapped operator."""

from airflow.sdk import DAG

from budgetmech.airflow.approval import ApprovePayoutsOperator
from budgetmech.airflow.assets import AnnouncePayoutsOperator
from budgetmech.airflow.operators import ClearMarketOperator
from budgetmech.airflow.sensors import ExportSensor

with DAG("own", params={"preview": False}, default_args={"config": "{{ dag_run.conf.config }}"}):
    wait = ExportSensor(task_id="wait", market="open")
    clear = ClearMarketOperator.partial(task_id="clear", preview="{{ params.preview }}").expand(
        market=["open", "guarded"]
    )
    approve = ApprovePayoutsOperator(task_id="approve", market="guarded")
    wait >> clear >> approve >> AnnouncePayoutsOperator(task_id="announce", market="guarded")
