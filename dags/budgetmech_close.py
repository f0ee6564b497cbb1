"""Ends hires early. Work that was done before is still paid."""

from budgetmech.airflow.dags import close_dag

dag = close_dag()
