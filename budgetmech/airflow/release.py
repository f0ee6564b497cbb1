"""Releases held payouts, through the same code as `budgetmech release`."""

import datetime as dt
import logging
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseOperator, Context, get_current_context, task

from budgetmech.airflow import forms
from budgetmech.airflow.connection import open_config
from budgetmech.airflow.failures import no_retry_on_lasting_errors
from budgetmech.airflow.outcomes import DayOutcome, Money, format_table, make_outcome
from budgetmech.airflow.runs import asker_of, form_of, own_outcomes, try_each_day
from budgetmech.errors import InputError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.releasing import ReleaseResult

log = logging.getLogger(__name__)

_DAYS = ("market", "business_date", "first_date", "last_date", "markets")
_SWITCHES = ("resend", "dry_run")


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
        with no_retry_on_lasting_errors():
            config = open_config(self.config, self.aws_conn_id)
            options = {
                "resend": forms.read_switch(self.resend, "resend"),
                "dry_run": forms.read_switch(self.preview, "preview"),
            }
            date = forms.read_date(self.date, "date")
            return asdict(_release(context, config, self.market, date, options))


@task(task_id="check")
def check_release_form() -> None:
    """Fail before anything is released if the form is unsound."""
    with no_retry_on_lasting_errors():
        _read_form(open_config(), form_of(get_current_context()))


@task(task_id="release", multiple_outputs=False)
def release_from_form() -> dict[str, Any]:
    """For one named market and day, return what the operator does. Otherwise, `days` lists it."""
    from budgetmech.ledger.catalog import find_markets, published_days

    context = get_current_context()
    with no_retry_on_lasting_errors():
        config = open_config()
        named, dates, options = _read_form(config, form_of(context))
        if len(named) == len(dates) == 1:
            find_markets(config, {}, dates[0], dates[0], named)
            return asdict(_release(context, config, named[0], dates[0], options))
        published, results = published_days(config.output), []
        days = [
            (market, date)
            for market in find_markets(config, published, dates[0], dates[-1], named)
            for date in sorted(published.get(market, set()).intersection(dates))
        ]

        def release(market: str, date: dt.date) -> DayOutcome:
            results.append(_release(context, config, market, date, options))
            return _outcome(results[-1])

        try:
            try_each_day(context, days, release, "released")
        finally:
            for row in format_table(own_outcomes(context)).splitlines():
                log.info("%s", row)
    return {"days": [asdict(each) for each in results if each.status != "nothing-held"]}


def _read_form(
    config: "Config", form: forms.Form
) -> tuple[list[str], list[dt.date], dict[str, Any]]:
    forms.refuse_unknown_fields(form, (*_DAYS, *_SWITCHES, "reason"))
    if forms.has_range(form) == bool(form.get("business_date")):
        raise InputError("Give either business_date, or first_date and last_date.")
    if form.get("business_date"):
        dates = [forms.read_date(form["business_date"], "business_date")]
    else:
        dates = forms.read_range(config, form)
    named = [*filter(None, [str(form.get("market") or "").strip()]), *forms.read_markets(form)]
    switches = {key: forms.read_switch(form.get(key, False), key) for key in _SWITCHES}
    return named, dates, {**switches, "reason": str(form.get("reason") or "").strip() or None}


def _release(
    context: Context, config: "Config", market: str, date: dt.date, options: dict[str, Any]
) -> "ReleaseResult":
    from budgetmech.ledger.releasing import release_day
    from budgetmech.ledger.resuming import PendingError

    try:
        result = release_day(config, market, date, author=asker_of(context), **options)
    except PendingError as error:
        raise InputError(str(error)) from None  # only a person can help, so it is not retried
    log.info("%s", result)
    return result


def _outcome(result: "ReleaseResult") -> DayOutcome:
    from budgetmech.money import Currency

    if result.status == "nothing-held":
        return make_outcome(result.market, result.date, "skipped", "nothing is held")
    held = Currency(result.currency, result.decimals).display(result.held_minor)
    outcome = make_outcome(result.market, result.date, result.status, f"{held} still held")
    if result.released_minor:
        outcome["sends"] = Money(
            currency=result.currency, decimals=result.decimals, minor=result.released_minor
        )
    return outcome
