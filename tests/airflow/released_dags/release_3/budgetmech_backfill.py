"""Clears or corrects a range of business dates."""

from budgetmech.airflow.dags import backfill_dag

dag = backfill_dag()
