"""Pays for accepted work, through the same code as `budgetmech settle`."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseOperator, Context

from budgetmech.airflow.connection import open_config
from budgetmech.airflow.forms import read_correction, read_date, read_switch
from budgetmech.airflow.links import ReportLink
from budgetmech.airflow.outcomes import (
    DayOutcome,
    make_outcome,
    outcome_of_error,
    outcome_of_result,
)
from budgetmech.airflow.planning import read_log
from budgetmech.airflow.runs import author_of, no_retry_on_lasting_errors, try_each_day

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.result import DayResult


class SettleMarketOperator(BaseOperator):
    """Pay what a market's reports or its log have earned, unless that needs a sign-off.

    It goes on past a day whose work is unreadable or in conflict, and then fails.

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
        """Read the market's log, if it has one, and settle the days in order."""
        from budgetmech.ledger.catalog import open_days

        with no_retry_on_lasting_errors():
            config = open_config(self.config, self.aws_conn_id)
            options: dict[str, Any] = {
                "dry_run": read_switch(self.preview, "preview"),
                "correction": read_correction(self.correction),
                "author": author_of(context),
            }
            work_log = read_log(config, self.market, **options)
            if self.dates is None:
                seen = replace(config, output=work_log.store)
                dates = open_days(seen, [self.market]).get(self.market, [])
            else:
                given = [self.dates] if isinstance(self.dates, str | dt.date) else self.dates
                dates = sorted({read_date(date, "dates") for date in given})
            settle = partial(self._settle, config, {**options, "log": work_log})
            try_each_day(context, [(self.market, date) for date in dates], settle, "settled")
            if work_log.failure:
                raise work_log.failure

    def _settle(
        self, config: "Config", options: dict[str, Any], market: str, date: dt.date
    ) -> list[DayOutcome]:
        from budgetmech.ledger.days.settling import PaidAtOnceError, settle_day
        from budgetmech.ledger.result import DayConflictError

        try:
            return [self._outcome(settle_day(config, market, date, **options))]
        except PaidAtOnceError:
            return [make_outcome(market, date, "skipped", "not paid on delivery")]
        except DayConflictError as conflict:
            if not conflict.finished:
                raise
            # One worker's conflict must not keep everyone else's pay from its sign-off.
            self.log.error("%s %s: %s", market, date, conflict)
            return [self._outcome(conflict.finished), outcome_of_error(market, date, conflict)]

    def _outcome(self, result: "DayResult") -> DayOutcome:
        self.log.info("%s", result)
        outcome = outcome_of_result(result)
        if result.status == "rejected" and read_switch(self.nightly, "nightly"):
            outcome["excused"] = True
        return outcome
