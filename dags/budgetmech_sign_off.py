"""Asks for the sign-off of one draft."""

from budgetmech.airflow.dags import sign_off_dag

dag = sign_off_dag()
