"""Operators that clear a market and publish it, through the same code as `budgetmech run`."""

import datetime as dt
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context

from budgetmech.airflow.acting import act
from budgetmech.airflow.forms import read_date, read_options, read_switch
from budgetmech.airflow.links import ReportLink
from budgetmech.airflow.operators.base import ConfiguredOperator, templated
from budgetmech.airflow.outcomes import (
    DayOutcome,
    make_outcome,
    outcome_of_error,
    outcome_of_result,
)
from budgetmech.airflow.runs import (
    date_to_clear,
    push_outcomes,
    try_each_day,
)
from budgetmech.common.days import date_range
from budgetmech.errors import LASTING_ERRORS

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.result import DayResult


class _ClearingOperator(ConfiguredOperator):
    template_fields = templated("market", "preview", "correction", "accept_overspend")
    operator_extra_links = (ReportLink(),)

    def __init__(
        self,
        *,
        market: str,
        preview: bool | str = False,
        correction: str | None = None,
        accept_overspend: bool | str = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.market = market
        self.preview = preview  # every operator has a method called `dry_run`
        self.correction = correction
        self.accept_overspend = accept_overspend

    def _run_day(self, config: "Config", context: Context, date: dt.date) -> "DayResult":
        from budgetmech.actions.days import ClearDay

        dry_run = read_switch(self.preview, "preview")
        options = read_options(self.correction, self.accept_overspend)
        return act(context, config, ClearDay(self.market, date, **options), dry_run=dry_run)


class ClearMarketOperator(_ClearingOperator):
    """Clear one market for one business date, and publish it unless it needs a sign-off.

    Returns the status, revision, totals and the files' URLs; never a bid.

    :param market: The market's name in the configuration.
    :param date: The business date. By default, the day before the run's tick.
    :param preview: A dry run: show the totals, and write nothing.
    :param correction: The reason for adding a revision if the input has changed.
    :param accept_overspend: Let a correction, with the money already sent, exceed the budget.
    """

    template_fields = ("date", *_ClearingOperator.template_fields)

    def __init__(self, *, market: str, date: dt.date | str | None = None, **kwargs: Any) -> None:
        super().__init__(market=market, **kwargs)
        self.date = date

    def run_with(self, config: "Config", context: Context) -> dict[str, Any]:
        """Clear the day, and return its result."""
        date = date_to_clear(self.date, config, context)
        try:
            result = self._run_day(config, context, date)
        except LASTING_ERRORS as error:
            push_outcomes(context, [outcome_of_error(self.market, date, error)])
            raise
        push_outcomes(context, [outcome_of_result(result)])
        return asdict(result)


class BackfillMarketOperator(_ClearingOperator):
    """Clear one market for a range of dates, each on the budget that was in force.

    It goes on past a day that is missing, bad or in conflict, and then fails. It takes the
    arguments of `ClearMarketOperator`, with these two in place of ``date``.

    :param first_date: The first business date.
    :param last_date: The last business date, which is included.
    """

    template_fields = ("first_date", "last_date", *_ClearingOperator.template_fields)

    def __init__(
        self, *, market: str, first_date: dt.date | str, last_date: dt.date | str, **kwargs: Any
    ) -> None:
        super().__init__(market=market, **kwargs)
        self.first_date = first_date
        self.last_date = last_date

    def run_with(self, config: "Config", context: Context) -> None:
        """Clear the days in order."""
        first = read_date(self.first_date, "first_date")
        dates = date_range(first, read_date(self.last_date, "last_date"))
        days = [(self.market, date) for date in dates]
        try_each_day(context, days, partial(self._clear, config, context), "cleared")

    def _clear(self, config: "Config", context: Context, market: str, date: dt.date) -> DayOutcome:
        if date < config.market(market).start:
            return make_outcome(market, date, "skipped", "before the market's first budget")
        return outcome_of_result(self._run_day(config, context, date))
