"""Makes pay runs, and releases held money."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context

from budgetmech.airflow import forms
from budgetmech.airflow.acting import act
from budgetmech.airflow.links import ReportLink
from budgetmech.airflow.operators.base import ConfiguredOperator, templated
from budgetmech.airflow.outcomes import (
    DayOutcome,
    make_outcome,
    outcome_of_result,
)
from budgetmech.airflow.runs import (
    tick_of,
    try_each_day,
)

if TYPE_CHECKING:
    from budgetmech.config.loading import Config


class PayRunOperator(ConfiguredOperator):
    """Make a pay run, and publish its payment files unless it needs a sign-off.

    It first records any new file of the ``results`` folder, and pays nothing if one is unusable.

    :param pay_run: The pay run's name in the configuration.
    :param date: The run's date. By default, the last that fell due by the tick, unless it is made.
    :param pays_all: Pay every balance, even one under the minimum.
    :param workers: Pay these workers' whole balances, even under the minimum.
    :param preview: A dry run: show the totals, and write nothing.
    :param nightly: Leave the date alone if its run or a later one is made, or was rejected.
    """

    template_fields = templated("pay_run", "date", "pays_all", "workers", "preview", "nightly")
    operator_extra_links = (ReportLink(),)

    def __init__(
        self,
        *,
        pay_run: str,
        date: dt.date | str | None = None,
        pays_all: bool | str = False,
        workers: Sequence[str] = (),
        preview: bool | str = False,
        nightly: bool | str = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.pay_run = pay_run
        self.date = date
        self.pays_all = pays_all
        self.workers = workers
        self.preview = preview
        self.nightly = nightly

    def run_with(self, config: "Config", context: Context) -> None:
        """Make the run, if there is one to make."""
        date = tick_of(context).astimezone(config.timezone).date()
        if self.date is not None:
            date = forms.read_date(self.date, "date")
        try_each_day(context, [(self.pay_run, date)], partial(self._pay, config, context), "paid")

    def _pay(self, config: "Config", context: Context, name: str, date: dt.date) -> DayOutcome:
        from budgetmech.actions.payments import MakePayRun
        from budgetmech.ledger.pay_runs.schedule import due_date

        nightly = self.date is None or forms.read_switch(self.nightly, "nightly")
        due = due_date(config, name, date) if nightly else date
        if due is None:
            return make_outcome(name, date, "skipped", "not due")
        pays_all = forms.read_switch(self.pays_all, "pays_all")
        action = MakePayRun(name, due, pays_all, tuple(self.workers))
        result = act(context, config, action, dry_run=forms.read_switch(self.preview, "preview"))
        return outcome_of_result(result, excuses_rejection=nightly)


class ReleasePayoutsOperator(ConfiguredOperator):
    """Publish payment files for the held payouts whose details have arrived.

    Returns the status, the amounts released and still held, and the files' URLs.

    :param market: The market's name in the configuration.
    :param date: The business date.
    :param resend: Send returned money even to details that have not changed.
    :param preview: A dry run: show the totals, and write nothing.
    """

    template_fields = templated("market", "date", "resend", "preview")

    def __init__(
        self,
        *,
        market: str,
        date: dt.date | str,
        resend: bool | str = False,
        preview: bool | str = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.market = market
        self.date = date
        self.resend = resend
        self.preview = preview

    def run_with(self, config: "Config", context: Context) -> dict[str, Any]:
        """Release what can be paid now, and return the result."""
        from budgetmech.actions.payments import ReleaseHeld

        date, resend = forms.read_date(self.date, "date"), forms.read_switch(self.resend, "resend")
        action = ReleaseHeld(self.market, date, resend=resend)
        result = act(context, config, action, dry_run=forms.read_switch(self.preview, "preview"))
        return asdict(result)
