"""Opens the configuration inside the API server, anew for each request."""

import time
from functools import lru_cache
from typing import TYPE_CHECKING

from budgetmech.airflow import settings
from budgetmech.airflow.connection import s3_hook
from budgetmech.errors import InputError

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

    from budgetmech.config.loading import Config

_CLIENT_SECONDS = 60


def current_config() -> "Config":
    """Load the configuration that the API server's environment names."""
    from budgetmech.config.loading import load_config
    from budgetmech.storage.locations import Storage

    try:
        location = settings.config_location()
    except InputError:
        raise InputError(
            "BUDGETMECH_CONFIG is not set for Airflow's API server. Give it the same value as "
            "the workers have, and restart the server."
        ) from None
    period = int(time.monotonic() // _CLIENT_SECONDS)
    return load_config(location, Storage(lambda: _client(settings.aws_conn_id(), period)))


@lru_cache(maxsize=1)
def _client(aws_conn_id: str | None, period: int) -> "S3Client":
    """A client is slow to make, so it serves one `period`. The next sees an edited connection.

    It gives up far sooner than a task's: a waiting request holds one of the threads that also
    answer Airflow's workers.
    """
    from botocore.config import Config

    hook = s3_hook(aws_conn_id)
    impatient = Config(
        connect_timeout=4, read_timeout=15, retries={"mode": "standard", "total_max_attempts": 2}
    )
    return hook.get_client_type(hook.region_name, hook.config.merge(impatient))
