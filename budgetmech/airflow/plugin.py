"""The Airflow plugin. The entry point `airflow.plugins` registers it."""

from airflow.plugins_manager import AirflowPlugin


class BudgetmechPlugin(AirflowPlugin):
    name = "budgetmech"
