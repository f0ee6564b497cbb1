"""Pays for accepted work."""

from budgetmech.airflow.dags import settle_dag

dag = settle_dag()
