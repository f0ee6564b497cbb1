"""An old import path, kept for DAG files that use it."""

from budgetmech.airflow.operators import SettleMarketOperator

__all__ = ["SettleMarketOperator"]
