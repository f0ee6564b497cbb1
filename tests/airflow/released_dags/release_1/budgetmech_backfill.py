"""Clears or corrects a range of business dates, each on the budget that was in force.

Days that are already published are left alone. The log of `summarise` has the table of results.
"""

from airflow.sdk import DAG, Param, task_group

from budgetmech.airflow.approval import ApprovePayoutsOperator
from budgetmech.airflow.assets import AnnouncePayoutsOperator
from budgetmech.airflow.operators import BackfillMarketOperator
from budgetmech.airflow.tasks import plan_backfill, summarise

with DAG(
    "budgetmech_backfill",
    doc_md=__doc__,
    schedule=None,
    default_args={"retries": 3},
    tags=["budgetmech"],
    params={
        "first_date": Param(type="string", format="date", title="First business date"),
        "last_date": Param(type="string", format="date", title="Last business date, included"),
        "markets": Param(
            None,
            type=["null", "array"],
            items={"type": "string"},
            title="Markets",
            description="One on each line. Empty: every market.",
        ),
        "dry_run": Param(
            False, type="boolean", title="Dry run", description="Show the totals; write nothing."
        ),
        "correction": Param(
            None,
            type=["null", "string"],
            title="Reason for a correction",
            description="With a reason, a published day whose input has changed gets a revision.",
        ),
        "accept_overspend": Param(
            False,
            type="boolean",
            title="Accept overspend",
            description="Let a correction's top-ups, with the money already sent, pass the budget.",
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
        announce = AnnouncePayoutsOperator(
            task_id="announce", market=market, date=first_date, last_date=last_date, preview=dry_run
        )
        clear >> approve >> announce
        return approve

    plan = plan_backfill()
    clear_stretch.expand_kwargs(plan) >> summarise(plan)
