"""Makes the pay runs that are due."""

from budgetmech.airflow.dags import pay_dag

dag = pay_dag()
