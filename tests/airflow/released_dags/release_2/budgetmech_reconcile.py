"""Records a provider's results: which payments were paid, returned or recovered.

Returned money is held until `budgetmech_release` sends it. The same files twice change nothing.
"""

from airflow.sdk import DAG, Param

from budgetmech.airflow import params
from budgetmech.airflow.alerts import alert_failure
from budgetmech.airflow.reconcile import reconcile_from_form

with DAG(
    "budgetmech_reconcile",
    doc_md=__doc__,
    schedule=None,
    default_args={"retries": 3, "on_failure_callback": alert_failure},
    tags=["budgetmech"],
    params={
        "files": Param(
            type="array",
            items={"type": "string"},
            title="Results files",
            description="One s3:// URL, or path on the workers, on each line: a table or pain.002.",
        ),
        "payout_id_column": params.optional_text(
            "Column of the id", "Only if it is not found by its name."
        ),
        "status_column": params.optional_text(
            "Column of the status", "Only if it is not found by its name."
        ),
        "reason": params.optional_text("Note", "It is kept in the ledger."),
        "dry_run": params.dry_run(),
    },
) as dag:
    reconcile_from_form()
