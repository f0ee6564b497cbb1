"""Pays for accepted work, through the same code as `budgetmech settle`."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context

from budgetmech.airflow.acting import act
from budgetmech.airflow.forms import read_correction, read_date, read_switch
from budgetmech.airflow.links import ReportLink
from budgetmech.airflow.operators.base import ConfiguredOperator, templated
from budgetmech.airflow.outcomes import (
    outcome_of_error,
    outcome_of_result,
)
from budgetmech.airflow.runs import (
    collecting_outcomes,
)
from budgetmech.errors import BudgetmechError

if TYPE_CHECKING:
    from budgetmech.actions.base import Shown
    from budgetmech.config.loading import Config


class SettleMarketOperator(ConfiguredOperator):
    """Pay what a market's reports or its log have earned, unless that needs a sign-off.

    It goes on past a day whose work is unreadable or in conflict, and then fails.

    :param market: The market's name in the configuration.
    :param dates: The business dates of the hires. By default, all that are open.
    :param preview: A dry run: show the totals, and write nothing.
    :param correction: The reason for accepting a report that is late, or has less than was paid.
    :param nightly: Leave a rejected settlement alone until its report changes.
    :param forget: A file of the log, of which all that was read is taken back first.
    :param accept_overspend: Pay for late work though its campaign's budget has too little left.
    """

    template_fields = templated(
        "market", "dates", "preview", "correction", "nightly", "forget", "accept_overspend"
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
        forget: str | None = None,
        accept_overspend: bool | str = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.market = market
        self.dates = dates
        self.preview = preview
        self.correction = correction
        self.nightly = nightly
        self.forget = forget
        self.accept_overspend = accept_overspend

    def run_with(self, config: "Config", context: Context) -> None:
        """Read the market's log, if it has one, and settle the days in order."""
        from budgetmech.actions.base import Failure
        from budgetmech.actions.work import SettleWork
        from budgetmech.ledger.result import DayResult

        given = [self.dates] if isinstance(self.dates, str | dt.date) else self.dates
        dates = None if given is None else tuple(sorted({read_date(d, "dates") for d in given}))
        consent = read_switch(self.accept_overspend, "accept_overspend")
        action = SettleWork(
            self.market, dates, read_correction(self.correction), self.forget or None, consent
        )
        nightly, of_log = read_switch(self.nightly, "nightly"), list[BudgetmechError]()

        def note(done: "Shown") -> None:
            if isinstance(done, DayResult):
                outcomes.append(outcome_of_result(done, excuses_rejection=nightly))
            elif isinstance(done, Failure) and done.date:
                outcomes.append(outcome_of_error(self.market, done.date, done.error))
            elif isinstance(done, Failure):
                of_log.append(done.error)

        with collecting_outcomes(context, "settled") as outcomes:
            act(context, config, action, dry_run=read_switch(self.preview, "preview"), show=note)
        if of_log:
            raise of_log[0]
