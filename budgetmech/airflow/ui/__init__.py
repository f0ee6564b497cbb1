"""The pages that Airflow's API server shows. They only read the ledger."""
