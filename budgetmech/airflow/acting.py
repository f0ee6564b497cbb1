"""Performs a task's actions, logs what they did, and alerts of what the providers have said."""

import logging
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from airflow.sdk import Context

from budgetmech.airflow import settings
from budgetmech.airflow.alerts import Alert
from budgetmech.airflow.links import day_url, overview_url
from budgetmech.airflow.runs import author_of
from budgetmech.common.days import parse_date
from budgetmech.common.wording import counted
from budgetmech.errors import LASTING_ERRORS, BudgetmechError

if TYPE_CHECKING:
    from budgetmech.actions.base import Action, R, Shown
    from budgetmech.config.loading import Config
    from budgetmech.ledger.records.entries import Author, Reconciliation
    from budgetmech.ledger.result import Reconciled

log = logging.getLogger(__name__)

# How the id of a run starts if the Payouts page has triggered it, and the XCom key that it reads.
PAGE_RUNS = "page__"
RECEIPT_KEY = "receipt"


def act(
    context: Context,
    config: "Config",
    action: "Action[R]",
    *,
    dry_run: bool = False,
    author: "Author | None" = None,
    show: "Callable[[Shown], None]" = lambda _: None,
) -> "R":
    """Perform an action for `author`, or for whoever triggered the run. `show` hears each part."""
    from budgetmech.actions.base import Failure, perform
    from budgetmech.airflow.receipts import Receipt
    from budgetmech.ledger.result import Reconciled

    receipt = Receipt(action=type(action).__name__)

    def tell(done: "Shown") -> None:
        receipt.hear(done)
        log.log(logging.ERROR if isinstance(done, Failure) else logging.INFO, "%s", done)
        if isinstance(done, Reconciled):
            for dispute in done.disputes:
                log.warning("%s", dispute)
            if settings.alert_conn_id() and not (dry_run or config.is_dry_run):
                _alert_of_results(context, config, done)
        show(done)

    def leave_receipt() -> None:
        # The page waits for the runs that it has triggered, and for any run's sign-off.
        if author or context["dag_run"].run_id.startswith(PAGE_RUNS):
            context["ti"].xcom_push(RECEIPT_KEY, receipt.model_dump(mode="json"))

    try:
        result = perform(config, action, author or author_of(context), dry_run=dry_run, show=tell)
    except LASTING_ERRORS as error:
        receipt.refusals.append(str(error))
        leave_receipt()
        raise
    leave_receipt()
    return result


def _alert_of_results(context: Context, config: "Config", done: "Reconciled") -> None:
    from budgetmech.ledger.result import DISPUTE_REMEDY

    if done.disputes:
        lines = [f"In dispute: {counted(len(done.disputes), 'payment')}.", DISPUTE_REMEDY]
        Alert("payments are in dispute", lines, overview_url()).notify(context)
    if done.to_change:
        workers = counted(len(set(done.to_change)), "worker")
        lines = [f"A bank asks you to change the details of {workers}. The task's log names them."]
        Alert("payees' details must change", lines, overview_url()).notify(context)
    try:
        returns = [entry for entry in _own_entries(context, config, done) if entry.returned_minor]
    except BudgetmechError as error:
        log.warning("Returned money could not be worked out for an alert: %s", error)
        return
    if returns:
        lines = [
            f"{entry.market} {entry.date}: {entry.unit.display(entry.returned_minor)} came back"
            for entry in returns
        ]
        lines.append("It is held. Fix the payees' details, and run budgetmech_release.")
        link = day_url(returns[-1].market, returns[-1].date)
        Alert("payments were returned", lines, link).notify(context)


def _own_entries(
    context: Context, config: "Config", done: "Reconciled"
) -> Iterator["Reconciliation"]:
    """Yield what this DAG run has recorded, even in an earlier try of the task that died."""
    from budgetmech.ledger.account import read_account
    from budgetmech.ledger.catalog import open_book
    from budgetmech.ledger.records.entries import Reconciliation

    for day in done.days:
        account = read_account(open_book(config, day.market, parse_date(day.date)))
        entries = (step.entry for step in account.published(Reconciliation))
        yield from (entry for entry in entries if entry.run == author_of(context).run)
