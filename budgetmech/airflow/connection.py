"""Loads the configuration, and reaches its S3 locations, through an Airflow AWS connection."""

from typing import TYPE_CHECKING

from budgetmech.airflow import settings
from budgetmech.errors import StorageError

if TYPE_CHECKING:
    from airflow.providers.amazon.aws.hooks.s3 import S3Hook

    from budgetmech.config.loading import Config


def open_config(location: str | None = None, aws_conn_id: str | None = None) -> "Config":
    """Load the configuration. Both arguments default to the environment.

    Call it in a task, never while a DAG is parsed. With folders only, no connection is looked up.
    """
    from budgetmech.config.loading import load_config
    from budgetmech.storage.locations import Storage

    storage = Storage(lambda: s3_hook(aws_conn_id or settings.aws_conn_id()).get_conn())
    return load_config(location or settings.config_location(), storage)


def s3_hook(aws_conn_id: str | None) -> "S3Hook":
    """Return a hook for the connection, and raise if one that was named does not exist.

    Left to itself, a hook that finds no connection goes on as the machine's own role. Airflow
    reports a failed lookup as a missing connection, so the error is one to retry.
    """
    from airflow.providers.amazon.aws.hooks.s3 import S3Hook

    hook = S3Hook(aws_conn_id or "aws_default")
    # The hook keeps this lookup's result, so what is checked here is what it uses.
    if aws_conn_id and not isinstance(hook.conn_config.conn_id, str):
        raise StorageError(
            f"The Airflow connection {aws_conn_id!r} was not found, and no other credentials are "
            "used in its place. Create it, or correct aws_conn_id or BUDGETMECH_AWS_CONN_ID. If "
            "it exists, its lookup failed: run again."
        )
    return hook
