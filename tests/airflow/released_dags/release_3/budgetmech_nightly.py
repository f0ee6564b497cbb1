"""Clears every market for the last business date that has ended."""

from budgetmech.airflow.dags import nightly_dag

dag = nightly_dag()
