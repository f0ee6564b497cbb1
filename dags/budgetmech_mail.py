"""Tells workers of their payments, their rejected work and changed offers, each hour."""

from budgetmech.airflow.dags import mail_dag

dag = mail_dag()
