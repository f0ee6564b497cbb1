"""Acting from the page: a preview, a request to Airflow, and what the ledger then did."""
