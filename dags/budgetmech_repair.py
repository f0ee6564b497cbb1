"""Restores lost files from the ledger's own copies."""

from budgetmech.airflow.dags import repair_dag

dag = repair_dag()
