"""An old import path, kept for DAG files that use it."""

from budgetmech.airflow.operators import ReleasePayoutsOperator
from budgetmech.airflow.tasks import check_release_form, release_from_form

__all__ = ["ReleasePayoutsOperator", "check_release_form", "release_from_form"]
