"""The task of `budgetmech_reconcile`."""

import logging
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context, get_current_context, task

from budgetmech.airflow import forms, settings
from budgetmech.airflow.alerts import Alert
from budgetmech.airflow.connection import open_config
from budgetmech.airflow.failures import no_retry_on_lasting_errors
from budgetmech.airflow.links import day_url
from budgetmech.airflow.runs import asker_of, form_of
from budgetmech.common.days import parse_date
from budgetmech.errors import BudgetmechError, InputError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.records.entries import Reconciliation
    from budgetmech.ledger.result import DayResult

log = logging.getLogger(__name__)

_COLUMNS = {"payout_id_column": "payout_id", "status_column": "status"}


@task(task_id="reconcile", multiple_outputs=False)
def reconcile_from_form() -> dict[str, Any]:
    """Record a provider's results. Returns `days`, with each day's result, and `warnings`."""
    from budgetmech.ledger.reconciling import reconcile

    context = get_current_context()
    form = form_of(context)
    with no_retry_on_lasting_errors():
        forms.refuse_unknown_fields(form, ("files", *_COLUMNS, "reason", "dry_run"))
        files = [location.strip() for location in forms.read_lines(form, "files")]
        if not files:
            raise InputError("files is empty. Give the s3:// URL or the path of each results file.")
        config, dry_run = open_config(), forms.read_switch(form.get("dry_run", False), "dry_run")
        done = reconcile(
            config,
            files,
            {key: str(form[field]) for field, key in _COLUMNS.items() if form.get(field)},
            dry_run=dry_run,
            reason=str(form.get("reason") or "").strip() or None,
            author=asker_of(context),
        )
    for result in done.days:
        log.info("%s", result)
    for warning in done.warnings:
        log.warning("%s", warning)
    if settings.alert_conn_id() and not dry_run:
        _alert_of_returns(context, config, done.days)
    return asdict(done)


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
        lines.append("It is held. Mend the payees' details, and run budgetmech_release.")
        link = day_url(entries[-1].market, entries[-1].date)
        Alert("payments were returned", lines, link).notify(context)


def _own_entries(
    context: Context, config: "Config", days: list["DayResult"]
) -> Iterator["Reconciliation"]:
    """The ledger also knows what an earlier try of this task recorded before it died."""
    from budgetmech.ledger.account import read_account
    from budgetmech.ledger.records.book import DayBook
    from budgetmech.ledger.records.entries import Reconciliation

    for day in days:
        account = read_account(DayBook(config.output, day.market, parse_date(day.date)))
        entries = (step.entry for step in account.published(Reconciliation))
        yield from (entry for entry in entries if entry.run == asker_of(context).run)
