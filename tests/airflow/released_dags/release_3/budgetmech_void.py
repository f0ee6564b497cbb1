"""Cancels named workers' pay."""

from budgetmech.airflow.dags import void_dag

dag = void_dag()
