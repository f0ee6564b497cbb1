"""An old import path, kept for DAG files that use it."""

from budgetmech.airflow.tasks import reconcile_from_form

__all__ = ["reconcile_from_form"]
