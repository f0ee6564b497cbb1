"""Makes pay runs, releases held money and records results, with the commands' own code."""

import datetime as dt
import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseOperator, Context

from budgetmech.airflow import forms, settings
from budgetmech.airflow.alerts import Alert
from budgetmech.airflow.connection import open_config
from budgetmech.airflow.links import ReportLink, day_url, overview_url
from budgetmech.airflow.outcomes import DayOutcome, make_outcome, outcome_of_result
from budgetmech.airflow.runs import (
    author_of,
    no_retry_on_lasting_errors,
    tick_of,
    try_each_day,
)
from budgetmech.common.days import parse_date
from budgetmech.common.wording import counted
from budgetmech.errors import BudgetmechError, InputError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.payments.reconciling import Reconciled
    from budgetmech.ledger.payments.releasing import ReleaseResult
    from budgetmech.ledger.records.entries import Reconciliation
    from budgetmech.ledger.result import DayResult

log = logging.getLogger(__name__)


class PayRunOperator(BaseOperator):
    """Make a pay run, and publish its payment files unless it needs a sign-off.

    It first records any new file of the ``results`` folder, and pays nothing if one is unusable.

    :param pay_run: The pay run's name in the configuration.
    :param date: The run's date. By default, the last that fell due by the tick, unless it is made.
    :param pays_all: Pay every balance, even one under the minimum.
    :param preview: A dry run: show the totals, and write nothing.
    :param nightly: Leave the date alone if its run or a later one is made, or was rejected.
    :param config: The configuration's path or URL. By default, ``BUDGETMECH_CONFIG``.
    :param aws_conn_id: By default ``BUDGETMECH_AWS_CONN_ID``, or else ``aws_default``.
    """

    template_fields: Sequence[str] = (
        "pay_run",
        "date",
        "pays_all",
        "preview",
        "nightly",
        "config",
        "aws_conn_id",
    )
    operator_extra_links = (ReportLink(),)

    def __init__(
        self,
        *,
        pay_run: str,
        date: dt.date | str | None = None,
        pays_all: bool | str = False,
        preview: bool | str = False,
        nightly: bool | str = False,
        config: str | None = None,
        aws_conn_id: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.pay_run = pay_run
        self.date = date
        self.pays_all = pays_all
        self.preview = preview
        self.nightly = nightly
        self.config = config
        self.aws_conn_id = aws_conn_id

    def execute(self, context: Context) -> None:
        """Make the run, if there is one to make."""
        with no_retry_on_lasting_errors():
            config = open_config(self.config, self.aws_conn_id)
            date = tick_of(context).astimezone(config.timezone).date()
            if self.date is not None:
                date = forms.read_date(self.date, "date")
            try_each_day(
                context, [(self.pay_run, date)], partial(self._pay, config, context), "paid"
            )

    def _pay(self, config: "Config", context: Context, name: str, date: dt.date) -> DayOutcome:
        from budgetmech.ledger.pay_runs.running import due_date, pay

        nightly = self.date is None or forms.read_switch(self.nightly, "nightly")
        due = due_date(config, name, date) if nightly else date
        if due is None:
            return make_outcome(name, date, "skipped", "not due")
        dry_run = forms.read_switch(self.preview, "preview")
        result = pay(
            read_results_folder(context, config, dry_run=dry_run),
            name,
            due,
            pays_all=forms.read_switch(self.pays_all, "pays_all"),
            dry_run=dry_run,
            author=author_of(context),
        )
        self.log.info("%s", result)
        outcome = outcome_of_result(result)
        if result.status == "rejected" and nightly:
            outcome["excused"] = True
        return outcome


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
    context: Context, config: "Config", name: str, date: dt.date | None, options: dict[str, Any]
) -> "ReleaseResult":
    """Release what a market's day holds or, without a date, a pay run. Log the result."""
    from budgetmech.ledger.payments.releasing import release_day, release_run
    from budgetmech.ledger.resuming import PendingError

    try:
        if date is None:
            result = release_run(config, name, author=author_of(context), **options)
        else:
            result = release_day(config, name, date, author=author_of(context), **options)
    except PendingError as error:
        raise InputError(str(error)) from None  # only a person can help, so it is not retried
    log.info("%s", result)
    return result


def read_results_folder(context: Context, config: "Config", *, dry_run: bool = False) -> "Config":
    """Record each new file of the `results` folder, and tell people what it says.

    Returns the configuration to go on with. In a dry run, its store has the results in memory only.
    """
    from budgetmech.ledger.payments.reconciling import reconcile_folder
    from budgetmech.storage.scratch import ScratchStore

    if dry_run:
        config = replace(config, output=ScratchStore(config.output))
    # File by file, so that a later file that is unusable costs the earlier ones no alert.
    tell = partial(tell_of_results, context, config, dry_run=dry_run)
    reconcile_folder(config, author=author_of(context), on_file=tell)
    return config


def tell_of_results(
    context: Context, config: "Config", done: "Reconciled", *, dry_run: bool
) -> None:
    """Log what was recorded, and alert of returned money, disputes and a bank's corrections."""
    from budgetmech.ledger.payments.reconciling import DISPUTE_REMEDY

    for result in done.days:
        log.info("%s", result.as_dry_run() if dry_run else result)
    for text in (*done.warnings, *done.disputes):
        log.warning("%s", text)
    if dry_run or not settings.alert_conn_id():
        return
    if done.disputes:
        lines = [f"In dispute: {counted(len(done.disputes), 'payment')}.", DISPUTE_REMEDY]
        Alert("payments are in dispute", lines, overview_url()).notify(context)
    if done.to_change:
        workers = counted(len(set(done.to_change)), "worker")
        lines = [f"A bank asks you to change the details of {workers}. The task's log names them."]
        Alert("payees' details must change", lines, overview_url()).notify(context)
    _alert_of_returns(context, config, done.days)


def _alert_of_returns(context: Context, config: "Config", days: list["DayResult"]) -> None:
    try:
        entries = [each for each in _own_entries(context, config, days) if each.returned_minor]
    except BudgetmechError as error:
        log.warning("Returned money could not be worked out for an alert: %s", error)
        return
    if entries:
        lines = [
            f"{each.market} {each.date}: {each.unit.display(each.returned_minor)} came back"
            for each in entries
        ]
        lines.append("It is held. Fix the payees' details, and run budgetmech_release.")
        link = day_url(entries[-1].market, entries[-1].date)
        Alert("payments were returned", lines, link).notify(context)


def _own_entries(
    context: Context, config: "Config", days: list["DayResult"]
) -> Iterator["Reconciliation"]:
    """The ledger also knows what an earlier try of this task recorded before it died."""
    from budgetmech.ledger.account import read_account
    from budgetmech.ledger.records.entries import Reconciliation
    from budgetmech.ledger.resuming import open_book

    for day in days:
        account = read_account(open_book(config, day.market, parse_date(day.date)))
        entries = (step.entry for step in account.published(Reconciliation))
        yield from (entry for entry in entries if entry.run == author_of(context).run)
