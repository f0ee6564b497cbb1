"""Sends held payouts."""

from budgetmech.airflow.dags import release_dag

dag = release_dag()
