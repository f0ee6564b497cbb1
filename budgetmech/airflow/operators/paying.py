"""Releases held payouts, through the same code as `budgetmech release`."""

import datetime as dt
import logging
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseOperator, Context

from budgetmech.airflow import forms
from budgetmech.airflow.connection import open_config
from budgetmech.airflow.runs import (
    author_of,
    no_retry_on_lasting_errors,
)
from budgetmech.errors import InputError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.releasing import ReleaseResult

log = logging.getLogger(__name__)


class ReleasePayoutsOperator(BaseOperator):
    """Publish payment files for the held payouts whose details have arrived.

    Returns the status, the amounts released and still held, and the files' URLs.

    :param market: The market's name in the configuration.
    :param date: The business date.
    :param resend: Send returned money even to details that have not changed.
    :param preview: A dry run: show the totals, and write nothing.
    :param config: The configuration's path or URL. By default, ``BUDGETMECH_CONFIG``.
    :param aws_conn_id: By default ``BUDGETMECH_AWS_CONN_ID``, or else ``aws_default``.
    """

    template_fields: Sequence[str] = (
        "market",
        "date",
        "resend",
        "preview",
        "config",
        "aws_conn_id",
    )

    def __init__(
        self,
        *,
        market: str,
        date: dt.date | str,
        resend: bool | str = False,
        preview: bool | str = False,
        config: str | None = None,
        aws_conn_id: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.market = market
        self.date = date
        self.resend = resend
        self.preview = preview
        self.config = config
        self.aws_conn_id = aws_conn_id

    def execute(self, context: Context) -> dict[str, Any]:
        """Release what can be paid now, and return the result."""
        with no_retry_on_lasting_errors():
            config = open_config(self.config, self.aws_conn_id)
            options = {
                "resend": forms.read_switch(self.resend, "resend"),
                "dry_run": forms.read_switch(self.preview, "preview"),
            }
            date = forms.read_date(self.date, "date")
            return asdict(release(context, config, self.market, date, options))


def release(
    context: Context, config: "Config", market: str, date: dt.date, options: dict[str, Any]
) -> "ReleaseResult":
    """Release one day's held payouts in the name of this run, and log the result."""
    from budgetmech.ledger.releasing import release_day
    from budgetmech.ledger.resuming import PendingError

    try:
        result = release_day(config, market, date, author=author_of(context), **options)
    except PendingError as error:
        raise InputError(str(error)) from None  # only a person can help, so it is not retried
    log.info("%s", result)
    return result
