"""What the shipped DAGs take from the environment. An empty variable counts as unset."""

import os
import re

from budgetmech.errors import InputError

# No zone's clock change moves 10:00 UTC across its midnight, so every business date gets exactly
# one run wherever the markets are. No other full hour between 21:00 and 14:00 UTC does that.
_DEFAULT_SCHEDULE = "0 10 * * *"
# By then the nightly run has cleared a month's last day in every time zone, late exports included.
_STATEMENT_SCHEDULE = "0 18 2 * *"


def config_location() -> str:
    """Return the configuration's path or URL, which must be set."""
    if location := os.environ.get("BUDGETMECH_CONFIG"):
        return location
    raise InputError(
        "BUDGETMECH_CONFIG is not set. Set it to the configuration's path or s3:// URL, "
        "wherever Airflow runs tasks."
    )


def aws_conn_id() -> str | None:
    """Return the name of the AWS connection, if one is set."""
    return os.environ.get("BUDGETMECH_AWS_CONN_ID") or None


def alert_conn_id() -> str | None:
    """Return the name of the Apprise connection, if one is set."""
    return os.environ.get("BUDGETMECH_ALERT_CONN_ID") or None


def label_studio_conn_id() -> str | None:
    """Return the name of the Label Studio connection, if one is set."""
    return os.environ.get("BUDGETMECH_LABEL_STUDIO_CONN_ID") or None


def smtp_conn_id() -> str:
    """Return the name of the mail server's connection."""
    return os.environ.get("BUDGETMECH_SMTP_CONN_ID") or "smtp_default"


def schedule() -> str:
    """Return the nightly DAG's cron expression."""
    return os.environ.get("BUDGETMECH_SCHEDULE") or _DEFAULT_SCHEDULE


def settle_schedule() -> str:
    """Return the settle DAG's: an hour after the nightly DAG, if that runs at one time each day."""
    daily = re.fullmatch(r"([0-9]+) ([0-9]+) \* \* \*", " ".join(schedule().split()))
    return f"{daily[1]} {(int(daily[2]) + 1) % 24} * * *" if daily else schedule()


def statement_schedule() -> str:
    """Return the statement DAG's cron expression."""
    return os.environ.get("BUDGETMECH_STATEMENT_SCHEDULE") or _STATEMENT_SCHEDULE


def schedule_timezone() -> str:
    """Return the time zone of the cron expressions."""
    return os.environ.get("BUDGETMECH_SCHEDULE_TIMEZONE") or "UTC"


def poll_seconds() -> int:
    """Return how often a late export is looked for."""
    text = os.environ.get("BUDGETMECH_POLL_SECONDS") or "60"
    if not text.isdecimal() or int(text) == 0:
        raise InputError(f"BUDGETMECH_POLL_SECONDS is {text!r}. Give a whole number above zero.")
    return int(text)


def dag_mark(factory: str, config: str | None = None) -> str:
    """Return the end of a DAG's description, by which the page knows it under any id.

    A DAG that has a `config` of its own names it, so that the page of another leaves it alone.
    """
    return f"(budgetmech: {factory}, {config})" if config else f"(budgetmech: {factory})"
