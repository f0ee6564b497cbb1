"""The Airflow provider.

Airflow imports these modules in every process and on every DAG parse. So they import the ledger,
which loads NumPy and Arrow, inside the functions that run a task.
"""
