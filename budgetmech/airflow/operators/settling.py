"""Pays for accepted work, through the same code as `budgetmech settle`."""

import datetime as dt
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseOperator, Context

from budgetmech.airflow.connection import open_config
from budgetmech.airflow.forms import read_correction, read_date, read_switch
from budgetmech.airflow.links import ReportLink
from budgetmech.airflow.outcomes import DayOutcome, make_outcome, outcome_of_result
from budgetmech.airflow.runs import author_of, no_retry_on_lasting_errors, try_each_day

if TYPE_CHECKING:
    from budgetmech.config.loading import Config


class SettleMarketOperator(BaseOperator):
    """Pay what a market's delivery reports have earned, unless that needs a sign-off.

    It goes on past a day whose report is bad or in conflict, and then fails.

    :param market: The market's name in the configuration.
    :param dates: The business dates of the hires. By default, all that are open.
    :param preview: A dry run: show the totals, and write nothing.
    :param correction: The reason for accepting a report that is late, or has less than was paid.
    :param nightly: Leave a rejected settlement alone until its report changes.
    :param config: The configuration's path or URL. By default, ``BUDGETMECH_CONFIG``.
    :param aws_conn_id: By default ``BUDGETMECH_AWS_CONN_ID``, or else ``aws_default``.
    """

    template_fields: Sequence[str] = (
        "market",
        "dates",
        "preview",
        "correction",
        "nightly",
        "config",
        "aws_conn_id",
    )
    operator_extra_links = (ReportLink(),)

    def __init__(
        self,
        *,
        market: str,
        dates: Sequence[dt.date | str] | None = None,
        preview: bool | str = False,
        correction: str | None = None,
        nightly: bool | str = False,
        config: str | None = None,
        aws_conn_id: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.market = market
        self.dates = dates
        self.preview = preview
        self.correction = correction
        self.nightly = nightly
        self.config = config
        self.aws_conn_id = aws_conn_id

    def execute(self, context: Context) -> None:
        """Settle the days in order."""
        from budgetmech.ledger.catalog import open_days

        with no_retry_on_lasting_errors():
            config = open_config(self.config, self.aws_conn_id)
            if self.dates is None:
                dates = open_days(config, [self.market]).get(self.market, [])
            else:
                given = [self.dates] if isinstance(self.dates, str | dt.date) else self.dates
                dates = sorted({read_date(date, "dates") for date in given})
            days = [(self.market, date) for date in dates]
            try_each_day(context, days, partial(self._settle, config, context), "settled")

    def _settle(self, config: "Config", context: Context, market: str, date: dt.date) -> DayOutcome:
        from budgetmech.ledger.settling import PaidAtOnceError, settle_day

        try:
            result = settle_day(
                config,
                market,
                date,
                dry_run=read_switch(self.preview, "preview"),
                correction=read_correction(self.correction),
                author=author_of(context),
            )
        except PaidAtOnceError:
            return make_outcome(market, date, "skipped", "not paid on delivery")
        self.log.info("%s", result)
        outcome = outcome_of_result(result)
        if result.status == "rejected" and read_switch(self.nightly, "nightly"):
            outcome["excused"] = True
        return outcome
