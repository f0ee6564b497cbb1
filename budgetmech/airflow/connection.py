"""Loads the configuration, and reaches its S3 locations, through an Airflow AWS connection."""

from typing import TYPE_CHECKING

from budgetmech.airflow import settings

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

    from budgetmech.config.loading import Config


def open_config(location: str | None = None, aws_conn_id: str | None = None) -> "Config":
    """Call it in a task, never while a DAG is parsed. Both arguments default to the environment.

    As with every Amazon operator, a connection that does not exist logs a warning and leaves the
    credentials to boto3. With folders only, no connection is looked up.
    """
    from budgetmech.config.loading import load_config
    from budgetmech.storage.locations import Storage

    def connect() -> "S3Client":
        from airflow.providers.amazon.aws.hooks.s3 import S3Hook

        return S3Hook(aws_conn_id or settings.aws_conn_id()).get_conn()

    return load_config(location or settings.config_location(), Storage(connect))
