"""An old import path, kept for DAG files that use it."""

from budgetmech.airflow.tasks import check_void_form, void_from_form

__all__ = ["check_void_form", "void_from_form"]
