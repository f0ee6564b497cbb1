"""Publishes payment files for held payouts, once their payees' details have arrived.

Give one business date, or a range. It can be run any number of times: nothing is released twice.
"""

from airflow.sdk import DAG

from budgetmech.airflow import params
from budgetmech.airflow.alerts import alert_failure
from budgetmech.airflow.release import check_release_form, release_from_form

with DAG(
    "budgetmech_release",
    doc_md=__doc__,
    schedule=None,
    default_args={"retries": 3, "on_failure_callback": alert_failure},
    tags=["budgetmech"],
    params={
        "market": params.optional_text("Market", "Empty: every market."),
        "business_date": params.optional_date("Business date", "Empty: the range below."),
        "first_date": params.optional_date("First business date"),
        "last_date": params.optional_date("Last business date, included"),
        "resend": params.switch(
            "Resend", "Send returned money even to details that have not changed."
        ),
        "reason": params.optional_text("Note", "It is kept in the ledger."),
        "dry_run": params.dry_run(),
    },
) as dag:
    check_release_form() >> release_from_form()
