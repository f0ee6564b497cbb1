"""The tasks of the shipped DAGs that are not operators: they plan, sum up, or act on a form.

A task that acts on a form reads it itself, since a template could alter an id or a reason.
"""

import datetime as dt
import logging
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING, Any

from airflow.sdk import Variable, conf, get_current_context, task
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from budgetmech.airflow import forms
from budgetmech.airflow.acting import act
from budgetmech.airflow.alerts import Alert
from budgetmech.airflow.links import day_url, overview_url
from budgetmech.airflow.outcomes import (
    DayOutcome,
    collect,
    count_statuses,
    format_table,
    is_fine,
    outcome_of_release,
    outcome_of_result,
)
from budgetmech.airflow.planning import (
    Branch,
    backfill_branches,
    month_before,
    nightly_branches,
    pay_branches,
    settle_branches,
)
from budgetmech.airflow.runs import (
    author_of,
    config_of,
    form_of,
    is_dry_run,
    no_retry_on_lasting_errors,
    own_outcomes,
    pull_outcomes,
    push_outcomes,
    tick_of,
    try_each_day,
)
from budgetmech.errors import LASTING_ERRORS, InputError

if TYPE_CHECKING:
    from budgetmech.actions.base import Action
    from budgetmech.config.loading import Config
    from budgetmech.ledger.result import ReleaseResult

log = logging.getLogger(__name__)

_DAYS = ("market", "business_date", "first_date", "last_date", "markets")
_SWITCHES = ("resend", "dry_run")
_COLUMNS = {"payout_id_column": "payout_id", "status_column": "status", "amount_column": "amount"}
_RESULTS = ("files", "skip_unknown", "correction", "file", "payment", "status", "amount")


@task(task_id="plan")
def plan_night() -> list[Branch]:
    """Read the configuration, and choose the business date and the markets."""
    context = get_current_context()
    with no_retry_on_lasting_errors():
        return nightly_branches(
            config_of(context), form_of(context), tick_of(context), _map_limit()
        )


@task(task_id="plan")
def plan_backfill() -> list[Branch]:
    """Check the form, and cut each market's dates into stretches."""
    context = get_current_context()
    with no_retry_on_lasting_errors():
        return backfill_branches(config_of(context), form_of(context), _map_limit())


@task(task_id="plan")
def plan_settlements() -> list[Branch]:
    """Check the form. Read the logs and find each market's open days, or cut up the range."""
    context = get_current_context()
    with no_retry_on_lasting_errors():
        return settle_branches(
            config_of(context), form_of(context), _map_limit(), author_of(context)
        )


@task(task_id="results")
def read_results() -> None:
    """Check the pay form, and record each new file of the `results` folder, due run or not."""
    from budgetmech.actions.payments import ReadResults

    context = get_current_context()
    form = form_of(context)
    with no_retry_on_lasting_errors():
        config = config_of(context)
        pay_branches(config, form, tick_of(context))
        act(context, config, ReadResults(), dry_run=is_dry_run(context))


@task(task_id="plan")
def plan_pay_runs() -> list[Branch]:
    """Choose each pay run's date, and alert of one that left the configuration owing money."""
    from budgetmech.ledger.pay_runs.schedule import abandoned_runs

    context = get_current_context()
    with no_retry_on_lasting_errors():
        config = config_of(context)
        for warning in abandoned_runs(config):
            log.warning("%s", warning)
            if not is_dry_run(context):
                Alert("money is left unpaid", [warning], overview_url()).notify(context)
        return pay_branches(config, form_of(context), tick_of(context))


@task(task_id="plan")
def plan_statement() -> str:
    """Check the form, and choose the month."""
    context = get_current_context()
    form = form_of(context)
    with no_retry_on_lasting_errors():
        forms.refuse_unknown_fields(form, ("month",))
        return form.get("month") or month_before(tick_of(context), config_of(context).timezone)


@task(task_id="plan")
def plan_mail() -> list[dict[str, Any]]:
    """Check the form, and choose the markets to mail."""
    from budgetmech.actions.mail import mailing_markets

    context = get_current_context()
    form = form_of(context)
    with no_retry_on_lasting_errors():
        forms.refuse_unknown_fields(form, ("markets", "dry_run"))
        markets = mailing_markets(config_of(context), forms.read_lines(form, "markets"))
        return [{"market": market, "preview": is_dry_run(context)} for market in markets]


@task(task_id="settle", trigger_rule="all_done", multiple_outputs=True, retries=1)
def settle_before_clearing(market: str) -> dict[str, str]:
    """Settle a market's open days, so that its auction knows what has been delivered.

    Returns their first and last date. What needs a person is left to the settle DAG to report.
    """
    from budgetmech.actions.base import Shown
    from budgetmech.actions.work import SettleWork
    from budgetmech.ledger.result import DayResult

    context, dates = get_current_context(), list[str]()

    def note(done: Shown) -> None:
        if isinstance(done, DayResult) and done.step:
            dates.append(done.date)

    try:
        act(context, config_of(context), SettleWork(market), show=note)
    except LASTING_ERRORS as error:
        log.error("%s", error)
    if not dates:
        raise AirflowSkipException(f"{market} has no settlement to announce.")
    return {"first_date": min(dates), "last_date": max(dates)}


# The task that failed has sent the alert.
@task(task_id="servers_failed", trigger_rule="one_failed", on_failure_callback=None, retries=0)
def fail_run(market: str) -> None:
    """Fail the run for a task that the later ones have gone on past."""
    raise AirflowFailException(f"A server of {market} failed. The failed task's log says why.")


@task(task_id="shortfalls", trigger_rule="all_done")
def alert_of_shortfalls() -> None:
    """Alert of each batch that has ended far short since the DAG last looked, in any market.

    A deadline passes without an entry in the ledger, so an Airflow variable has that last date.
    """
    from budgetmech.ledger.days.shortfalls import ended_short

    context = get_current_context()
    if is_dry_run(context):
        raise AirflowSkipException("A dry run sends no alerts.")
    key = f"{context['dag'].dag_id}_shortfalls_checked"
    with no_retry_on_lasting_errors():
        config, last = config_of(context), Variable.get(key, default=None)
        today, since = config.today(), forms.read_date(last, key) if last else None
        days = [day for market in config.markets for day in ended_short(config, market, since)]
    for market, own in groupby(days, lambda day: day.market):
        short = list(own)
        lines = [f"{market} {day.date}: {day.shortfall}" for day in short]
        log.warning("%s", "\n".join(lines))
        Alert(f"{market} ended short", lines, day_url(market, short[-1].date)).notify(context)
    Variable.set(key, str(today))


# It fails only after another task has, and that one has sent the alert.
@task(trigger_rule="all_done", on_failure_callback=None)
def summarise(plan: Any) -> None:
    """Log what became of every planned day, and fail the run unless all went well."""
    if plan is None:
        raise AirflowFailException("Nothing was done. The log of the task that failed says why.")
    if not plan:
        return log.info("No market has anything to do.")
    context = get_current_context()
    upstream = context["task"].get_flat_relatives(upstream=True)
    outcomes = collect(plan, pull_outcomes(context, upstream))
    for row in format_table(outcomes).splitlines():
        log.info("%s", row)
    counts = count_statuses(outcomes)
    context["ti"].xcom_push("counts", counts)
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    if not all(map(is_fine, outcomes)):
        raise AirflowFailException(f"Not every day went through: {tally}. See the table above.")
    log.info("%s", tally)


def _map_limit() -> int:
    return conf.getint("core", "max_map_length", fallback=1024)


@task(task_id="check")
def check_release_form() -> None:
    """Fail before anything is released if the form is not valid."""
    context = get_current_context()
    with no_retry_on_lasting_errors():
        _read_form(config_of(context), form_of(context))


@task(task_id="release", multiple_outputs=False)
def release_from_form() -> dict[str, Any]:
    """Release what the form names. Returns one day's or pay run's result, or else `days`."""
    from budgetmech.actions.payments import ReleaseHeld
    from budgetmech.ledger.catalog import find_markets, published_days

    context, results = get_current_context(), list["ReleaseResult"]()
    with no_retry_on_lasting_errors():
        config = config_of(context)
        named, dates, options = _read_form(config, form_of(context))
        dry_run = options.pop("dry_run")

        def release(name: str, date: dt.date | None) -> DayOutcome:
            action = ReleaseHeld(name, date, **options)
            results.append(act(context, config, action, dry_run=dry_run))
            return outcome_of_release(results[-1])

        if len(named) == 1 and len(dates) <= 1:
            if dates:
                find_markets(config, {}, dates[0], dates[0], named)
            push_outcomes(context, [release(named[0], next(iter(dates), None))])
            return asdict(results[0])
        published = published_days(config.output)
        days = [
            (market, date)
            for market in find_markets(config, published, dates[0], dates[-1], named)
            for date in sorted(published.get(market, set()).intersection(dates))
        ]
        try:
            try_each_day(context, days, release, "released")
        finally:
            for row in format_table(own_outcomes(context)).splitlines():
                log.info("%s", row)
    return {"days": [asdict(result) for result in results if result.status != "nothing-held"]}


def _read_form(
    config: "Config", form: forms.Form
) -> tuple[list[str], list[dt.date], dict[str, Any]]:
    """Return the markets, the dates and the options. A pay run has no dates."""
    forms.refuse_unknown_fields(form, (*_DAYS, *_SWITCHES, "reason", "pay_run", "workers"))
    switches = {key: forms.read_switch(form.get(key, False), key) for key in _SWITCHES}
    options = {**switches, "reason": forms.read_text(form, "reason")}
    workers = forms.read_lines(form, "workers")
    if pay_run := forms.read_text(form, "pay_run"):
        if given := [name for name in _DAYS if form.get(name)]:
            raise InputError(
                f"A pay run holds money across markets and dates. Leave {given[0]} empty."
            )
        config.pay_run(pay_run)
        return [pay_run], [], {**options, "workers": tuple(workers)}
    if workers:
        raise InputError("Only a pay run needs workers to be vouched for. Give pay_run too.")
    if forms.has_range(form) == bool(form.get("business_date")):
        raise InputError("Give either business_date, or first_date and last_date, or pay_run.")
    if form.get("business_date"):
        dates = [forms.read_date(form["business_date"], "business_date")]
    else:
        dates = forms.read_range(config, form)
    named = [*filter(None, [forms.read_text(form, "market")]), *forms.read_markets(form)]
    return named, dates, options


@task(task_id="check", multiple_outputs=True)
def check_day_form() -> dict[str, Any]:
    """Check a form about some days, and return its market, its last date and if it is a dry run."""
    context = get_current_context()
    form = form_of(context)
    with no_retry_on_lasting_errors():
        forms.refuse_unknown_fields(form, list(context["dag"].params))
        field = next(
            (name for name in ("last_date", "first_date") if form.get(name)), "business_date"
        )
        return {
            "market": str(form.get("market")).strip(),
            "date": str(forms.read_date(form.get(field), field)),
            "dry_run": forms.read_switch(form.get("dry_run", False), "dry_run"),
        }


check_void_form = check_day_form


@task(task_id="void", multiple_outputs=False)
def void_from_form(day: Any) -> dict[str, Any]:
    """Cancel the named workers' pay. Returns the status, the totals and the files' URLs."""
    from budgetmech.actions.days import VoidPay

    return _act_on_form(VoidPay)


@task(task_id="close", multiple_outputs=False)
def close_from_form(day: Any) -> dict[str, Any]:
    """End the hires. Returns the status, the dates, and how many hires and tasks it has closed."""
    from budgetmech.actions.work import CloseHires

    return _act_on_form(CloseHires)


@task(task_id="adjust", multiple_outputs=False)
def adjust_from_form(day: Any) -> dict[str, Any]:
    """Adjust the worker's pay. Returns the status, the totals and the files' URLs."""
    from budgetmech.actions.days import AdjustPay

    return _act_on_form(AdjustPay)


@task(task_id="repair", multiple_outputs=False)
def repair_from_form() -> dict[str, Any]:
    """Restore what is lost. Returns the files' URLs, and fails if any damage is left."""
    from budgetmech.actions.repair import Repair

    return _act_on_form(Repair)


def _act_on_form(kind: "type[Action[Any]]") -> dict[str, Any]:
    """Perform the action that the run's form describes, and return its result."""
    from budgetmech.ledger.result import DayResult

    context = get_current_context()
    form = form_of(context)
    with no_retry_on_lasting_errors():
        forms.refuse_unknown_fields(form, list(context["dag"].params))
        action = forms.read_action(kind, form)
        dry_run = forms.read_switch(form.get("dry_run", False), "dry_run")
        result = act(context, config_of(context), action, dry_run=dry_run)
    if isinstance(result, DayResult):
        push_outcomes(context, [outcome_of_result(result)])
    return asdict(result)


@task(task_id="find", multiple_outputs=True)
def find_draft() -> dict[str, Any]:
    """Hand the draft that the form names to the task that asks about it, if it still waits."""
    from budgetmech.ledger.sign_off.requests import find_waiting

    context = get_current_context()
    form = form_of(context)
    with no_retry_on_lasting_errors():
        forms.refuse_unknown_fields(form, list(context["dag"].params))
        name, date = forms.read_text(form, "name") or "", forms.read_date(form["date"], "date")
        step = forms.read_text(form, "step") or ""
        waiting = find_waiting(config_of(context), name, date, int(form["revision"]), step)
    if waiting is None:
        raise AirflowSkipException("No such draft waits for its sign-off.")
    push_outcomes(context, [outcome_of_result(waiting.result)])
    is_pay_run = waiting.result.is_pay_run
    return {"name": name, "date": str(date), "is_pay_run": is_pay_run, "is_day": not is_pay_run}


@task(task_id="reconcile", multiple_outputs=False)
def reconcile_from_form() -> dict[str, Any]:
    """Record results, or mark a payment or a whole file. Returns `days` and `warnings`.

    A contradiction fails it, after the other rows are recorded.
    """
    from budgetmech.actions.payments import MarkFile, MarkPayment, ReadResults, RecordResults
    from budgetmech.ledger.result import DISPUTE_REMEDY, Reconciled

    context = get_current_context()
    form = form_of(context)
    with no_retry_on_lasting_errors():
        forms.refuse_unknown_fields(form, (*_RESULTS, *_COLUMNS, "folder", "reason", "dry_run"))
        files = [location.strip() for location in forms.read_lines(form, "files")]
        file, payment, status, amount = (
            forms.read_text(form, field) for field in ("file", "payment", "status", "amount")
        )
        folder = forms.read_switch(form.get("folder", False), "folder")
        subjects = sum(map(bool, (files, folder, file, payment)))
        if subjects != 1 or bool(files or folder) == bool(status) or (amount and not payment):
            raise InputError(
                "Give either files, with the s3:// URL or the path of each results file, or the "
                "name of a payment file with its status, or the id of a payment with its status "
                "and any amount, or switch on folder."
            )
        notes = forms.read_correction(form.get("correction")), forms.read_text(form, "reason")
        columns = {key: str(form[field]) for field, key in _COLUMNS.items() if form.get(field)}
        skip = forms.read_switch(form.get("skip_unknown", False), "skip_unknown")
        action: Action[Any]
        if folder:
            action = ReadResults()
        elif payment:
            action = MarkPayment(payment, str(status), amount, *notes)
        elif file:
            action = MarkFile(file, form["status"], *notes)
        else:
            action = RecordResults(tuple(files), columns, skip, *notes)
        dry_run = forms.read_switch(form.get("dry_run", False), "dry_run")
        done = act(context, config_of(context), action, dry_run=dry_run) or Reconciled()
    if done.disputes:
        raise AirflowFailException(f"The results contradict the ledger. {DISPUTE_REMEDY}")
    return asdict(done)
