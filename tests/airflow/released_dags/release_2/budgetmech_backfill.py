"""Clears or corrects a range of business dates, each on the budget that was in force.

Days that are already published are left alone. The log of `summarise` has the table of results.
"""

from typing import Any

from airflow.sdk import DAG, Param, task_group

from budgetmech.airflow import params
from budgetmech.airflow.alerts import alert_failure
from budgetmech.airflow.approval import ApprovePayoutsOperator
from budgetmech.airflow.assets import AnnounceHiresOperator, AnnouncePayoutsOperator
from budgetmech.airflow.operators import BackfillMarketOperator
from budgetmech.airflow.tasks import plan_backfill, summarise

with DAG(
    "budgetmech_backfill",
    doc_md=__doc__,
    schedule=None,
    default_args={"retries": 3, "on_failure_callback": alert_failure},
    tags=["budgetmech"],
    params={
        "first_date": Param(type="string", format="date", title="First business date"),
        "last_date": Param(type="string", format="date", title="Last business date, included"),
        "markets": params.markets(),
        "dry_run": params.dry_run(),
        "correction": params.optional_text(
            "Reason for a correction",
            "With a reason, a published day whose input has changed gets a revision.",
        ),
        "accept_overspend": params.switch(
            "Accept overspend",
            "Let a correction's top-ups, with the money already sent, pass the budget.",
        ),
    },
) as dag:

    @task_group(group_id="market", default_args={"map_index_template": "{{ task.market }}"})
    def clear_stretch(
        market: str,
        first_date: str,
        last_date: str,
        dry_run: bool,
        correction: str | None,
        accept_overspend: bool,
    ) -> ApprovePayoutsOperator:
        clear = BackfillMarketOperator(
            task_id="clear",
            market=market,
            first_date=first_date,
            last_date=last_date,
            preview=dry_run,
            correction=correction,
            accept_overspend=accept_overspend,
            map_index_template="{{ task.market }} from {{ task.first_date }}",
        )
        # One bad day fails `clear`, and must not keep the others from their sign-off.
        approve = ApprovePayoutsOperator(task_id="approve", market=market, trigger_rule="all_done")
        days: dict[str, Any] = {"market": market, "date": first_date, "last_date": last_date}
        announce = AnnouncePayoutsOperator(task_id="announce", preview=dry_run, **days)
        hires = AnnounceHiresOperator(task_id="announce_hires", preview=dry_run, **days)
        clear >> approve >> [announce, hires]
        return approve

    plan = plan_backfill()
    clear_stretch.expand_kwargs(plan) >> summarise(plan)
