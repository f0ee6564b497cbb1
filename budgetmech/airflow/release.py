"""Releases a day's held payouts, through the same code as `budgetmech release`."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from airflow.sdk import BaseOperator, Context, get_current_context, task

from budgetmech.airflow.connection import open_config
from budgetmech.airflow.failures import no_retry_on_lasting_errors
from budgetmech.airflow.planning import read_date, refuse_unknown_fields
from budgetmech.airflow.runs import form_of


@task(task_id="check")
def check_release_form() -> None:
    """Airflow accepts any key, so a `dry_run` that this DAG lacks would go unnoticed."""
    with no_retry_on_lasting_errors():
        refuse_unknown_fields(form_of(get_current_context()), ("market", "business_date"))


class ReleasePayoutsOperator(BaseOperator):
    """Publish payment files for the held payouts whose details have arrived.

    Returns the status, the amounts released and still held, and the files' URLs.

    :param market: The market's name in the configuration.
    :param date: The business date.
    :param config: The configuration's path or URL. By default, ``BUDGETMECH_CONFIG``.
    :param aws_conn_id: By default ``BUDGETMECH_AWS_CONN_ID``, or else ``aws_default``.
    """

    template_fields: Sequence[str] = ("market", "date", "config", "aws_conn_id")

    def __init__(
        self,
        *,
        market: str,
        date: dt.date | str,
        config: str | None = None,
        aws_conn_id: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.market = market
        self.date = date
        self.config = config
        self.aws_conn_id = aws_conn_id

    def execute(self, context: Context) -> dict[str, Any]:
        from budgetmech.ledger.releasing import release_day

        run = context["dag_run"]
        with no_retry_on_lasting_errors():
            config = open_config(self.config, self.aws_conn_id)
            date = read_date(self.date, "date")
            by = run.triggering_user_name or run.run_id
            result = release_day(config, self.market, date, by=by)
        self.log.info("%s", result)
        return asdict(result)
