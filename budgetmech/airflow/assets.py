"""The assets that other DAGs can be scheduled on, and the operators that announce them."""

from budgetmech.airflow.operators.announcing import (
    HIRES,
    PAY_RUNS,
    PAYOUTS,
    AnnounceHiresOperator,
    AnnouncePayoutsOperator,
)

__all__ = ["HIRES", "PAYOUTS", "PAY_RUNS", "AnnounceHiresOperator", "AnnouncePayoutsOperator"]
