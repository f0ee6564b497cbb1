"""Publishes last month's statement."""

from budgetmech.airflow.dags import statement_dag

dag = statement_dag()
