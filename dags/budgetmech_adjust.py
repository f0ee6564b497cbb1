"""Adds to a worker's earnings of one day, or takes from them."""

from budgetmech.airflow.dags import adjust_dag

dag = adjust_dag()
