"""Publishes payment files for a day's held payouts, once their payees' details have arrived.

It can be run any number of times: nothing is released twice.
"""

from airflow.sdk import DAG, Param

from budgetmech.airflow.release import ReleasePayoutsOperator, check_release_form

with DAG(
    "budgetmech_release",
    doc_md=__doc__,
    schedule=None,
    default_args={"retries": 3},
    tags=["budgetmech"],
    params={
        "market": Param(type="string", title="Market"),
        "business_date": Param(type="string", format="date", title="Business date"),
    },
) as dag:
    check_release_form() >> ReleasePayoutsOperator(
        task_id="release", market="{{ params.market }}", date="{{ params.business_date }}"
    )
