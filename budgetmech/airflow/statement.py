"""An old import path, kept for DAG files that use it."""

from budgetmech.airflow.operators import PublishStatementOperator
from budgetmech.airflow.settings import statement_schedule
from budgetmech.airflow.tasks import plan_statement

__all__ = ["PublishStatementOperator", "plan_statement", "statement_schedule"]
