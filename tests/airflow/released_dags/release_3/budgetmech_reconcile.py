"""Records a provider's results."""

from budgetmech.airflow.dags import reconcile_dag

dag = reconcile_dag()
