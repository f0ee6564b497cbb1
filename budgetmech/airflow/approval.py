"""An old import path, kept for DAG files that use it."""

from budgetmech.airflow.operators import ApprovePayoutsOperator

__all__ = ["ApprovePayoutsOperator"]
