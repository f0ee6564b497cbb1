"""Cancels named workers' pay for one day, for good. Nobody else's pay changes.

Money that was already sent is listed to recover. Try a dry run first.
"""

from typing import Any

from airflow.sdk import DAG, Param

from budgetmech.airflow import params
from budgetmech.airflow.alerts import alert_failure
from budgetmech.airflow.assets import AnnouncePayoutsOperator
from budgetmech.airflow.void import check_void_form, void_from_form

with DAG(
    "budgetmech_void",
    doc_md=__doc__,
    schedule=None,
    default_args={"retries": 3, "on_failure_callback": alert_failure},
    tags=["budgetmech"],
    params={
        "market": Param(type="string", title="Market"),
        "business_date": Param(type="string", format="date", title="Business date"),
        "workers": Param(
            type="array",
            items={"type": "string"},
            title="Workers",
            description="One id on each line, exactly as in the hire list.",
        ),
        "reason": Param(type="string", title="Reason", description="It is kept in the ledger."),
        "dry_run": params.dry_run(),
    },
) as dag:
    day: Any = check_void_form()
    void_from_form(day) >> AnnouncePayoutsOperator(
        task_id="announce",
        market=day["market"],
        date=day["date"],
        preview=day["dry_run"],
        trigger_rule="all_success",
    )
